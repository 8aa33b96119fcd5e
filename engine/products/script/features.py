"""What a script's value is regressed on, and the shocks at which it bends or jumps.

The switches are those of the next date, and those of the last as they would be if the market then
stood still. Each is placed by evaluating it at the step's mean and a little way off.
"""

import math
from bisect import bisect_left
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from engine.arrays import Array
from engine.interfaces.contract import Date, Snapshot
from engine.interfaces.coordinates import Leader
from engine.interfaces.dynamics import Move
from engine.interfaces.equity import EquityDynamics
from engine.interfaces.features import Features, Ridge
from engine.products.leaders import Leaders
from engine.products.script.language.evaluation import Routine
from engine.products.script.language.graph import Node, needed_for
from engine.products.script.language.operations import Op, Range, Value
from engine.products.script.language.outcome import Outcome
from engine.products.script.language.program import reads
from engine.products.script.memories import Memories
from engine.products.script.readings import Readings
from engine.products.script.regions import Regions
from engine.products.script.switches import switches
from engine.products.script.timetable import Timetable

_MOST_OF_A_KIND = 4  # jumps, and bends, at one step: each adds regressors
_MOST_ASSETS = 6  # that are followed one by one; more are followed together
_NUDGE = 1e-3
_FURTHEST = 30.0  # deviations


class _Gaps(NamedTuple):
    """How far each switch is from being crossed."""

    routine: Routine
    jumps: Sequence[bool]


def _shock(level: Array) -> Array:
    return np.asarray(np.fmax(np.fmin(level, _FURTHEST), -_FURTHEST))


