"""Finds the one number, if any, through which a script reads its assets: a spot, or the best, the
worst or a weighted sum of them."""

from typing import NamedTuple

import numpy as np

from engine.arrays import Array
from engine.interfaces.coordinates import FIRST_ROW, Coordinate, Leader, LogMean
from engine.products.script.language.graph import Node, needed_for
from engine.products.script.language.operations import Op
from engine.products.script.timetable import Timetable


class Performance(NamedTuple):
    """`node` is the exponential of `coordinate`."""

    node: Node
    coordinate: Coordinate
    references: Array
    """The log spots at which it is one."""


def _weights(node: Node, known: dict[Node, Array], assets: int) -> Array | None:
    """If it is a sum of spots with constant weights, none of them negative."""
    if node.op is Op.SPOT:
        return np.asarray(np.arange(assets) == node.label, dtype=float)
    if node.op not in (Op.ADD, Op.MULTIPLY, Op.DIVIDE):
        return None
    a, b = node.operands
    if node.op is Op.ADD:
        return known[a] + known[b] if a in known and b in known else None
    if node.op is Op.MULTIPLY and b in known:
        a, b = b, a
    if a not in known or not 0 < (factor := b.constant or 0.0) < np.inf:
        return None
    return known[a] * factor if node.op is Op.MULTIPLY else known[a] / factor


def _rivals(extreme: Node) -> set[Node]:
    """Its operands, through any extremes of the same kind."""
    found, waiting = set(), [extreme]
    while waiting:
        if (node := waiting.pop()) not in found:
            found.add(node)
            waiting += node.operands if node.op is extreme.op else ()
    return {node for node in found if node.op is not extreme.op}


def _of_all_assets(node: Node, known: dict[Node, Array], assets: int) -> Performance | None:
    if node in known:
        if not known[node].all():
            return None
        references = -np.log(assets * known[node])
        return Performance(node, FIRST_ROW if assets == 1 else LogMean(references), references)
    if node.op not in (Op.MIN, Op.MAX) or not (rivals := _rivals(node)) <= known.keys():
        return None
    weights = np.array([known[each] for each in rivals])
    if not (len(rivals) == np.count_nonzero(weights) == assets and weights.any(axis=0).all()):
        return None
    references = -np.log(weights.sum(axis=0))
    return Performance(node, Leader(references, node.op is Op.MAX), references)


def _hides_the_spots(candidate: Node, results: list[Node]) -> bool:
    seen, waiting = {candidate}, list(results)
    while waiting:
        if (node := waiting.pop()) not in seen:
            if node.op is Op.SPOT:
                return False
            seen.add(node)
            waiting += node.operands
    return True


def performance_of(timetable: Timetable) -> Performance | None:
    """Only the first candidate is tried, since any later one is made from it or is beside it."""
    if not timetable.dynamics.logarithmic:
        return None
    later = [outcome for outcome, times in timetable.dates.items() if times[-1] > 0]
    results = [node for outcome in later for node in timetable.results(outcome)]
    assets, known = timetable.dynamics.assets, dict[Node, Array]()
    for node in needed_for(results):
        if (weights := _weights(node, known, assets)) is not None:
            known[node] = weights
        if found := _of_all_assets(node, known, assets):
            usable = np.isfinite(found.references).all() and _hides_the_spots(node, results)
            return found if usable else None
    return None
