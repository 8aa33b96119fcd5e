"""Inlinable `exp`, `log` and polynomials: library calls would stop a loop from vectorising."""

import math
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic
from numpy.polynomial import Chebyshev, Polynomial

from engine.arrays import Array
from engine.kernels import inline


def _reinterpret(source: Any, target: Any) -> Any:
    def typed(_context: Any, _value: Any) -> Any:
        def build(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            return builder.bitcast(arguments[0], context.get_value_type(target))

        return target(source), build

    return intrinsic(typed)


_bits = _reinterpret(numba.float64, numba.int64)
_float = _reinterpret(numba.int64, numba.float64)


def approximation(function: Callable[[Array], Array], degree: int) -> Callable[[float], float]:
    """Compile the Chebyshev interpolant of `function` on [-1, 1]."""
    powers = Chebyshev.interpolate(function, degree).convert(kind=Polynomial).coef
    # Two interleaved Horner chains halve the latency.
    pairs = np.append(powers, [0.0] * (len(powers) % 2)).reshape(-1, 2)[::-1].copy()
    count = len(pairs)

    @inline
    def evaluate(x: float) -> float:
        square = x * x
        even, odd = pairs[0, 0], pairs[0, 1]
        for i in range(1, count):
            even = even * square + pairs[i, 0]
            odd = odd * square + pairs[i, 1]
        return float(even + odd * x)

    return evaluate


_LN2 = math.log(2)
_ROUND = 1.5 * 2**52  # adding it leaves the nearest integer in the low bits
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_half_power = approximation(lambda x: np.exp2(x / 2), 11)


@inline
def exp(x: float) -> float:
    """`exp(x)` to 1e-13 relative for x below 700, and zero below -700."""
    scaled = max(x, -700.0) * (1 / _LN2)
    rounded = scaled + _ROUND
    power = _float((_bits(rounded) + 1023) << 52)
    return _half_power(2 * (scaled - (rounded - _ROUND))) * power if x > -700.0 else 0.0


@inline
def log(x: float) -> float:
    """`log(x)` to 1e-14 for a positive, normal x."""
    exponent = (_bits(x) - _ROOT_HALF_BITS) >> 52
    mantissa = _float(_bits(x) - (exponent << 52))
    s = (mantissa - 1) / (mantissa + 1)
    q = s * s
    series = 1 / 9 + q * (1 / 11 + q * (1 / 13 + q * (1 / 15 + q * (1 / 17))))
    series = 1 + q * (1 / 3 + q * (1 / 5 + q * (1 / 7 + q * series)))
    return float(2 * s * series + exponent * _LN2)
