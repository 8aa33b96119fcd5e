"""Functions of x that are linear in e^x between knots, and their Gaussian means.

Cell c lies between knots c - 1 and c, and there the function is lines[0, c] + lines[1, c] e^x.
It may jump at a knot.
"""

import math

import numpy as np

from engine.arrays import Array, Index
from engine.kernels import inline, kernel
from engine.kernels.elementary import exp
from engine.kernels.normal import density, mills_ratio

_SMALLEST_SD = 1e-13  # stands in for zero, at which a step is certain


@kernel
def _locate(x: Array, knots: Array) -> Index:
    # Counting vectorises, and beats bisection for the few hundred knots in use.
    cells = np.zeros(len(x), np.int64)
    for knot in knots:
        for i in range(len(x)):
            cells[i] += x[i] > knot
    return cells


@kernel
def _on_lines(x: Array, cells: Index, lines: Array) -> Array:
    out = np.empty(len(x))
    for i in range(len(x)):
        out[i] = exp(x[i])
    for i in range(len(x)):
        out[i] = lines[0, cells[i]] + lines[1, cells[i]] * out[i]
    return out


@kernel
def spline_value(x: Array, knots: Array, lines: Array) -> Array:
    """The function at each x."""
    return _on_lines(x, _locate(x, knots), lines)


@inline
def _knot_term(offset: float, sd: float, kink: float, jump: float) -> float:
    """What one knot adds to the value at the forward, whose log is `offset` above the knot.

    A kink adds the Black value of the option that is out of the money, and a jump the chance
    of crossing it. Both vanish in the tails with full relative accuracy.
    """
    distance = abs(offset) / sd
    near, far = distance - 0.5 * sd, distance + 0.5 * sd
    near_ratio = math.copysign(mills_ratio(abs(near)), near)
    far_ratio = mills_ratio(far)
    above = offset > 0
    height = density(near if above else far)
    # Mills' ratio at -a is 1 / density(a) less the ratio at a.
    whole = 1.0 if near < 0 else 0.0
    option = height * (near_ratio - far_ratio) + whole * exp(min(offset, 0.0))
    crossing = -(height * near_ratio + whole) if above else height * far_ratio
    return kink * option + jump * crossing


@kernel
def _add_knot(forward: Array, sd: Array, knot: float, kink: float, jump: float, out: Array) -> None:
    for i in range(len(out)):
        out[i] += _knot_term(forward[i] - knot, sd[i], kink, jump)


@kernel
def spline_mean(mean: Array, sd: Array, knots: Array, lines: Array, reach: float) -> Array:
    """E f(mean + sd Z), leaving out knots more than `reach` deviations away.

    `sd` has one entry, or one for each mean.
    """
    size, count = len(mean), len(knots)
    stride = 1 if len(sd) > 1 else 0
    forward = np.empty(size)
    widest = _SMALLEST_SD
    for i in range(size):
        forward[i] = mean[i] + 0.5 * sd[i * stride] ** 2
        widest = max(widest, sd[i * stride])
    cells = _locate(forward, knots)
    out = _on_lines(forward, cells, lines)
    if widest == _SMALLEST_SD:  # on a knot, as today's spot may be, the mean must be the value
        return out

    # Sorted by cell, the paths within reach of a knot are one contiguous run.
    starts = np.zeros(count + 3, np.int64)
    for i in range(size):
        starts[cells[i] + 2] += 1
    for c in range(count + 2):
        starts[c + 1] += starts[c]
    padded = size + 8  # runs are rounded up to whole vectors
    sorted_forward, sorted_sd, total = np.zeros(padded), np.ones(padded), np.zeros(padded)
    for i in range(size):
        place = starts[cells[i] + 1]
        starts[cells[i] + 1] = place + 1
        cells[i] = place
        sorted_forward[place] = forward[i]
        sorted_sd[place] = max(sd[i * stride], _SMALLEST_SD)

    window = widest * (reach + widest)
    first = last = 0
    for j in range(count):
        while knots[first] < knots[j] - window:
            first += 1
        while last < count and knots[last] < knots[j] + window:
            last += 1
        kink = (lines[1, j + 1] - lines[1, j]) * math.exp(knots[j])
        jump = lines[0, j + 1] - lines[0, j] + kink
        if kink != 0 or jump != 0:
            a = starts[first]
            b = a + (starts[last + 1] - a + 7) // 8 * 8
            _add_knot(sorted_forward[a:b], sorted_sd[a:b], knots[j], kink, jump, total[a:b])
    for i in range(size):
        out[i] += total[cells[i]]
    return out
