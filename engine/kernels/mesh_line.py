"""Time steps of a one-dimensional mesh, for several layers of values at once.

A stencil is (3, nodes): the weights of the node below, the node itself and the node above. All is
written as loops: numba takes ten times as long to compile assignments to slices of arrays.
"""

import math

import numpy as np

from engine.arrays import Array
from engine.kernels import kernel

_TRAPEZOID = 2 - math.sqrt(2)  # the share of the step at which both stages have one matrix
_IMPLICIT_SHARE = _TRAPEZOID / 2
_NEWER = 1 / (_TRAPEZOID * (2 - _TRAPEZOID))


@kernel
def _factorise(stencil: Array, weights: Array, factors: Array) -> None:
    """The elimination of (1 - weights stencil), upwards and downwards, as (2, 3, nodes): the
    pivots, and the weights of the nodes behind and ahead. In one loop the divisions overlap."""
    size, up, down = len(weights), 0.0, 0.0
    for i in range(size):
        j = size - 1 - i
        pivot = 1 / (1 - weights[i] * (stencil[1, i] + stencil[0, i] * up))
        up = weights[i] * stencil[2, i] * pivot
        factors[0, 0, i], factors[0, 2, i] = pivot, up
        factors[0, 1, i] = weights[i] * stencil[0, i] * pivot
        pivot = 1 / (1 - weights[j] * (stencil[1, j] + stencil[2, j] * down))
        down = weights[j] * stencil[0, j] * pivot
        factors[1, 0, j], factors[1, 2, j] = pivot, down
        factors[1, 1, j] = weights[j] * stencil[2, j] * pivot


@kernel
def _sweep(factors: Array, right: Array, least: Array, upwards: bool, out: Array) -> None:
    """Solve the tridiagonal system, holding each value above `least` as it is found.

    That is exact if the region where it binds reaches the end at which the substitution starts
    (Brennan and Schwartz 1977), and too low otherwise.
    """
    layers, size = right.shape
    first, stride = (0, 1) if upwards else (size - 1, -1)
    pivots, behind, ahead = factors[0], factors[1], factors[2]
    for layer in range(layers):
        known, found, last = right[layer], out[layer], 0.0
        for count in range(size):
            i = np.uintp(first + stride * count)  # unsigned, so that it is not tested for wrapping
            last = found[i] = known[i] * pivots[i] + behind[i] * last
        last = 0.0
        for count in range(size - 1, -1, -1):
            i = np.uintp(first + stride * count)
            last = found[i] + ahead[i] * last
            if len(least):
                last = max(last, least[layer, i])
            found[i] = last


@kernel
def _implicit(factors: Array, right: Array, least: Array, swept: Array, out: Array) -> None:
    """The larger of both sweeps is exact for exercise on any one interval (Le Floc'h 2022)."""
    for sweep in range(2 if len(least) else 1):
        _sweep(factors[sweep], right, least, sweep == 0, swept if sweep else out)
    for layer in range(len(least)):
        for i in range(out.shape[1]):
            out[layer, i] = max(out[layer, i], swept[layer, i])


@kernel
def _trapezoid_terms(
    values: Array, stencil: Array, weights: Array, free: Array, pins: Array, known: Array
) -> None:
    """What the first stage knows, but for jumps."""
    layers, size = values.shape
    for layer in range(layers):
        row = values[layer]
        for i in range(size):
            below, above = row[max(i - 1, 0)], row[min(i + 1, size - 1)]
            change = stencil[0, i] * below + stencil[1, i] * row[i] + stencil[2, i] * above
            known[layer, i] = row[i] + weights[i] * change
    for layer in range(len(pins)):
        for i in range(size):
            known[layer, i] += (1 - free[i]) * _TRAPEZOID * (pins[layer, i] - values[layer, i])


@kernel
def _backward_terms(values: Array, free: Array, pins: Array, known: Array, guess: Array) -> None:
    """What the second stage knows. `guess` comes as the first's answer, and leaves extrapolated."""
    layers, size = values.shape
    for layer in range(layers):
        for i in range(size):
            change = guess[layer, i] - values[layer, i]
            known[layer, i] = values[layer, i] + _NEWER * change
            guess[layer, i] = values[layer, i] + change / _TRAPEZOID
    for layer in range(len(pins)):
        for i in range(size):
            known[layer, i] += (1 - free[i]) * (pins[layer, i] - known[layer, i])


@kernel
def _add_weighted(start: Array, more: Array, weights: Array, out: Array) -> None:
    for layer in range(len(start)):
        for i in range(len(weights)):
            out[layer, i] = start[layer, i] + weights[i] * more[layer, i]


@kernel
def tr_bdf2(
    values: Array,
    stencil: Array,
    jumps: Array,
    free: Array,
    pins: Array,
    least: Array,
    steps: Array,
) -> Array:
    """The values so many `steps` earlier, each by the trapezoid rule and a backward difference.

    The scheme is of second order and damps a kink at once (Bank and others 1985). Nodes where
    `free` is zero go to their values in `pins`. `values @ jumps` is the generator's jump part.
    `jumps`, `pins` and `least` have no rows where they do not apply.
    """
    size, values, guess = values.shape[1], values.copy(), np.empty(values.shape)
    known, right, swept = np.empty(values.shape), np.empty(values.shape), np.empty(values.shape)
    factors, weights = np.empty((2, 3, size)), np.empty(size)
    for dt in steps:
        for i in range(size):
            weights[i] = free[i] * _IMPLICIT_SHARE * dt
        _factorise(stencil, weights, factors)
        for stage in range(2):
            if stage == 0:
                _trapezoid_terms(values, stencil, weights, free, pins, known)
            else:
                _backward_terms(values, free, pins, known, guess)
            # Jumps couple all nodes, so they are taken from a guess, which a second pass improves.
            for sweep in range(2 if len(jumps) else 1):
                if len(jumps):
                    opening = stage == sweep == 0
                    jumped = np.dot(values if opening else guess, jumps)
                    if opening:  # the trapezoid's explicit half
                        _add_weighted(known, jumped, weights, known)
                    _add_weighted(known, jumped, weights, right)
                _implicit(factors, right if len(jumps) else known, least, swept, guess)
        values, guess = guess, values
    return values
