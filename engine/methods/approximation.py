"""Stochastic approximation of the best importance density in an exponential family.

After Arouna (2004). The gain needs no tuning: each batch's gradient is divided by the quantity
being minimised, which removes the payoff's scale, and by the family's Fisher information.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from engine.arrays import Array

Sample = Callable[[Array], tuple[Array, Array]]
"""Draws a batch under a parameter: the statistics as (dimensions, batch), and the payoffs."""

# The log of the second moment has a Hessian of one to two Fisher informations.
_NEWTON_GAIN = 0.7
_DECAY = 0.6  # slower than 1 / n, as averaging the iterates needs (Polyak and Juditsky 1992)
_CONSTANT_GAIN = 0.25
_FIRST_RADIUS = 4.0  # in deviations of the statistic
_PROJECTION_RADIUS = 12.0


class Family(Protocol):
    """Densities exp(theta . statistic - cumulant(theta)) times the one that is priced under."""

    def cumulant(self, theta: Array) -> float:
        """Infinite outside the family."""

    def mean(self, theta: Array) -> Array:
        """Of the statistic."""

    def variance(self, theta: Array) -> Array:
        """Of each of its components."""


class GaussianDrift:
    """Standard normals moved by theta."""

    def cumulant(self, theta: Array) -> float:
        return float(theta @ theta) / 2

    def mean(self, theta: Array) -> Array:
        return theta

    def variance(self, theta: Array) -> Array:
        return np.ones(len(theta))


def descent(family: Family, theta: Array, statistic: Array, log_mass: Array) -> Array:
    """The step that would give the statistic its mean under the weights exp(log_mass)."""
    top = log_mass.max()
    if not np.isfinite(top):  # nothing paid
        return np.zeros(len(theta))
    mass = np.exp(log_mass - top)
    return np.asarray((statistic @ mass / mass.sum() - family.mean(theta)) / family.variance(theta))


def log_of(payoffs: Array) -> Array:
    """The log of each payoff's size; minus infinity for none."""
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(np.abs(payoffs)))


def approximate(family: Family, sample: Sample, start: Array, batches: int, rule: str) -> Array:
    """The parameter after `batches` updates, averaged over the later half.

    `robbins_monro` minimises the variance with a falling gain, and starts again inside a larger
    ball whenever it leaves one (Chen's truncations). `constant_gain` projects on one ball.
    `entropy` minimises the relative entropy from the density that would leave no variance.
    """
    power = 1 if rule == "entropy" else 2
    theta, radius, iterates = start, _FIRST_RADIUS, []
    unit = np.sqrt(family.variance(start))
    for n in range(1, batches + 1):
        statistic, payoffs = sample(theta)
        step = descent(family, theta, statistic, power * (log_of(payoffs) - theta @ statistic))
        falling = (1.0 if rule == "entropy" else _NEWTON_GAIN) / n**_DECAY
        moved = theta + (_CONSTANT_GAIN if rule == "constant_gain" else falling) * step
        distance = float(np.linalg.norm((moved - start) * unit))
        if rule == "constant_gain":
            moved = start + (moved - start) * min(_PROJECTION_RADIUS / max(distance, 1e-300), 1.0)
        elif distance > radius:
            moved, radius = start, 2 * radius
        while not np.isfinite(family.cumulant(moved)):
            moved = (moved + theta) / 2
        theta = moved
        iterates.append(theta)
    return np.asarray(np.mean(iterates[batches // 2 :], axis=0))
