"""The normal distribution: quantiles, draws and partial moments."""

import math

import numpy as np
from scipy import special

from engine.arrays import Array
from engine.kernels import inline, kernel
from engine.kernels.elementary import approximation, exp, log

_ROOT_TWO_PI = math.sqrt(2 * math.pi)

# The quantile over (2u - 1) is smooth in t = 1 / (sqrt(w + 4) + 2), w = -log(4u(1 - u)), so one
# polynomial serves the centre and both tails, out to u = 2^-54.
_T_HIGH, _T_LOW = 1 / 4, 1 / (math.sqrt(37 + 4) + 2)
_T_MID, _T_HALF = (_T_HIGH + _T_LOW) / 2, (_T_HIGH - _T_LOW) / 2


def _quantile_ratio(x: Array) -> Array:
    w = (1 / (_T_MID + _T_HALF * x) - 2) ** 2 - 4
    centred = np.sqrt(-np.expm1(-w))
    tail = np.exp(-w) / (2 * (1 + centred))
    return np.asarray(-special.ndtri(tail) / centred)


_ratio = approximation(_quantile_ratio, 23)

# Likewise Mills' ratio times (a + 4) is smooth in (a - 4) / (a + 4), for every a >= 0.
_mills = approximation(
    lambda x: special.erfcx(4 * (1 + x) / (1 - x) / math.sqrt(2)) * _ROOT_TWO_PI * 4 / (1 - x), 15
)


@inline
def _quantile(u: float) -> float:
    w = -log(4 * u * (1 - u))
    t = 1 / (math.sqrt(w + 4) + 2)
    return (2 * u - 1) * _ratio((t - _T_MID) * (1 / _T_HALF))


@inline
def mills_ratio(a: float) -> float:
    """P(Z > a) over the density at a >= 0, to 1e-10 relative."""
    inverse = 1 / (a + 4)
    return _mills((a - 4) * inverse) * inverse


@inline
def density(a: float) -> float:
    """The standard normal density."""
    return exp(-0.5 * a * a) * (1 / _ROOT_TWO_PI)


@kernel
def to_normal(values: Array) -> None:
    """Replace uniforms in [2^-54, 1) by their normal quantiles, in a flat array."""
    for i in range(len(values)):
        values[i] = _quantile(values[i])


_cosine = approximation(lambda x: np.cos(np.pi * np.sqrt((x + 1) / 2)), 9)
_sine = approximation(lambda x: np.pi * np.sinc(np.sqrt((x + 1) / 2)), 9)


@inline
def _uniform(key: np.uint64, index: int) -> float:
    """Number `index` of the SplitMix64 stream `key` (Steele et al. 2014), inside (0, 1)."""
    z = key + np.uint64(index + 1) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    z ^= z >> np.uint64(31)
    return float((np.int64(z >> np.uint64(12)) + 0.5) * 2.0**-52)


@inline
def _pair(u: float, v: float) -> tuple[float, float]:
    """Two independent normals from two uniforms, by Box and Muller's method."""
    radius = math.sqrt(-2 * log(u))
    angle = 2 * v - 1  # in half turns
    square = 2 * angle * angle - 1
    return radius * _cosine(square), radius * angle * _sine(square)


@kernel
def to_normal_pairs(first: Array, second: Array) -> None:
    """Replace the uniforms in two flat arrays by normals, in half the time of their quantiles."""
    for i in range(len(first)):
        first[i], second[i] = _pair(first[i], second[i])


@kernel
def fill_normal(key: np.uint64, out: Array) -> None:
    """Fill a flat array with independent normals."""
    half = len(out) // 2
    first, second = out[:half], out[half:]
    for i in range(half):
        first[i], second[i] = _pair(_uniform(key, i), _uniform(key, half + i))
    if len(out) % 2:
        out[-1] = _quantile(_uniform(key, 2 * half))


@kernel
def _tail_moments(level: Array, tail: Array, excess: Array) -> None:
    for i in range(len(level)):
        a = level[i]
        height = density(a)
        outer = height * mills_ratio(abs(a))
        tail[i] = outer if a > 0 else 1 - outer
        excess[i] = height - a * tail[i]


def tail_moments(level: Array) -> tuple[Array, Array]:
    """Return P(Z > level) and E[(Z - level)+] for a standard normal Z."""
    tail, excess = np.empty(level.shape), np.empty(level.shape)
    _tail_moments(level.ravel(), tail.ravel(), excess.ravel())
    return tail, excess
