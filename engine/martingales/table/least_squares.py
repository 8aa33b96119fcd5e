"""Least squares for tables, which are asked to be smooth where few paths say otherwise."""

import numpy as np

from engine.arrays import Array, Index
from engine.methods.regression import NormalEquations

_SLOPE = 0.1  # the penalty on a table's slope, over that on its curvature
_COLLINEAR = 1e-6  # what single precision resolves


def _along(nodes: int) -> Array:
    slopes, bends = (np.diff(np.eye(nodes), order, axis=0) for order in (1, 2))
    return np.asarray(bends.T @ bends + _SLOPE * slopes.T @ slopes)


def roughness(regimes: int, across: int, down: int, terms: int) -> Array:
    """The quadratic form that sums the squared differences of a flattened table of that shape."""
    plane = np.kron(_along(across), np.eye(down)) + np.kron(np.eye(across), _along(down))
    form = np.zeros((regimes, len(plane), terms) * 2)
    for regime, term in np.ndindex(regimes, terms):
        form[regime, :, term, regime, :, term] = plane
    return form.reshape(regimes * len(plane) * terms, -1)


class TableEquations(NormalEquations):
    """They start from a penalty, and take a row for each path, in single precision."""

    def __init__(self, penalty: Array) -> None:
        super().__init__(len(penalty))
        self.gram += penalty

    def add_paths(self, rows: Array, target: Array, groups: Index) -> None:
        """The paths of one group use much the same columns, and the others are left out."""
        for group in np.flatnonzero(np.bincount(groups)):
            paths = np.flatnonzero(groups == group)
            own = rows if len(paths) == len(rows) else rows.take(paths, axis=0)
            used = np.flatnonzero(own.any(axis=0))
            if 3 * len(used) < 2 * len(self.moment):
                own = own.take(used, axis=1)
                self.gram[np.ix_(used, used)] += own.T @ own
                self.moment[used] += target[paths].astype(np.float32) @ own
            else:
                self.add(own.T, target[paths])

    def solution(self) -> Array:
        """The flattened table."""
        return self.solve(0.0, _COLLINEAR)
