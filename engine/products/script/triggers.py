"""A script whose jumps are all at fixed levels of its performance, as an autocallable's are.

The engine then integrates those jumps exactly, as it does for a note.
"""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np

from engine.arrays import Amount, Array
from engine.interfaces.contract import Date, Event, Snapshot
from engine.interfaces.dynamics import Span
from engine.interfaces.triggers import ALWAYS, Cliff, Trigger, Triggered, Triggers
from engine.products.closing import closing_times
from engine.products.script.cliffs import cliffs_of
from engine.products.script.contract import ScriptContract
from engine.products.script.dates import for_each_path
from engine.products.script.language.evaluation import Routine
from engine.products.script.language.graph import Node
from engine.products.script.language.operations import Op
from engine.products.script.regions import Region, Regions
from engine.products.script.switches import is_smooth, reads_market
from engine.products.script.timetable import Timetable


def _are_steps(regions: Sequence[Region]) -> bool:
    """Whether each pays a known amount, and any that end the contract are the highest."""
    going = [region.going.constant for region in regions]
    if None in going or reads_market([region.cash for region in regions]):
        return False
    return not any(upper and not lower for lower, upper in pairwise(going))


class TriggeredScript(ScriptContract, Triggered):
    """At maturity the triggers pay the jumps alone, and `settle` pays the continuous rest."""

    def __init__(self, timetable: Timetable, regions: Regions) -> None:
        super().__init__(timetable, regions)
        self._cuts, self.coordinate = regions, regions.performance.coordinate
        self._routines: dict[Node, Routine] = {}
        self._fixed: dict[float, Triggers] = {}
        """Those that are the same whatever the memory."""
        self._cliffs = None
        if self.issuer_decides and self.direction is None and self.maturity in self._triggering:
            self._cliffs = cliffs_of(timetable, regions)
        if self._cliffs:
            self.times = sorted({*self.times, *closing_times(self.times)})

    def cliff(self, memory: Array, time: float) -> Cliff | None:
        return self._cliffs.ahead(memory, time) if self._cliffs else None

    def _may_rest_on_a_level(self) -> bool:
        """An asset with no volatility can, and a trigger does not tell `>` from `>=`."""
        dynamics = self.timetable.dynamics
        rest = np.zeros((len(dynamics.factor_variances), 1))
        move = dynamics.step(dynamics.initial[:, None], Span(0.0, self.maturity), rest)
        return not move.sd[: dynamics.assets].all()

    @cached_property
    def _triggering(self) -> dict[float, Sequence[Region]]:
        """The dates that jump. There are none unless every jump can be a trigger."""
        if self.holder_decides or (self.expires and not self.issuer_decides):
            return {}
        dates = self.timetable.dates
        if any(outcome.hazards for outcome in dates) or self._may_rest_on_a_level():
            return {}
        jumping = {each for each in dates if not is_smooth([each.cash, each.going])}
        jumping |= {each for each in dates if each.last and self.issuer_decides}
        found = {}
        for time, outcome in self.timetable.on.items():
            if time == 0 or outcome not in jumping:
                continue
            with np.errstate(all="ignore"):
                regions = self._cuts.on(time)
            if regions is None or not (outcome.last or _are_steps(regions)):
                return {}
            if not (self.memory or is_smooth([region.cash for region in regions])):
                return {}
            found[time] = regions
        return found

    @property
    def trigger_times(self) -> list[float]:  # type: ignore[override]
        """Those after today."""
        return list(self._triggering)

    def _amount(self, node: Node, level: float, date: Date, memory: Array) -> Amount:
        """Its value where the performance is at that level."""
        if node not in self._routines:
            self._routines[node] = Routine([node])
        state = self._cuts.performance.references[:, None] + (0.0 if level == ALWAYS else level)
        value = self._routines[node](self.read(Snapshot(date, state, memory)))[0]
        return value if node.stateful else float(np.asarray(value).item())

    def triggers(self, date: Date, memory: Array) -> Triggers | None:
        regions = self._triggering.get(date.time) if date.regular else None
        if regions is None:
            return None
        if date.time in self._fixed:
            return self._fixed[date.time]
        graph, last = self.timetable.program.graph, date.time == self.maturity
        rises = [] if last else [(ALWAYS, regions[0].cash)]
        rises += [
            (upper.level, graph.apply(Op.SUBTRACT, upper.cash, lower.cash))
            for lower, upper in pairwise(regions)
            if upper.cash is not lower.cash
        ]
        payments = [
            Trigger(level, self._amount(rise, level, date, memory))
            for level, rise in rises
            if rise is not graph.zero
        ]
        ends = [region.level for region in regions if region.going is graph.false and not last]
        found = Triggers(payments, ends[0] if ends else None)
        if not any(rise.stateful for _, rise in rises):
            self._fixed[date.time] = found
        return found

    def remember(self, now: Snapshot) -> Array:
        if self.memory or now.date.time == self.maturity:  # which also notes what overflows
            return super().arrive(now, 0.0).memory
        return now.memory

    def _splits(self, date: Date) -> bool:
        smoothed = self.rising is not None and date == (self.maturity, True)
        return smoothed and date.time in self._triggering

    def arrive(self, now: Snapshot, touched: Amount) -> Event:
        if self._splits(now.date):
            return Triggered.arrive(self, now, touched)
        return super().arrive(now, touched)

    def settle(self, now: Snapshot) -> Array:
        if not self._splits(now.date):
            return super().settle(now)
        whole = super().arrive(now, 0.0).cash
        return for_each_path(whole - Triggered.arrive(self, now, 0.0).cash, now, 0.0)
