"""Least squares by normal equations that are accumulated block by block."""

import numpy as np
from scipy import linalg

from engine.arrays import Array


class NormalEquations:
    """Rows are features and columns are paths. Row 0 is the intercept."""

    def __init__(self, features: int) -> None:
        self.gram = np.zeros((features, features))
        self.moment = np.zeros(features)
        self.paths = 0

    def add(self, rows: Array, target: Array) -> None:
        """Take in a block of paths."""
        self.gram += rows @ rows.T
        self.moment += rows @ target.astype(rows.dtype, copy=False)
        self.paths += len(target)

    def solve(self, prior: float, collinear: float) -> Array:
        """The coefficients, shrunk to zero as if by `prior` paths with features of size one.

        That keeps a feature which few paths touch from taking a wild coefficient. Adding
        the share `collinear` to each diagonal entry makes collinear features share one.
        """
        diagonal = np.diag(self.gram).copy()
        diagonal[1:] += prior
        scale = 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1.0))
        matrix = self.gram * scale * scale[:, None]
        while True:
            np.fill_diagonal(matrix, 1 + collinear)
            try:
                factor = linalg.cho_factor(matrix, check_finite=False)
            except linalg.LinAlgError:
                if collinear > 1:  # only numbers that overflowed get here
                    raise FloatingPointError from None
                collinear *= 30
            else:
                solution = linalg.cho_solve(factor, self.moment * scale, check_finite=False)
                return np.asarray(solution * scale)
