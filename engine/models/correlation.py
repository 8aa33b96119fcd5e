"""Correlated standard normals from independent ones."""

import numpy as np

from engine.arrays import Array
from engine.schema.errors import refuse
from engine.schema.models.correlations import ROUNDING


class CorrelatedShocks:
    """One shock for each asset, from principal components; a singular matrix takes fewer draws."""

    def __init__(self, correlation: Array) -> None:
        assets = len(correlation)
        self._loadings: Array | None = None
        self.correlation: Array = correlation
        """That of the shocks as drawn, which differs from the one given by rounding at most."""
        self.variances = [1.0] * assets
        """What each draw explains, largest first."""
        if np.count_nonzero(correlation) == assets:
            return
        variances, vectors = np.linalg.eigh(correlation)
        if variances[0] < -ROUNDING * assets:
            raise refuse(
                "/model/correlation",
                "No assets can have these correlations: the matrix is not positive semidefinite",
            )
        kept = np.flatnonzero(variances > ROUNDING)[::-1]
        loadings: Array = vectors[:, kept] * np.sqrt(variances[kept])
        self._loadings = loadings / np.linalg.norm(loadings, axis=1, keepdims=True)
        self.correlation = self._loadings @ self._loadings.T
        self.variances = variances[kept].tolist()

    def __call__(self, draws: Array) -> Array:
        """From (draws, paths) to (assets, paths)."""
        return draws if self._loadings is None else self._loadings @ draws
