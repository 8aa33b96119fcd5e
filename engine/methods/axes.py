"""Turns a sequence so that its first coordinates move the payoff most.

A bridge suits the variance of the path. Once triggers are smoothed the payoff varies along other
directions, such as where the assets stand just before the last date, and those are the principal
components of its gradient. Any rotation leaves the draws independent normals, so a poor one can
cost time but cannot bias a price.
"""

import numpy as np

from engine.arrays import Array
from engine.grids.problem import Problem
from engine.methods.strategy import Strategy
from engine.methods.walk import walk
from engine.sampling.sampler import Stream, key, pseudo_normals

MOST_DIMENSIONS = 64
"""On notes, the variance fell 1.4 to 8 times with up to 40 draws a path, and not with over 100."""
_GRADIENTS = 64
_SHIFT = 0.5  # in deviations: wide, so that a bend or a jump nearby counts too


def gradient_paths(problem: Problem) -> int:
    """How many paths `principal_axes` walks."""
    return _GRADIENTS * (problem.steps * problem.factors + 1)


def principal_axes(problem: Problem, stream: Stream) -> Array:
    """Orthonormal columns over (steps x factors), the one that matters most first.

    The payoff is steeper at the low end of the first, where more points are then sent.
    """
    dimensions = problem.steps * problem.factors
    points = pseudo_normals(key(stream), (dimensions, 1, _GRADIENTS))
    shifted = points + _SHIFT * np.eye(dimensions, dimensions + 1)[:, :, None]
    draws = shifted.reshape(problem.steps, problem.factors, -1)
    values = walk(problem, Strategy.empty(problem), draws).cash.reshape(-1, _GRADIENTS)
    changes = values[:-1] - values[-1]
    axes = np.linalg.eigh(changes @ changes.T)[1][:, ::-1].copy()
    along, steepness = axes[:, 0] @ points[:, 0], np.linalg.norm(changes, axis=0)
    if along @ (steepness - steepness.mean()) > 0:
        axes[:, 0] *= -1
    return axes
