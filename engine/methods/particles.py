"""A sample of the draws that pay, weighted by what they pay, however rare they are.

Plain draws are tried first. If too few pay they are scattered more widely, then drawn back by
tempering (Del Moral, Doucet and Jasra 2006), which keeps every region that pays in proportion.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from engine.arrays import Array
from engine.methods.approximation import log_of
from engine.sampling.drift import likelihood_ratio
from engine.sampling.sampler import pseudo_normals

_COUNT = 1_024
_COMMON = 0.05  # the effective share of plain draws above which a payoff is not rare
_SCATTERS = (1.0, 2.0, 3.0, 5.0, 8.0, 14.0)
_ENOUGH_HITS = 48
_MOST_STAGES = 60
_MOVES = 2
_NO_HEAT = 1e-9  # not zero, which times the energy of a path that pays nothing is undefined


@dataclass(frozen=True)
class Landscape:
    """A payoff as a function of draws, and the few directions in which they may be shifted."""

    payoff: Callable[[Array], Array]  # from (dimensions, paths)
    basis: Array  # (dimensions, directions), orthonormal
    rng: np.random.Generator

    def normals(self, count: int) -> Array:
        """Fresh standard draws."""
        entropy = np.random.SeedSequence(int(self.rng.integers(1 << 62)))
        return pseudo_normals(entropy, (len(self.basis), count))

    def scattered(self, count: int, scale: float) -> Array:
        """Draws with deviation `scale` in the shiftable directions."""
        draws = self.normals(count)
        return draws if scale == 1 else draws + (scale - 1) * self.basis @ (self.basis.T @ draws)

    def along(self, points: Array) -> Array:
        """The payoff at (directions, count) points, with no other noise."""
        return self.payoff(self.basis @ points)


@dataclass(frozen=True)
class Particles:
    """A weighted sample from the density proportional to payoff times normal density."""

    points: Array  # (directions, count)
    payoffs: Array
    weights: Array  # they sum to one
    rare: bool


def _normalised(log_weights: Array) -> Array:
    weights = np.exp(log_weights - log_weights.max())
    return np.asarray(weights / weights.sum())


def _effective(log_weights: Array) -> float:
    return 1 / float(np.sum(_normalised(log_weights) ** 2))


def find_particles(land: Landscape) -> Particles | None:
    """None if nothing pays, however widely the draws are scattered."""
    found = None
    for scale in _SCATTERS:
        draws = land.scattered(_COUNT, scale)
        payoffs = land.payoff(draws)
        hits = np.flatnonzero((payoffs > 0) & np.isfinite(payoffs))
        if scale == 1 and len(hits) and _effective(log_of(payoffs[hits])) > _COMMON * _COUNT:
            paid = payoffs[hits]
            return Particles(land.basis.T @ draws[:, hits], paid, paid / paid.sum(), False)
        if len(hits) > (len(found[1]) if found else 0):
            found = draws[:, hits], payoffs[hits], scale
        if len(hits) >= _ENOUGH_HITS:
            break
    return _temper(land, *found) if found else None


def around(land: Landscape, centres: Array) -> Particles | None:
    """Independent particles, by importance sampling around the rows of `centres`."""
    count = 2 * _COUNT
    draws = land.normals(count) + land.basis @ centres[np.arange(count) % len(centres)].T
    payoffs = land.payoff(draws)
    hits = np.flatnonzero((payoffs > 0) & np.isfinite(payoffs))
    points, paid = land.basis.T @ draws[:, hits], payoffs[hits]
    log_weights = log_of(paid * likelihood_ratio(centres, points))
    if not np.isfinite(log_weights).any():
        return None
    return Particles(points, paid, _normalised(log_weights), True)


def _temper(land: Landscape, draws: Array, payoffs: Array, scale: float) -> Particles:
    def energy(draws: Array, payoffs: Array) -> Array:
        """The log of the target density over that of the scattered draws."""
        radius = np.square(land.basis.T @ draws).sum(axis=0)
        value = log_of(payoffs) - radius * (1 - scale**-2) / 2
        return np.where(np.isfinite(value), value, -np.inf)

    heat, stride = 0.0, 0.5
    for _ in range(_MOST_STAGES):
        # A few hits cannot show how uneven the weights are, so they are first moved apart.
        energies = energy(draws, payoffs)
        rise = 1 - heat if len(payoffs) >= _ENOUGH_HITS else _NO_HEAT
        while _effective(rise * energies) < len(payoffs) / 2:
            rise *= 0.7
        heat += rise
        strata = (np.arange(_COUNT) + land.rng.random()) / _COUNT
        kept = np.searchsorted(np.cumsum(_normalised(rise * energies))[:-1], strata)
        draws, payoffs, energies = draws[:, kept], payoffs[kept], energies[kept]
        for _ in range(_MOVES):  # Crank-Nicolson proposals leave the scattered density unchanged
            offered = math.sqrt(1 - stride**2) * draws + stride * land.scattered(_COUNT, scale)
            paid = land.payoff(offered)
            new = energy(offered, paid)
            taken = np.log(land.rng.random(_COUNT)) < heat * (new - energies)
            draws[:, taken], payoffs[taken], energies[taken] = (
                offered[:, taken],
                paid[taken],
                new[taken],
            )
            stride = min(stride * math.exp(2 * (float(taken.mean()) - 0.35)), 0.9)
        if heat >= 1 - 1e-9:
            break
    return Particles(land.basis.T @ draws, payoffs, np.full(_COUNT, 1 / _COUNT), True)
