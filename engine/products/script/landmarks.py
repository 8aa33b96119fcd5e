"""Whether one coordinate holds a script's value, and the levels of it at which that switches.

No jump may be missed. So a comparison counts only if, between the switches that it is made from,
its two sides provably cross once at most. Probes on either side of those then find every level.
"""

from collections.abc import Callable, Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from engine.arrays import Array, Mask
from engine.interfaces.contract import Date, Snapshot
from engine.products.script.language.evaluation import Routine
from engine.products.script.language.graph import Node, needed_for
from engine.products.script.language.operations import Op
from engine.products.script.language.program import reads
from engine.products.script.readings import Readings
from engine.products.script.switches import Switch, is_continuous, switches
from engine.products.script.timetable import Timetable

_MOST_LANDMARKS = 64  # every date of a spline has a knot at each
_FEW_LANDMARKS = 8
_MOST_SEARCH = 10_000  # operations in all the searches, which admission waits for
_SEARCH_OVERHEAD = 30
_LOG_REACH, _RATE_REACH = 40.0, 4.0  # from the present; no path goes further
_NEAR_SHARE = 0.25  # of that reach: a bend beyond it needs no knot
_PROBES = np.linspace(-1.0, 1.0, 257) ** 3
_ZOOM, _ZOOMS = np.linspace(0.0, 1.0, 257), 7
_SAME_LEVEL = 1e-9


class Line(NamedTuple):
    """`Contract.direction` and `Contract.landmarks`."""

    direction: Array
    landmarks: Sequence[float]
    complete: bool = True
    """False if the search for bends was cut short."""


class _Form(IntEnum):
    """How a node varies between its switches."""

    FLAT = 0
    LINEAR = 1  # in the spot
    MONOTONE = 2
    ANY = 3


def _form(node: Node, forms: dict[Node, _Form]) -> _Form:
    if node.op is Op.SPOT:
        return _Form.LINEAR
    if node.op in (Op.BOND, Op.DISCOUNT) and node.random:
        return _Form.MONOTONE
    operands = [forms[each] for each in node.operands]
    varying = [form for form in operands if form]
    if not varying or node.op in (Op.ABOVE, Op.NOT, Op.AND):
        return _Form.FLAT
    worst = max(varying)
    if node.op in (Op.MIN, Op.MAX, Op.WHERE):
        return worst
    if node.op in (Op.ADD, Op.SUBTRACT) and worst is _Form.LINEAR:
        return worst
    if len(varying) > 1 or node.op is Op.ROUND:
        return _Form.ANY
    first, last = node.operands[0], node.operands[-1]
    if node.op in (Op.ADD, Op.SUBTRACT, Op.MULTIPLY) or (node.op is Op.DIVIDE and operands[0]):
        return worst
    turns = (node.op is Op.POWER and first.range.low < 0) or (
        node.op is Op.DIVIDE and last.range.low <= 0 <= last.range.high
    )
    return _Form.ANY if turns else max(worst, _Form.MONOTONE)


def _crosses_once(switch: Switch, forms: dict[Node, _Form]) -> bool:
    low, high = sorted((forms[switch.a], forms[switch.b]))
    return high <= _Form.LINEAR or (high is _Form.MONOTONE and low is _Form.FLAT)


def _crossings(is_above: Callable[[Array], Mask], probes: Array) -> list[float]:
    """Where the answer changes, each found by zooming in on it."""
    changes = np.flatnonzero(np.diff(is_above(probes)))[: _MOST_LANDMARKS + 1]
    low, high, rows = probes[changes], probes[changes + 1], np.arange(len(changes))
    for _ in range(_ZOOMS if len(changes) else 0):
        x = low[:, None] + np.outer(high - low, _ZOOM)
        x[:, -1] = high
        first = np.diff(is_above(x.ravel()).reshape(x.shape)).argmax(axis=1)
        low, high = x[rows, first], x[rows, first + 1]
    return [float(level) for level in (low + high) / 2]


