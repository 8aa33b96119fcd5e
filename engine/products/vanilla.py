"""Calls and puts on one asset."""

from engine.interfaces.dynamics import Dynamics
from engine.products.option import SpotOption
from engine.schema.clock import Clock
from engine.schema.products.vanilla import Vanilla


def resolve(terms: Vanilla, clock: Clock, dynamics: Dynamics) -> SpotOption:
    """The option."""
    return SpotOption(terms, terms.strike, clock, dynamics)
