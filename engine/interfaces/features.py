"""The vocabulary in which a product tells the methods where its value bends.

None of it affects what a price converges to: poor features only cost variance.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from engine.arrays import Amount, Array
from engine.interfaces.coordinates import Coordinate
from engine.interfaces.dynamics import Move


@dataclass(slots=True)
class Ridge:
    """A direction along which the next date's value varies.

    `normal` is a standard normal shock; everything else must be known before the step.
    """

    normal: Array
    weight: Amount  # roughly what one deviation of the shock is worth
    kinks: Sequence[Array] = ()  # shocks at which the value bends
    jumps: Sequence[Array] = ()  # shocks at which it jumps
    rank: int = 0  # 0 for what matters most; 1 and 2 get fewer terms


class Slope(NamedTuple):
    """The gradient of a function of the state, and its Hessian diag(diagonal) + bend v v'."""

    gradient: Array
    diagonal: Array
    bend: Array
    v: Array


@dataclass(slots=True)
class Features:
    """What to regress on at one date."""

    coordinates: Sequence[Array]  # known at the date, the most telling first
    costs: Sequence[float]  # how many degrees one power of each coordinate counts for
    ridges: Sequence[Ridge]
    smoothed: Callable[[Array, float], Slope] | None = None
    """The slope of the payoff at a state, blurred by so many steps' worth of variance."""
    regime: Array | None = None  # from 0 to 1: each end gets coefficients of its own
    persistence: float = 1.0  # the variance that later steps add to the payoff, over this one's


@dataclass(frozen=True)
class Proxy:
    """Options on exp(offset + sum of weights . log spots), which have closed forms.

    There is one option for each row of the weights; the proxy is their sum.
    """

    weights: Mapping[float, Array]  # by time, (options, assets)
    strike: float
    sign: float
    offset: float = 0.0
    geometric: bool = False  # whether it swaps an average or an extreme for a geometric mean
    digital: bool = False  # whether it pays one, and not the amount by which it is in the money


def distance(level: Amount, mean: Array, sd: Array) -> Array:
    """The shock that takes `mean` to `level`, kept finite when a step is certain."""
    shock: Array = (level - mean) / (sd + 1e-150)
    return shock if -1e3 <= shock.min() <= shock.max() <= 1e3 else np.clip(shock, -1e3, 1e3)


def along(
    coordinate: Coordinate,
    state: Array,
    move: Move,
    size: Amount,
    kinks: Sequence[float] = (),
    jumps: Sequence[float] = (),
) -> Features:
    """Features of a claim on one coordinate, worth about `size` for each unit that it moves.

    `kinks` and `jumps` are the levels of the coordinate at which its value bends or jumps.
    """
    mean, (sd, normal) = coordinate.of(move.mean), coordinate.shock(state, move)
    ridge = Ridge(
        normal,
        size * sd,
        [distance(level, mean, sd) for level in kinks],
        [distance(level, mean, sd) for level in jumps],
    )
    return Features([coordinate.of(state)], [1.0], [ridge])
