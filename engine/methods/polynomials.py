"""Products of powers of several variables, in order of rising degree."""

import heapq
from functools import lru_cache

import numpy as np

from engine.arrays import Array, Index


@lru_cache(maxsize=256)
def recipe(costs: tuple[float, ...], count: int, degree: float) -> Index:
    """How to build up to `count` monomials after the constant: (parent row, variable) for each.

    A power of variable i counts for `costs[i]` degrees. The cheapest come first, so every prefix
    is a basis of its own.
    """
    steps: list[tuple[int, int]] = []
    pending = [(cost, 0, i) for i, cost in enumerate(costs)]
    heapq.heapify(pending)
    while pending and len(steps) + 1 < count and pending[0][0] <= degree:
        cost, parent, variable = heapq.heappop(pending)
        steps.append((parent, variable))
        for i in range(variable, len(costs)):
            heapq.heappush(pending, (cost + costs[i], len(steps), i))
    return np.array(steps, dtype=np.int64).reshape(-1, 2)


def standardisation(values: Array) -> tuple[Array, Array]:
    """Each row's mean and inverse deviation; the latter is zero if the row is constant."""
    centre, sd = values.mean(axis=1), values.std(axis=1)
    varies = sd > 1e-9 * np.abs(centre) + 1e-30
    return centre, varies / np.where(varies, sd, 1.0)
