"""A run: rounds of independent tasks that fit a method, value it, and decide what to do next."""

from engine.codec import StaleState
from engine.run.machine import OutOfTime, Run, complete, warm_up
from engine.run.state import Outcome, dump_outcome, load_outcome

__all__ = [
    "OutOfTime",
    "Outcome",
    "Run",
    "StaleState",
    "complete",
    "dump_outcome",
    "load_outcome",
    "warm_up",
]
