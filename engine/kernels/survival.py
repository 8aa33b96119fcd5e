"""One-step survival along one standard normal shock."""

import numpy as np

from engine.arrays import Array
from engine.kernels import inline, kernel
from engine.kernels.normal import density, mills_ratio, to_normal

_LEAST_UNIFORM, _MOST_UNIFORM = 2.0**-54, 1 - 2.0**-53  # whose quantiles can be taken


@inline
def _below(z: float) -> float:
    outer = density(z) * mills_ratio(abs(z))
    return outer if z < 0 else 1 - outer


@kernel
def chances_below(shock: Array, further: Array, furthest: float) -> Array:
    """That a normal is under `shock + further`, which is kept within `furthest` of zero."""
    out = np.empty(len(shock))
    for i in range(len(out)):
        out[i] = _below(min(max(shock[i] + further[i], -furthest), furthest))
    return out


@kernel
def changes_to_survive(shock: Array, survival: Array) -> Array:
    """What takes each shock to the same quantile of the lowest share `survival` of its law."""
    out = np.empty(len(shock))
    for i in range(len(out)):
        out[i] = min(max(_below(shock[i]) * survival[i], _LEAST_UNIFORM), _MOST_UNIFORM)
    to_normal(out)
    for i in range(len(out)):
        out[i] -= shock[i]
    return out