class _Search:
    """Along one row of the state."""

    def __init__(self, timetable: Timetable, row: int) -> None:
        self._timetable, self._row = timetable, row
        dynamics = timetable.dynamics
        self._origin = float(dynamics.initial[row])
        self._reach = _LOG_REACH if dynamics.logarithmic else _RATE_REACH
        self._work = 0
        self._levels: dict[tuple[Switch, float | None], list[float]] = {}
        self.landmarks: list[float] = []

    def _search(self, switch: Switch, time: float, earlier: Sequence[float]) -> list[float]:
        routine, initial = Routine([switch.a, switch.b]), self._timetable.dynamics.initial
        self._work += len(routine.nodes) + _SEARCH_OVERHEAD

        def is_above(x: Array) -> Mask:
            state = np.repeat(initial[: self._row + 1, None], len(x), axis=1)
            state[self._row] = x
            now = Snapshot(Date(time, True), state, np.empty((0, len(x))))
            return np.asarray(np.greater(*routine(Readings(self._timetable, now))))

        sides = np.add.outer(earlier, [-_SAME_LEVEL / 2, _SAME_LEVEL / 2]).ravel()
        return _crossings(is_above, np.union1d(self._origin + self._reach * _PROBES, sides))

    def take(self, switch: Switch, time: float, earlier: list[float]) -> bool:
        """Add its levels on that date to `earlier`, unless there are too many or they take long."""
        key = (switch, time if switch.a.timed or switch.b.timed else None)
        if key not in self._levels:
            self._levels[key] = self._search(switch, time, earlier)
            for level in self._levels[key]:
                matters = switch.jumps or abs(level - self._origin) < _NEAR_SHARE * self._reach
                if matters and all(abs(level - each) > _SAME_LEVEL for each in self.landmarks):
                    self.landmarks.append(level)
        earlier += self._levels[key]
        return self._work <= _MOST_SEARCH and len(self.landmarks) <= _MOST_LANDMARKS


def _only_row(results: Sequence[Node]) -> int | None:
    rows = {node.label for node in reads(results, Op.SPOT)} or {0}
    row = rows.pop()
    assert isinstance(row, int)
    return None if rows else row


def line_of(timetable: Timetable) -> Line | None:
    """For a script with no memory. The levels of the last date come first."""
    graph, outcomes = timetable.program.graph, timetable.dates
    results = [node for each in outcomes for node in each.payouts]
    row = _only_row(results)
    # Beside a pole or the log of zero a value is no function that knots or nodes could follow.
    if row is None or any(h.condition.random for each in outcomes for h, _ in each.hazards):
        return None
    search = _Search(timetable, row)
    for outcome in sorted(outcomes, key=lambda each: -outcomes[each][-1]):
        found = switches(graph, [*outcome.payouts, *[outcome.settlement] * outcome.last])
        forms: dict[Node, _Form] = {}
        for node in needed_for(side for each in found for side in each[:2]):
            forms[node] = _form(node, forms)
        inside_jumps = set(needed_for(side for each in found if each.jumps for side in each[:2]))
        for each in found:
            matters = each.jumps or inside_jumps.issuperset(each[:2])
            if matters and not _crosses_once(each, forms):
                return None
        timed = any(each.a.timed or each.b.timed for each in found)
        for time in outcomes[outcome][:: -1 if timed else len(outcomes[outcome])]:
            earlier: list[float] = []
            if not all(search.take(each, time, earlier) for each in found):
                return _without_jumps(timetable, row, search)
    return Line(np.eye(timetable.dynamics.assets)[row], search.landmarks)


def _without_jumps(timetable: Timetable, row: int, search: _Search) -> Line | None:
    """When the search is cut short. Bends that have no knot cost only variance."""
    if not is_continuous(timetable):
        return None
    return Line(np.eye(timetable.dynamics.assets)[row], search.landmarks[:_FEW_LANDMARKS], False)
