"""Orthogonal maps from independent normals to the standardised increments of a Brownian path.

They put most of the path's variance in the first draws, where a sequence is most even.
"""

import math
from collections import deque

import numpy as np
from scipy import special

from engine.arrays import Array, Index

MOST_PCA_STEPS = 1_024  # its cost grows with the square of the steps


class Construction:
    """The sequential construction: draw k drives step k."""

    def __init__(self, lengths: Array) -> None:
        # A step of no length ignores its draw; any small length keeps the map orthogonal.
        self.lengths = np.maximum(lengths, 1e-6 * (lengths.max() or 1.0))
        self.times = np.cumsum(self.lengths)
        self.variances = 1 / np.arange(1.0, len(lengths) + 1) ** 2

    def __call__(self, normals: Array) -> Array:
        """Map (components, factors, paths) to (steps, factors, paths)."""
        return normals

    def ranks(self, factor_variances: list[float]) -> Index:
        """The place of each (component, factor), flattened, in order of falling importance."""
        importance = np.outer(self.variances, factor_variances).ravel()
        return np.argsort(np.argsort(-importance, kind="stable"))


class Bridge(Construction):
    """The end first, then midpoints."""

    def __init__(self, lengths: Array) -> None:
        super().__init__(lengths)
        times = [0.0, *self.times.tolist()]
        self._splits: list[tuple[int, int, int, float, float]] = []
        pending = deque([(0, len(lengths))])
        while pending:
            left, right = pending.popleft()
            if right - left > 1:
                middle = (left + right) // 2
                share = (times[middle] - times[left]) / (times[right] - times[left])
                sd = math.sqrt(share * (times[right] - times[middle]))
                self._splits.append((left, middle, right, share, sd))
                pending += [(left, middle), (middle, right)]

    def __call__(self, normals: Array) -> Array:
        # Row `left` holds the increment from `left` to `right` until that interval is split.
        steps = np.empty_like(normals)
        steps[0] = normals[0] * math.sqrt(self.times[-1])
        for normal, (left, middle, _, share, sd) in zip(normals[1:], self._splits, strict=True):
            first = share * steps[left]
            first += sd * normal
            np.subtract(steps[left], first, out=steps[middle])
            steps[left] = first
        steps /= np.sqrt(self.lengths)[:, None, None]
        return steps


class PrincipalComponents(Construction):
    """The eigenvectors of the path's covariance, largest first."""

    def __init__(self, lengths: Array) -> None:
        super().__init__(lengths)
        cumulate = np.tril(np.ones((len(lengths),) * 2)) * np.sqrt(self.lengths)
        variances, vectors = np.linalg.eigh(cumulate.T @ cumulate)
        self.variances, self._matrix = variances[::-1], np.ascontiguousarray(vectors[:, ::-1])

    def __call__(self, normals: Array) -> Array:
        return np.asarray(self._matrix @ normals.reshape(len(normals), -1)).reshape(normals.shape)


def construction(name: str, lengths: Array) -> Construction:
    """The construction of that name; with one step they are all the same."""
    kinds = {"bridge": Bridge, "pca": PrincipalComponents} if len(lengths) > 1 else {}
    return kinds.get(name, Construction)(lengths)


def coarsen(draws: Array, starts: Index) -> Array:
    """The draws of the same Brownian path on a grid that keeps the steps `starts` only."""
    merged = np.empty((len(starts), *draws.shape[1:]))
    for row, first, last in zip(merged, starts, [*starts[1:], len(draws)], strict=True):
        if last - first == 1:
            row[:] = draws[first]
        else:  # the parts of a coarse step are equal
            np.add(draws[first], draws[first + 1], out=row)
            for part in draws[first + 2 : last]:
                row += part
            row *= (last - first) ** -0.5
    return merged


def coarsen_jumps(draws: Array, starts: Index) -> Array:
    """The same for draws that jump when they are high: a step jumps just if a part of it does."""
    parts = np.diff(starts, append=len(draws))[:, None, None]
    highest = np.maximum.reduceat(draws, starts)
    return np.asarray(special.ndtri_exp(parts * special.log_ndtr(highest)))
