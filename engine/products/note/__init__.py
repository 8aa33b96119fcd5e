"""Structured notes: the term sheet, the contract, and what its value is regressed on."""

from engine.interfaces.dynamics import Dynamics
from engine.interfaces.equity import EquityDynamics
from engine.products.note.contract import StructuredNote
from engine.products.note.sheet import term_sheet
from engine.schema.clock import Clock
from engine.schema.errors import refuse
from engine.schema.products.note import Note


def resolve(terms: Note, clock: Clock, dynamics: Dynamics) -> StructuredNote:
    """The note, with today's observation already made."""
    if not isinstance(dynamics, EquityDynamics):
        raise refuse("/product/type", "A note needs a model of asset prices")
    return StructuredNote(term_sheet(terms, clock, dynamics.spots), dynamics)
