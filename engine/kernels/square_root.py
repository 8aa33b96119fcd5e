"""Andersen's quadratic-exponential step for dv = kappa (theta - v) dt + sigma sqrt(v) dW.

From "Efficient simulation of the Heston stochastic volatility model" (2008). It matches the
first two moments and stays sound when the Feller condition fails.
"""

import math

import numpy as np

from engine.arrays import Array
from engine.kernels import kernel
from engine.kernels.elementary import log
from engine.kernels.normal import density, mills_ratio

_SWITCH = 1.5  # variance over squared mean, above which the law has an atom at zero


@kernel
def quadratic_exponential(mean: Array, variance: Array, normal: Array, tilt: float) -> Array:
    """Rows: the next value v, and log E exp(tilt v), which is 1e300 where that is infinite."""
    out = np.empty((2, len(mean)))
    value, cumulant = out[0], out[1]
    for i in range(len(mean)):
        m, z = mean[i], normal[i]
        ratio = variance[i] / (m * m)
        atom = ratio > _SWITCH
        # Quadratic branch: (shift + spread Z)^2, with shift^2 + spread^2 = mean.
        half = 0.5 * min(ratio, _SWITCH)
        root = math.sqrt(1 - half)
        shift2, spread2 = m * root, m * half / (1 + root)
        square = (math.sqrt(shift2) + math.sqrt(spread2) * z) ** 2
        # Exponential branch: zero, or with chance m / scale an exponential with mean `scale`.
        scale = 0.5 * m * (ratio + 1)
        outer = density(z) * mills_ratio(abs(z))
        tail = max(outer if z > 0 else 1 - outer, 1e-250)
        value[i] = scale * max(-log(tail * 0.5 * (ratio + 1)), 0.0) if atom else square
        room = 1 - tilt * (scale if atom else 2 * spread2)
        share = tilt * (m if atom else shift2) / max(room, 1e-300)
        logged = log(max(1 + share if atom else room, 1e-300))
        cumulant[i] = 1e300 if room <= 0 else logged if atom else share - 0.5 * logged
    return out
