"""A run: the rounds of independent tasks that its stages ask for, one after another."""

from engine.codec import StaleState
from engine.rounds.state import Outcome, dump_outcome, load_outcome
from engine.run.local import compile_once, complete, warm_up
from engine.run.machine import OutOfTime, Run

__all__ = [
    "OutOfTime",
    "Outcome",
    "Run",
    "StaleState",
    "compile_once",
    "complete",
    "dump_outcome",
    "load_outcome",
    "warm_up",
]
