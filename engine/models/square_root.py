"""The square-root diffusion dv = kappa (theta - v) dt + sigma sqrt(v) dW, by the QE scheme."""

import math
from typing import NamedTuple

import numpy as np

from engine.arrays import Array
from engine.interfaces.gaussian_rate import sensitivity
from engine.schema.errors import PricingError

_TINY = 1e-30


class SquareRootStep(NamedTuple):
    """The next value, with its law given this one."""

    value: Array
    mean: Array
    sd: Array
    cumulant: Array  # log E exp(tilt value)


def square_root_step(
    value: Array,
    normal: Array,
    kappa: float,
    theta: float,
    sigma: float,
    length: float,
    tilt: float = 0.0,
) -> SquareRootStep:
    """One step, driven by a standard normal."""
    from engine.kernels.square_root import quadratic_exponential

    time = sensitivity(kappa, length)
    inflow = theta * kappa * time
    mean = value * math.exp(-kappa * length) + (inflow + _TINY)
    variance = (mean - inflow / 2) * (sigma**2 * time)
    moved, cumulant = quadratic_exponential(mean, variance, np.ascontiguousarray(normal), tilt)
    if tilt > 0 and cumulant.max() >= 1e300:
        raise PricingError("The time step is too long for the QE scheme; use more `steps`")
    return SquareRootStep(moved, mean, np.sqrt(variance), cumulant)
