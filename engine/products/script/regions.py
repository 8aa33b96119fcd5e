"""Cuts a script's performance at the levels with which a date compares it.

Between two levels those comparisons are settled, and the date's cash flow is a simpler expression.
"""

import math
from collections.abc import Sequence
from itertools import combinations, pairwise
from typing import NamedTuple

from engine.interfaces.triggers import ALWAYS
from engine.products.script.language.evaluation import Routine
from engine.products.script.language.graph import Node
from engine.products.script.language.operations import SWITCHES, Op, Value
from engine.products.script.language.outcome import Outcome
from engine.products.script.performance import Performance
from engine.products.script.readings import Readings
from engine.products.script.switches import reads_market
from engine.products.script.timetable import Timetable

_MOST_PAIRS = 16  # that are compared on one date
_MOST_WORK = 30_000  # operations in all the cutting, which admission waits for
_SAME_LEVEL = 1e-10


class Region(NamedTuple):
    """From `level` of the performance's log up to the next region's."""

    level: float
    cash: Node  # with the settlement, at maturity
    going: Node
    memory: Sequence[Node]


class Regions:
    """Those of each date, worked out when they are first wanted."""

    def __init__(self, timetable: Timetable, performance: Performance) -> None:
        self._timetable, self.performance = timetable, performance
        self._graph, self._work = timetable.program.graph, 0
        self._found: dict[tuple[Outcome, float | None], Sequence[Region] | None] = {}

    def _values(self, routine: Routine, time: float, level: float) -> dict[Node, Value]:
        self._work += len(routine.nodes)
        state = self.performance.references + level
        return routine.every_value(Readings.at(self._timetable, time, state))

    def _switches(self, nodes: Sequence[Node]) -> list[Node]:
        """Those whose sides are straight lines in the performance, and owe nothing to the state."""
        straight = {self.performance.node}
        for node in nodes:
            sloping = [each for each in node.operands if not each.scheduled]
            stays_straight = (
                node.op in (Op.ADD, Op.SUBTRACT)
                or (node.op is Op.MULTIPLY and len(sloping) == 1)
                or (node.op is Op.DIVIDE and node.operands[1].scheduled)
            )
            if node.scheduled or (stays_straight and straight.issuperset(sloping)):
                straight.add(node)
        return [n for n in nodes if n.op in SWITCHES and straight.issuperset(n.operands)]

    def _levels(self, routine: Routine, time: float, pairs: list[tuple[Node, Node]]) -> list[float]:
        at_one, at_two = (self._values(routine, time, math.log(x)) for x in (1, 2))
        levels = []
        for a, b in pairs:
            gap = at_one[a] - at_one[b]
            crossing = (1 - gap / (at_two[a] - at_two[b] - gap)).item()
            if 0 < crossing < math.inf:
                levels.append(math.log(crossing))
        return [b for a, b in pairwise([ALWAYS, *sorted(levels)]) if b - a > _SAME_LEVEL]

    def _cut(self, outcome: Outcome, time: float) -> Sequence[Region] | None:
        last = outcome.settlement if outcome.last else self._graph.zero
        results = [self._graph.apply(Op.ADD, outcome.cash, last), outcome.going]
        results += [outcome.state[row] for row in self._timetable.program.remembered]
        routine = Routine(results)
        switches = self._switches(routine.nodes)
        compared = [node.operands for node in switches if node.random]
        if sum(math.comb(len(each), 2) for each in compared) > _MOST_PAIRS:
            return None
        pairs = [
            (a, b) for each in compared for a, b in combinations(each, 2) if a.random or b.random
        ]
        levels = self._levels(routine, time, pairs)
        ends = [levels[0] - 1, *levels, levels[-1] + 1] if levels else [0.0, 0.0]
        inside = [self._values(routine, time, (a + b) / 2) for a, b in pairwise(ends)]
        cuts = (self._graph.decided(results, switches, values) for values in inside)
        return [
            Region(level, cash, going, memory)
            for level, (cash, going, *memory) in zip([ALWAYS, *levels], cuts, strict=True)
        ]

    def on(self, time: float) -> Sequence[Region] | None:
        """From the lowest; or None if there are too many, or finding them has taken too long."""
        outcome = self._timetable.on[time]
        timed = any(node.timed for node in (*self._timetable.results(outcome), outcome.settlement))
        key = outcome, time if timed else None
        if key not in self._found:
            if self._work > _MOST_WORK and not outcome.last:
                return None
            self._found[key] = self._cut(outcome, time)
        return self._found[key]

    def flat_until(self, time: float, from_below: bool) -> float | None:
        """The level at which that date's cash begins to move, coming from one side."""
        regions = self.on(time) or ()
        moving = [i for i, region in enumerate(regions) if reads_market([region.cash])]
        if not moving:
            return None
        edge = moving[0] if from_below else moving[-1] + 1
        return regions[edge].level if 0 < edge < len(regions) else None
