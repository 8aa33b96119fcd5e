"""Payments that are fixed on one date and made on a later one, whose rate risk lasts until then.

Risk can follow a date's cash, or one of its rights, if all that it stands for is paid at one time.
"""

import math
from typing import NamedTuple

from engine.interfaces.contract import Flows
from engine.products.script.language.statements import Act
from engine.products.script.timetable import Timetable


class Delays(NamedTuple):
    """`Contract.deferred` and `Contract.longest_horizon`."""

    deferred: dict[tuple[str, float], Flows]
    longest_horizon: float


def _times_by_kind(timetable: Timetable, time: float) -> dict[str, set[float]]:
    """A right's amount is net of the payments after it, and joins the cash where a path stops."""
    outcome, graph = timetable.on[time], timetable.program.graph
    cash: set[float] = set()
    rights: set[float] = set()
    offered = False
    for action, _ in outcome.actions:
        if action.act is Act.ASSIGN or action.reach is graph.false:
            continue
        offered |= action.act is not Act.PAY
        paid = max(timetable.paid[action.at, time], time) if action.at else time
        if action.amount is not graph.zero:
            cash |= {paid} if action.act is Act.PAY or outcome.going is not graph.true else set()
            rights |= {paid} if offered else set()
    return {"cash": cash, "holder": rights, "issuer": rights}


def delays_of(timetable: Timetable) -> Delays:
    """Where rates are certain, a later payment is as good as its value now."""
    deferred: dict[tuple[str, float], Flows] = {}
    for time, outcome in timetable.on.items():
        if timetable.dynamics.logarithmic or not outcome.delays:
            continue
        kinds = _times_by_kind(timetable, time)
        if any(len(times) > 1 for times in kinds.values()):
            return Delays(deferred, time)
        for kind, times in kinds.items():
            if (paid := max(times, default=time)) > time:
                deferred[kind, time] = [(paid, 1.0)]
    return Delays(deferred, math.inf)
