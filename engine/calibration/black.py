"""Black's formula for the option that is out of the money, and its inverse.

A price here is undiscounted, and in units of the root of forward times strike. It then depends
only on the size of the `moneyness`, log(strike / forward), and on the log spot's `deviation`.
"""

import math

import numpy as np
from scipy import special

from engine.arrays import Array

_LEAST_PRICE = 1e-14  # below this a solver's price is rounding error
_MOST_ITERATIONS, _CONVERGED = 30, 1e-7  # Newton's next step is the square of its last


def price(moneyness: Array, deviation: Array) -> Array:
    """The call above the forward, and the put below it."""
    half, distance = np.abs(moneyness) / 2, np.abs(moneyness) / deviation
    near, far = special.ndtr(deviation / 2 - distance), special.ndtr(-deviation / 2 - distance)
    return np.asarray(np.exp(-half) * near - np.exp(half) * far)


def remoteness(moneyness: Array, deviation: Array) -> Array:
    """The normal whose density is the vega: far from zero, a price says little of volatility."""
    return np.asarray(np.hypot(moneyness / deviation, deviation / 2))


def vega(moneyness: Array, deviation: Array) -> Array:
    """The slope of the price in the deviation."""
    return np.asarray(np.exp(-(remoteness(moneyness, deviation) ** 2) / 2) / math.sqrt(2 * math.pi))


def implied_deviation(moneyness: Array, prices: Array, guess: Array) -> Array:
    """By Newton's method on the logs of both, in which the price is concave."""
    most = np.exp(-np.abs(moneyness) / 2) * (1 - 1e-9)
    wanted, deviation = np.log(np.clip(prices, _LEAST_PRICE, most)), guess
    for _ in range(_MOST_ITERATIONS):
        found = np.maximum(price(moneyness, deviation), 1e-300)
        slope = np.maximum(vega(moneyness, deviation) * deviation / found, 1e-12)
        step = np.clip((wanted - np.log(found)) / slope, -0.5, 0.5)
        deviation = deviation * np.exp(step)
        if np.abs(step).max() < _CONVERGED:
            break
    return deviation
