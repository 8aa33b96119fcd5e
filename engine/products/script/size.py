"""A typical payoff of a script, from its amounts along a few made-up paths.

A payment that those paths never earn must count in full, since it bounds what paths that were not
drawn could add. So each amount is sized by its terms, as if nothing in it cancelled and no
condition held it back. A cap that is never reached must not count, since a price that is tiny
beside the size is taken to need no digits.
"""

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np

from engine.interfaces.contract import Date, Snapshot
from engine.products.script.language.evaluation import Routine
from engine.products.script.language.graph import Node
from engine.products.script.language.operations import Op, Value
from engine.products.script.readings import Readings
from engine.products.script.timetable import Timetable

_PATHS = 32
_SPOT_VOLATILITY, _RATE_VOLATILITY = 0.25, 0.01
_MOST_DATES = 12  # on which amounts are sized; the state follows every date
_MOST_EXCESS = 1e5  # over what the paths were paid, so that a billionth of the size is negligible


def _binding(node: Node, sizes: Sequence[Value]) -> Value:
    """Of an extreme: an operand on the side that it turns away from cannot make it larger."""
    if node.op is Op.MAX:
        outward = [each.range.high > 0 for each in node.operands]
    else:
        outward = [each.range.low < 0 for each in node.operands]
    if not any(outward):
        return reduce(np.minimum, sizes)
    return reduce(np.maximum, (size for size, out in zip(sizes, outward, strict=True) if out))


def _size(node: Node, values: dict[Node, Value], known: dict[Node, Value]) -> Value:
    sizes, own = [known[each] for each in node.operands], np.abs(values[node] * 1.0)
    match node.op:
        case Op.ADD | Op.SUBTRACT | Op.WHERE:
            size = np.maximum(sizes[-2], sizes[-1])
        case Op.MULTIPLY:
            size = sizes[0] * sizes[1]
        case Op.DIVIDE:
            size = sizes[0] / sizes[1]
        case Op.POWER if node.operands[1].range.low > 0:
            size = sizes[0] ** values[node.operands[1]]
        case Op.LOG:
            size = 1.0
        case Op.MIN | Op.MAX:
            size = _binding(node, sizes)
        case _:
            return own
    return np.fmax(np.minimum(size, max(map(abs, node.range))), own)


def _typical(amounts: Value, average: bool) -> float:
    finite = np.asarray(amounts, dtype=float)[np.isfinite(amounts)]
    return float((np.mean if average else np.median)(finite)) if finite.size else 0.0


def typical_payoff(timetable: Timetable) -> float:
    """It is positive."""
    program, dynamics, graph = timetable.program, timetable.dynamics, timetable.program.graph
    volatility = _SPOT_VOLATILITY if dynamics.logarithmic else _RATE_VOLATILITY
    generator, reached = np.random.default_rng(0), 0.0
    state = np.repeat(dynamics.initial[: dynamics.assets, None], _PATHS, axis=1)
    leaves = [program.leaves[row] for row in program.remembered]
    memory = np.outer([program.first[row] for row in program.remembered], np.ones(_PATHS))
    carried: dict[Node, Value] = {}
    amounts = {
        each: [each.cash, graph.apply(Op.MAX, each.holder.amount, graph.zero), each.settlement]
        for each in timetable.dates
    }
    routines = {
        each: Routine([*amounts[each], *(each.state[row] for row in program.remembered)])
        for each in timetable.dates
    }
    every, paid, largest = len(timetable.on) // _MOST_DATES + 1, 0.0, 0.0
    sized = {time for dates in timetable.dates.values() for time in dates[::-every]}
    with np.errstate(all="ignore"):
        for time, outcome in timetable.on.items():
            if not (leaves or time in sized):
                continue
            shocks = generator.standard_normal(state.shape)
            state, reached = state + volatility * math.sqrt(time - reached) * shocks, time
            now = Snapshot(Date(time, True), state, memory)
            values = routines[outcome].every_value(Readings(timetable, now))
            new = [outcome.state[row] for row in program.remembered]
            if time in sized:
                sizes: dict[Node, Value] = {}
                for node in values:
                    sizes[node] = np.fmax(_size(node, values, sizes), carried.get(node, 0.0))
                carried = {leaf: sizes[node] for leaf, node in zip(leaves, new, strict=True)}
                for node in amounts[outcome]:
                    largest = max(largest, _typical(sizes[node], average=False))
                    paid = max(paid, _typical(np.abs(values[node]), average=True))
            memory = np.array([np.broadcast_to(values[node], _PATHS) for node in new])
    return min(max(largest, paid), _MOST_EXCESS * paid or math.inf, 1e60) or 1.0
