"""A sequence that is turned to given axes, with more of its points at the low end of the first."""

import numpy as np

from engine.arrays import Array
from engine.sampling.sampler import REPLICATES, Stream, key, normals
from engine.sampling.sequences import uniforms

_PIECES = 16
"""A net has equally many points in each, so its weights have a mean of exactly one."""
_LEADING = 12
"""Coordinates that become normals one by one, which keeps them evenest. The rest matter less."""


def _lean(uniform: Array) -> Array:
    """Replace each u by a broken line through the squares, and return that line's slopes."""
    piece = np.floor(uniform * _PIECES)
    slope = (2 * piece + 1) / _PIECES
    uniform *= slope
    uniform -= piece * (piece + 1) / _PIECES**2
    return np.asarray(slope)


def turned_draws(
    sequence: str, axes: Array, stream: Stream, start: int, points: int
) -> tuple[Array, Array]:
    """A block of draws as (dimensions, points), and their likelihood ratios, which are under two.

    Coordinate i of the sequence moves the draws along column i of the orthonormal `axes`.
    """
    from engine.kernels.normal import to_normal_pairs

    each = (start // REPLICATES, points // REPLICATES)
    cube = uniforms(sequence, np.arange(len(axes)), key(stream), REPLICATES, *each)
    ratio = _lean(cube[0])
    np.clip(cube[0], 2.0**-54, 1 - 2.0**-53, out=cube[0])  # the range of the normal quantile
    draws, pairs = cube.reshape(len(axes), -1), max(len(axes) - _LEADING, 0) // 2
    single = len(axes) - 2 * pairs
    normals(draws[:single])
    to_normal_pairs(*draws[single:].reshape(2, -1))
    return axes @ draws, ratio.ravel()
