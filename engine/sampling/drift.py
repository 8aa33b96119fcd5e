"""Antithetic and shifted copies of a block of draws."""

import numpy as np

from engine.arrays import Array


def likelihood_ratio(shifts: Array, points: Array) -> Array:
    """The standard normal density over that of an equal mixture centred on the rows of `shifts`.

    `shifts` is (components, dimensions) and `points` is (dimensions, paths).
    """
    exponents = shifts @ points - 0.5 * np.einsum("cd,cd->c", shifts, shifts)[:, None]
    top = exponents.max(axis=0)
    return np.asarray(np.exp(-top) / np.exp(exponents - top).mean(axis=0))


def expand(draws: Array, antithetic: bool, shifts: Array | None) -> tuple[Array, Array | None]:
    """Lay copies of the block end to end, and return them with their likelihood ratios.

    Each component of the mixture gets the same points, so a sequence stays even within each.
    """
    if antithetic:
        draws = np.concatenate([draws, -draws], axis=2)
    if shifts is None:
        return draws, None
    steps, factors, _ = draws.shape
    moved = draws.reshape(steps * factors, 1, -1) + shifts.T[:, :, None]
    moved = moved.reshape(steps * factors, -1)
    return moved.reshape(steps, factors, -1), likelihood_ratio(shifts, moved)
