"""Quadratic resampling (Barraquand 1995): give a batch the first two moments of its law."""

from functools import lru_cache

import numpy as np
from scipy import special

from engine.arrays import Array

_POINTS_A_DIMENSION = 16  # with fewer, a sample covariance is too rough to be worth inverting


@lru_cache(maxsize=16)
def _radius_table(dimensions: int, size: int) -> tuple[Array, Array]:
    tails = special.ndtr(np.linspace(7.5, -7.5, 8193))
    tails = tails[tails < 1 - 1e-12]
    matched = (size - 1) * special.betainccinv(dimensions / 2, (size - 1 - dimensions) / 2, tails)
    return matched, np.sqrt(special.chdtri(dimensions, tails) / matched)


def match_moments(normals: Array, independent: bool) -> Array:
    """Centre and whiten the leading rows of a (dimensions, size) batch.

    A whitened point's squared radius is a scaled Beta, not a chi-square, which biases a price by
    about 1 / size however many batches are drawn. For `independent` points each radius is mapped
    back, which makes every point exactly Gaussian and moves the moments by only 1 / size. No such
    map is known for a low-discrepancy batch, so it keeps its correlations: its means and variances
    are so nearly right already that matching them adds a bias of only 1 / size^2.
    """
    size = normals.shape[1]
    leading = normals[: max(size // _POINTS_A_DIMENSION, 1)]
    centred = leading - leading.mean(axis=1, keepdims=True)
    if independent:
        variances, vectors = np.linalg.eigh(centred @ centred.T / size)
        matched = (vectors / np.sqrt(variances)) @ vectors.T @ centred
        squared = np.einsum("ip,ip->p", matched, matched)
        matched *= np.interp(squared, *_radius_table(len(matched), size))
    else:
        matched = centred / centred.std(axis=1, keepdims=True)
    return np.concatenate([matched, normals[len(matched) :]])
