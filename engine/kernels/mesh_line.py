"""One time step of a one-dimensional mesh, for several layers of values at once.

A stencil is (3, nodes): the weights of the node below, the node itself and the node above.
"""

import math

import numpy as np

from engine.arrays import Array
from engine.kernels import kernel

_TRAPEZOID = 2 - math.sqrt(2)  # the share of the step at which both stages have one matrix
IMPLICIT_SHARE = _TRAPEZOID / 2
_NEWER = 1 / (_TRAPEZOID * (2 - _TRAPEZOID))


@kernel
def _sweep(matrix: Array, right: Array, least: Array, upwards: bool) -> Array:
    """Solve the tridiagonal system, holding each value above `least` as it is found.

    That is exact if the region where it binds reaches the end at which the substitution starts
    (Brennan and Schwartz 1977), and too low otherwise.
    """
    layers, size = right.shape
    first, stride = (0, 1) if upwards else (size - 1, -1)
    behind, ahead = matrix[1 - stride], matrix[1 + stride]
    out, carried = np.empty((layers, size)), np.empty(size)
    pivot = 1 / matrix[1, first]
    carried[first] = ahead[first] * pivot
    for layer in range(layers):
        out[layer, first] = right[layer, first] * pivot
    for count in range(1, size):
        i = first + stride * count
        pivot = 1 / (matrix[1, i] - behind[i] * carried[i - stride])
        carried[i] = ahead[i] * pivot
        for layer in range(layers):
            out[layer, i] = (right[layer, i] - behind[i] * out[layer, i - stride]) * pivot
    for count in range(size - 1, -1, -1):
        i = first + stride * count
        if count < size - 1:
            for layer in range(layers):
                out[layer, i] -= carried[i] * out[layer, i + stride]
        for layer in range(len(least)):
            out[layer, i] = max(out[layer, i], least[layer, i])
    return out


@kernel
def _implicit(matrix: Array, right: Array, least: Array) -> Array:
    """The larger of both sweeps is exact for exercise on any one interval (Le Floc'h 2022)."""
    out = _sweep(matrix, right, least, True)
    if len(least):
        out = np.maximum(out, _sweep(matrix, right, least, False))
    return out


@kernel
def _stage(
    matrix: Array, known: Array, guess: Array, least: Array, jumps: Array, weights: Array
) -> Array:
    """Jumps couple all nodes, so they are taken from a guess, which a second pass improves."""
    if not len(jumps):
        return _implicit(matrix, known, least)
    for _ in range(2):
        guess = _implicit(matrix, known + (guess @ jumps) * weights, least)
    return guess


@kernel
def tr_bdf2(
    values: Array, stencil: Array, jumps: Array, free: Array, pins: Array, least: Array, dt: float
) -> Array:
    """The values one step earlier, by the trapezoid rule and then a backward difference.

    The scheme is of second order and damps a kink at once (Bank and others 1985). Nodes where
    `free` is zero go to their values in `pins`. `values @ jumps` is the generator's jump part.
    `jumps`, `pins` and `least` have no rows where they do not apply.
    """
    layers, size = values.shape
    weights = free * (IMPLICIT_SHARE * dt)
    matrix = -stencil * weights
    matrix[1] += 1
    known = values.copy()
    if len(jumps):
        known += (values @ jumps) * weights
    for layer in range(layers):
        row = values[layer]
        for i in range(size):
            below, above = row[max(i - 1, 0)], row[min(i + 1, size - 1)]
            change = stencil[0, i] * below + stencil[1, i] * row[i] + stencil[2, i] * above
            known[layer, i] += weights[i] * change
    for layer in range(len(pins)):
        known[layer] += (1 - free) * _TRAPEZOID * (pins[layer] - values[layer])
    midway = _stage(matrix, known, values, least, jumps, weights)
    known = values + _NEWER * (midway - values)
    for layer in range(len(pins)):
        known[layer] += (1 - free) * (pins[layer] - known[layer])
    return _stage(matrix, known, values + (midway - values) / _TRAPEZOID, least, jumps, weights)
