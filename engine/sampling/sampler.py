"""Blocks of standard normal draws, and the independent units in them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from engine.arrays import Array
from engine.sampling.construction import construction
from engine.sampling.moment_matching import match_moments
from engine.sampling.sequences import uniforms

REPLICATES = 32
"""Enough that Student's t costs 4%, and that the skew of their means can be seen."""

Stream = tuple[int, ...]
"""The request's seed, then whatever tells one use of it from another."""


def key(stream: Stream, *more: int) -> np.random.SeedSequence:
    """The entropy of a stream."""
    return np.random.SeedSequence(stream[0], spawn_key=(*stream[1:], *more))


def normals(uniform: Array) -> Array:
    """Turn a contiguous array of uniforms into normals, in place."""
    from engine.kernels.normal import to_normal

    to_normal(uniform.reshape(-1))
    return uniform


def pseudo_normals(entropy: np.random.SeedSequence, shape: Sequence[int]) -> Array:
    """Independent standard normals."""
    from engine.kernels.normal import fill_normal

    out = np.empty(shape)
    fill_normal(entropy.generate_state(1, np.uint64)[0], out.reshape(-1))
    return out


class FreshDraws:
    """Independent normals, made step by step and only for the paths that still need them."""

    def __init__(
        self, entropy: np.random.SeedSequence, steps: int, factors: int, paths: int
    ) -> None:
        self.shape = (steps, factors, paths)
        self._keys = entropy.generate_state(steps, np.uint64)

    def step(self, index: int, paths: int) -> Array:
        """As (factors, paths)."""
        from engine.kernels.normal import fill_normal

        out = np.empty(self.shape[1] * paths)
        fill_normal(self._keys[index], out)
        return out.reshape(-1, paths)


@dataclass(frozen=True)
class Design:
    """How points are drawn.

    Errors come from independent units. A unit is one pseudo-random point; or one of `REPLICATES`
    randomised sequences, which grow as blocks are added; or a `batch` of points drawn together.
    """

    sequence: str = "pseudo"
    construction: str = "sequential"
    moment_matching: bool = False
    batch: int = 0

    @property
    def replicated(self) -> bool:
        """Whether each block holds a further part of the same units."""
        return self.sequence != "pseudo" and not self.batch

    @property
    def grain(self) -> int:
        """Counts of points are multiples of this."""
        return REPLICATES if self.replicated else self.batch or 1

    def units(self, points: int) -> int:
        """The units in a block; each is a contiguous run of its points."""
        return REPLICATES if self.replicated else points // self.grain


class Sampler:
    """Draws for a grid, of shape (steps, factors, points)."""

    def __init__(self, design: Design, lengths: Array, factor_variances: list[float]) -> None:
        self.design = design
        self._shape = (len(lengths), len(factor_variances))
        self._construction = construction(design.construction, lengths)
        self._ranks = self._construction.ranks(factor_variances)
        self._mirror: Array | None = None

    def draw(self, stream: Stream, start: int, points: int) -> Array:
        """The block of `points` from `start` on: a pure function of its arguments."""
        design = self.design
        if design.batch:
            firsts = range(start, start + points, design.batch)
            return np.concatenate([self.batch((*stream, i), 0, design.batch) for i in firsts], 2)
        if not design.replicated:
            return self.batch(stream, start, points)
        each = (start // REPLICATES, points // REPLICATES)
        return self._paths(
            normals(uniforms(design.sequence, self._ranks, key(stream), REPLICATES, *each))
        )

    def batch(self, stream: Stream, start: int, points: int) -> Array:
        """Points from `start` on of a single randomisation."""
        pseudo = self.design.sequence == "pseudo"
        if pseudo:
            draws = pseudo_normals(key(stream, start), (len(self._ranks), points))
        else:
            cube = uniforms(self.design.sequence, self._ranks, key(stream), 1, start, points)
            draws = normals(cube)[:, 0]
        if self.design.moment_matching and points > 3:
            draws = match_moments(draws[np.argsort(self._ranks)], pseudo)[self._ranks]
        return self._paths(draws)

    def lead_with(self, direction: Array) -> None:
        """Reflect the draws so that the sequence's first coordinate moves them that way."""
        first = self._construction(
            (self._ranks == 0).astype(float).reshape(*self._shape, 1)
        ).ravel()
        unit = direction / np.linalg.norm(direction)
        normal = first - math.copysign(1.0, first @ unit) * unit
        if (length := np.linalg.norm(normal)) > 1e-6:
            self._mirror = normal * (math.sqrt(2) / length)

    def _paths(self, draws: Array) -> Array:
        paths = self._construction(draws.reshape(*self._shape, -1))
        if self._mirror is not None:
            along = self._mirror @ paths.reshape(len(self._mirror), -1)
            paths -= np.multiply.outer(self._mirror.reshape(self._shape), along)
        return paths
