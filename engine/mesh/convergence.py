"""From one figure on successive meshes to its limit, and how far off that may be."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from engine.mesh import tuning


class Limit(NamedTuple):
    """An extrapolated figure. The true one is within `allowance` of it."""

    value: float
    allowance: float


def _falls_by(bounds: tuple[float, float], changes: Sequence[float]) -> bool:
    """Whether each change is that many times the next."""
    low, high = bounds
    return all(last and low <= before / last <= high for before, last in pairwise(changes))


def extrapolate(values: Sequence[float]) -> Limit:
    """From meshes that each halve the cells and the steps of the last, coarsest first.

    The order is measured, and the allowance is the smaller the surer it is. It always has the
    distance between the last two limits, and some of the finest mesh's own error, since those two
    may agree by chance.
    """
    fine, changes = values[-1], [b - a for a, b in pairwise(values[-4:])]
    before, last = changes[-2:]
    for fall, bounds in ((4, tuning.SECOND_ORDER), (2, tuning.FIRST_ORDER)):
        if len(changes) == 3 and _falls_by(bounds, changes):
            error, disagreement = last / (fall - 1), (fall * last - before) / (fall - 1)
            return Limit(fine + error, abs(disagreement) + tuning.CONFIRMED_SHARE * abs(error))
    error, disagreement = last / 3, abs(4 * last - before) / 3
    if _falls_by(tuning.SECOND_ORDER, [before, last]):
        # After a change of sign, one error is giving way to another, and the fall may be chance.
        turned = changes[0] * before < 0
        return Limit(fine + error, disagreement + abs(last if turned else error))
    doubt = max(abs(last), tuning.IRREGULAR_SHARE * abs(before))
    if before * last > 0:  # what the changes to come add up to, if they go on falling so slowly
        doubt = max(doubt, abs(last) / (max(before / last, tuning.SLOWEST_FALL) - 1))
    return Limit(fine + error, disagreement + doubt)
