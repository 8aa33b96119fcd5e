"""One replicate's paths to the horizon, the same on each of its grids."""

from collections.abc import Iterator

import numpy as np

from engine.arrays import Array, Index
from engine.grids.coupled import CoupledGrids
from engine.grids.jumps import jump_rates
from engine.grids.tuning import RARE_JUMPS
from engine.pricing.costs import block_paths
from engine.pricing.valuation import on_each_grid
from engine.risk.wealth import RealWorld
from engine.sampling.sampler import Design, Sampler, Stream, key
from engine.sampling.tails import split_by_jumps, stretch
from engine.trade.plan import AUTO_DIMENSIONS

_FIRST_FACTOR = np.zeros(1, int)


class Scenarios:
    """They are drawn again whenever they are wanted, so that memory does not grow with them."""

    def __init__(
        self, grids: CoupledGrids, world: RealWorld, steps: int, stream: Stream, points: int
    ) -> None:
        self._grids, self._stream, self._points = grids, stream, points
        lengths, dimensions = world.lengths[:steps], steps * world.factors
        design = Design("sobol", "bridge") if dimensions <= AUTO_DIMENSIONS else Design()
        self._sampler = Sampler(design, lengths, world.factor_variances)
        self._lengths, self._block = lengths, block_paths(dimensions)
        expected = np.outer(lengths, jump_rates(grids.finest))
        counts = expected.sum(axis=0)
        self._jumps = np.flatnonzero((counts > 0) & (counts < RARE_JUMPS))
        self._expected = expected[:, self._jumps]

    def _finest(self) -> Iterator[tuple[Array, Array]]:
        for first in range(0, self._points, self._block):
            draws = self._sampler.batch(self._stream, first, min(self._block, self._points - first))
            # Otherwise the one furthest scenario makes most of the shortfall's error, and skews it.
            weights = stretch(draws, self._lengths, _FIRST_FACTOR)
            if len(self._jumps):
                rng = np.random.default_rng(key(self._stream, first, 1))
                draws, strata = split_by_jumps(draws, self._jumps, self._expected, rng)
                weights = np.tile(weights, 2) * strata
            yield draws, weights

    def blocks(self) -> Iterator[tuple[list[Array], Array]]:
        """The draws on each grid, and their weights."""
        for draws, weights in self._finest():
            yield on_each_grid(self._grids, draws), weights

    def chosen(self, places: Index) -> list[Array]:
        """On each grid, the draws of the scenarios at those places among all the blocks."""
        parts, first = [], 0
        for draws, weights in self._finest():
            inside = (places >= first) & (places < first + len(weights))
            parts.append((np.flatnonzero(inside), draws[..., places[inside] - first]))
            first += len(weights)
        order = np.argsort(np.concatenate([at for at, _ in parts]))
        return on_each_grid(self._grids, np.concatenate([d for _, d in parts], 2)[..., order])
