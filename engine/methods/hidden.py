"""Finds large payments that lie where few paths go, beside a payoff that most paths show.

A sold put far out of the money, less its premium, is the plainest case. A sample sees the premium
and a narrow error, and the search for a drift stops there, since the payoff is not rare.
"""

from dataclasses import replace

import numpy as np

from engine.arrays import Array
from engine.methods.importance import mixture
from engine.methods.particles import Landscape, find_particles
from engine.sampling.drift import likelihood_ratio

_GLANCE, _WEIGHING = 256, 1_024  # paths
_LEVERAGE = 20.0
"""The contract's size over its mean payoff, below which what paths miss is within their error."""
_BEYOND = 2.0
"""Times the largest payoff of the glance: what counts as another part of the payoff."""
_NEGLIGIBLE = 1e-6
"""Of the mean payoff."""


def hidden_centres(land: Landscape, size: float) -> Array | None:
    """The drifts that lead to such payments, as rows, if they are worth anything."""
    usual = land.payoff(land.normals(_GLANCE))
    if not 0 < _LEVERAGE * usual.mean() < size:
        return None

    def excess(draws: Array) -> Array:
        return np.asarray(np.maximum(land.payoff(draws) - _BEYOND * usual.max(), 0.0))

    beyond = replace(land, payoff=excess)
    if (particles := find_particles(beyond)) is None:
        return None
    centres = mixture(beyond, particles)
    draws = land.normals(_WEIGHING) + land.basis @ centres[np.arange(_WEIGHING) % len(centres)].T
    worth = np.mean(excess(draws) * likelihood_ratio(centres, land.basis.T @ draws))
    return centres if worth > _NEGLIGIBLE * usual.mean() else None
