"""What a fitted local volatility is charged for its shape. Where quotes say nothing, this decides.

Lengths are in deviations of the log spot, so that the same weights serve any expiry and market.
Each constant is the size of a feature that costs as much as missing a quote by its noise.
"""

import numpy as np

from engine.arrays import Array
from engine.calibration.chain import Chain
from engine.calibration.surface import Layout

_CURVATURE = 0.5
"""Of the log volatility."""
_SLOPE, _WING_SLOPE = 3.0, 0.5
"""Among the quotes; and one deviation beyond them, from where the volatility flattens out."""
_CHANGE_OF_SLOPE, _CHANGE_OF_LEVEL = 0.5, 0.5
"""From one slice to the next, if that doubles the time."""
_WING_CHANGE = 0.3
"""Of level, beyond the quotes: a wing is like its neighbours', which may have quotes there."""
_FURTHEST = 4.0
"""Beyond so many deviations a slice owes nothing to its neighbours."""


def roughness(chain: Chain, layout: Layout) -> Array:
    """The matrix of the quadratic form, in the flattened coefficients."""
    slices, count = layout.shape
    form = np.zeros((slices, count, slices, count))
    differences = np.diff(np.eye(count), axis=0)
    owner = np.searchsorted(layout.ends, chain.times)
    for j, deviation in enumerate(layout.deviations):
        knots = layout.knots / deviation
        gaps, middles = np.diff(knots), (knots[1:] + knots[:-1]) / 2
        slopes = differences / gaps[:, None]
        bends = np.diff(slopes, axis=0)
        # The quotes of later expiries depend on this slice too, as far as paths reach in it.
        quoted = chain.moneyness[owner >= j] / deviation
        nearest = np.searchsorted(layout.ends, chain.next_expiry(layout.ends[j]))
        own = chain.moneyness[(owner >= j) & (owner <= nearest)] / deviation
        low = min(own.min(), max(quoted.min(), -2.0))
        high = max(own.max(), min(quoted.max(), 2.0))
        beyond = np.maximum(np.maximum(low - middles, middles - high), 0.0)
        form[j, :, j] += _sum_of_squares(bends, 1 / np.diff(middles) / _CURVATURE**2)
        form[j, :, j] += _sum_of_squares(slopes, gaps * (_SLOPE**-2 + (beyond / _WING_SLOPE) ** 2))
        if j:
            doublings = min(np.log2(layout.ends[j] / layout.ends[j - 1]), 1.0)
            near = gaps * np.exp(-((middles / _FURTHEST) ** 2)) / doublings
            held = _CHANGE_OF_LEVEL**-2 + (np.minimum(beyond, 1.0) / _WING_CHANGE) ** 2
            change = _sum_of_squares(slopes, near / _CHANGE_OF_SLOPE**2)
            change += _sum_of_squares(np.abs(differences) / 2, near * held)
            form[j - 1 : j + 1, :, j - 1 : j + 1] += np.einsum("ab,ik->aibk", _PAIR, change)
    return form.reshape(slices * count, -1)


_PAIR = np.array([[1.0, -1.0], [-1.0, 1.0]])


def _sum_of_squares(rows: Array, weights: Array) -> Array:
    return np.asarray(rows.T @ (weights[:, None] * rows))