class Outlook:
    """The switches that lie ahead of each date."""

    def __init__(self, timetable: Timetable, size: float, regions: Regions | None) -> None:
        self._timetable, self._size = timetable, size
        self._times, self._memories = list(timetable.on), Memories(timetable)
        self._dynamics, self._graph = timetable.dynamics, timetable.program.graph
        self._repeats = self._graph.leaf(Op.DATE, None, Range())
        """Stands for the number of dates like the next that come before the last."""
        self._gaps: dict[Outcome, _Gaps] = {}
        results = [node for each in timetable.dates for node in timetable.results(each)]
        used = {node.label for node in reads(results, Op.SPOT)}
        self._rows = [row for row in range(self._dynamics.assets) if row in used] or [0]
        self._ties: set[Node] = set()
        """The parts of a best-of or a worst-of, whose own bends `Leaders` follows."""
        self._leaders: tuple[Leader, Leaders] | None = None
        if regions and len(self._rows) > 1 and isinstance(regions.performance.coordinate, Leader):
            self._ties = set(needed_for(regions.performance.node.operands))
            self._leaders = self._in_money(regions.performance.coordinate, regions)

    def _in_money(self, leader: Leader, regions: Regions) -> tuple[Leader, Leaders]:
        """The leader, scaled so that it is now worth the script's size."""
        assert isinstance(self._dynamics, EquityDynamics)
        shift = math.log(self._size) - float(leader.of(self._dynamics.initial[:, None])[0])
        scaled = Leader(leader.references - shift, leader.highest)
        strike = regions.flat_until(self._times[-1], from_below=leader.highest)
        level = None if strike is None else strike + shift
        return scaled, Leaders(self._dynamics, scaled, self._timetable.maturity, level)

    def _results(self, outcome: Outcome) -> list[Node]:
        return [*self._timetable.results(outcome), *[outcome.settlement] * outcome.last]

    def _at_the_end(self, coming: Outcome) -> list[Node]:
        """The last date's results, from the state that the `coming` one finds."""
        graph, program, end = self._graph, self._timetable.program, self._times[-1]
        last = self._timetable.on[end]
        if last is coming:
            return []
        swaps = {}
        for row in program.remembered:
            leaf, new = program.leaves[row], coming.state[row]
            if new.op is Op.ADD and leaf in new.operands:  # a sum, which grows on each such date
                term = new.operands[new.operands[0] is leaf]
                new = graph.apply(Op.ADD, leaf, graph.apply(Op.MULTIPLY, self._repeats, term))
            swaps[leaf] = new
        for node in needed_for(self._results(last)):
            if node.op in (Op.TIME, Op.DATE, Op.DISCOUNT):
                swaps[node] = graph.one if node.op is Op.DISCOUNT else graph.number(end)
        return graph.rewritten(self._results(last), swaps)

    def _gaps_of(self, coming: Outcome) -> _Gaps:
        if coming not in self._gaps:
            graph = self._graph
            found = switches(graph, self._results(coming))[::-1]
            found += [s for s in switches(graph, self._at_the_end(coming))[::-1] if s not in found]
            found = [s for s in found if not (s.a.random and self._ties.issuperset(s[:2]))]
            kept = [
                each
                for jumps in (False, True)
                for each in [s for s in found if s.jumps == jumps][:_MOST_OF_A_KIND]
            ]
            gaps = [graph.apply(Op.SUBTRACT, each.a, each.b) for each in kept]
            self._gaps[coming] = _Gaps(Routine(gaps), [each.jumps for each in kept])
        return self._gaps[coming]

    def _ahead(
        self, now: Snapshot, move: Move, then: Date, nudges: Array
    ) -> tuple[Array, Array, Sequence[bool]]:
        """The gaps at the step's mean as (switches, paths), their slopes along each row of
        `nudges` as (switches, nudges, paths), and which are jumps."""
        index, paths = bisect_left(self._times, then.time), now.state.shape[1]
        if index == len(self._times):
            return np.empty((0, paths)), np.empty((0, len(nudges), paths)), ()
        time = self._times[index]
        coming = self._timetable.on[time]
        dates, gaps = self._timetable.dates[coming], self._gaps_of(coming)
        shifts = _NUDGE * np.vstack([np.zeros(nudges.shape[1]), nudges]).T
        states = move.mean[: len(shifts), None] + shifts[:, :, None]
        readings = Readings(self._timetable, Snapshot(Date(time, True), states, now.memory))
        repeats = float(len(dates) - bisect_left(dates, time))

        def read(node: Node, *operands: Value) -> Value:
            return repeats if node is self._repeats else readings(node, *operands)

        values = np.empty((len(gaps.jumps), *states.shape[1:]))
        for row, value in zip(values, gaps.routine(read), strict=True):
            row[:] = value
        run = np.expm1(_NUDGE) if self._dynamics.logarithmic else _NUDGE
        return values[:, 0], (values[:, 1:] - values[:, :1]) / run, gaps.jumps

    def _along_one(self, now: Snapshot, move: Move, then: Date, sd: Array) -> list[list[Array]]:
        """The bends and the jumps, as shocks of deviation `sd` to all the assets at once."""
        gaps, slopes, jumps = self._ahead(now, move, then, np.ones((1, self._dynamics.assets)))
        needed = -gaps / slopes[:, 0]
        if self._dynamics.logarithmic:  # most gaps are linear in the spot, which cannot pass zero
            needed = np.log(np.maximum(1 + needed, 1e-9))
        shocks = list(zip(_shock(needed / sd), jumps, strict=True))
        return [[shock for shock, jump in shocks if jump == kind] for kind in (False, True)]

    def _weight(self, now: Snapshot, row: int) -> Array | float:
        """Roughly what a unit of that row is worth."""
        if not self._dynamics.logarithmic:
            return self._size
        return np.asarray(now.spots[row] * (self._size / np.exp(self._dynamics.initial[row])))

    def _of_one(self, now: Snapshot, move: Move, then: Date) -> Features:
        row = self._rows[0]
        kinks, jumps = self._along_one(now, move, then, move.sd[row])
        ridge = Ridge(move.normal[row], self._weight(now, row) * move.sd[row], kinks, jumps)
        return Features([now.state[row]], [1.0], [ridge])

    def _of_several(self, now: Snapshot, move: Move, then: Date) -> Features:
        """A ridge across each switch, and one along each asset."""
        rows = self._rows
        shares = np.zeros(now.state.shape)
        shares[rows] = [self._weight(now, row) / len(rows) for row in rows]
        sd, normal = move.along(shares)
        total = shares.sum(axis=0)
        kinks, jumps = self._along_one(now, move, then, sd / total)
        ridges = [Ridge(normal, sd, kinks, jumps)]
        coordinates, costs = [np.log(total)], [1.0]
        if len(rows) > _MOST_ASSETS:
            return Features([*coordinates, (shares / total).std(axis=0)], [1.0, 2.0], ridges)
        nudges = np.eye(self._dynamics.assets)[rows]
        for gap, slope, jump in zip(*self._ahead(now, move, then, nudges), strict=True):
            across = np.zeros(now.state.shape)
            across[rows] = np.nan_to_num(slope, posinf=0.0, neginf=0.0)
            spread, shock = move.along(across)
            level = [_shock(-gap / spread)]
            weight = sd if jump else sd * (spread > 0)
            ridges.append(Ridge(shock, weight, level * (not jump), level * jump, rank=1))
        ridges += [Ridge(move.normal[row], shares[row] * move.sd[row], rank=0) for row in rows[1:]]
        coordinates += [now.state[row] - coordinates[0] for row in rows[1:]]
        return Features(coordinates, costs * len(rows), ridges)

    def _of_leaders(self, now: Snapshot, move: Move, then: Date) -> Features:
        assert self._leaders is not None
        leader, leaders = self._leaders
        mean = leader.of(move.mean)
        shifts = self._along_one(now, move, then, np.ones(1))
        return leaders.features(now, move, then, *([mean + s for s in kind] for kind in shifts))

    def features(self, now: Snapshot, move: Move, then: Date) -> Features:
        """Those of the market, and then the state."""
        several = self._of_leaders if self._leaders else self._of_several
        features = (self._of_one if len(self._rows) == 1 else several)(now, move, then)
        self._memories.add_to(features, now)
        return features
