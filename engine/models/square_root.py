"""Andersen's quadratic-exponential step for dv = kappa (theta - v) dt + sigma sqrt(v) dW.

From "Efficient simulation of the Heston stochastic volatility model" (2008). It matches the
first two moments and stays sound when the Feller condition fails.
"""

import math

import numpy as np

from engine.arrays import Array
from engine.errors import PricingError

_SWITCH = 1.5  # variance over squared mean, above which the law has an atom at zero
_TINY = 1e-30


def decay_time(kappa: float, length: float) -> float:
    """The integral of exp(-kappa t) over `length`."""
    return -math.expm1(-kappa * length) / kappa if kappa * length > 1e-12 else length


class SquareRootStep:
    """The law of the next value given this one."""

    def __init__(self, value: Array, kappa: float, theta: float, sigma: float, length: float):
        decay, time = math.exp(-kappa * length), decay_time(kappa, length)
        inflow = theta * kappa * time
        self.mean = value * decay + (inflow + _TINY)
        self.variance = (self.mean - inflow / 2) * (sigma**2 * time)
        ratio = self.variance / (self.mean * self.mean)
        # Quadratic branch: (shift + spread Z)^2, with spread^2 = mean (1 - root).
        root = np.sqrt(1 - 0.5 * np.minimum(ratio, _SWITCH))
        self._shift2 = self.mean * root
        self._spread2 = self.mean * (0.5 * np.minimum(ratio, _SWITCH)) / (1 + root)
        # Exponential branch: zero, or with chance `_alive` an exponential with mean `_scale`.
        self._low = np.flatnonzero(ratio > _SWITCH)
        self._alive = 2 / (ratio[self._low] + 1)
        self._scale = self.mean[self._low] / self._alive

    def draw(self, normal: Array) -> Array:
        """The next value, driven by a standard normal."""
        from engine.kernels.normal import tail_moments

        value = np.square(np.sqrt(self._shift2) + np.sqrt(self._spread2) * normal)
        if len(self._low):
            tail = np.maximum(tail_moments(normal[self._low])[0], 1e-300)
            value[self._low] = self._scale * np.maximum(np.log(self._alive / tail), 0.0)
        return np.asarray(value)

    def log_mgf(self, a: float) -> Array:
        """log E exp(a v) of the next value."""
        quadratic, exponential = 1 - 2 * a * self._spread2, 1 - a * self._scale
        if a > 0 and min(quadratic.min(), exponential.min(initial=1.0)) <= 0:
            raise PricingError("The time step is too long for the QE scheme; use more `steps`")
        result = a * self._shift2 / quadratic - 0.5 * np.log(quadratic)
        result[self._low] = np.log1p(self._alive * (1 / exponential - 1))
        return np.asarray(result)
