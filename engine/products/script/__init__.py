"""Payoffs that the user writes: the language, the contract, and what is read from its graph."""

import numpy as np

from engine.interfaces.contract import Contract
from engine.interfaces.dynamics import Dynamics
from engine.products.script.contract import ScriptContract
from engine.products.script.performance import performance_of
from engine.products.script.regions import Regions
from engine.products.script.timetable import Timetable
from engine.products.script.today import settle_today
from engine.products.script.triggers import TriggeredScript
from engine.schema.clock import Clock
from engine.schema.products.script import Script


def resolve(terms: Script, clock: Clock, dynamics: Dynamics) -> Contract:
    """The script, checked and compiled."""
    with np.errstate(all="ignore"):
        timetable = Timetable(terms, clock, dynamics)
        settle_today(timetable)
        if performance := performance_of(timetable):
            return TriggeredScript(timetable, Regions(timetable, performance))
        return ScriptContract(timetable, None)
