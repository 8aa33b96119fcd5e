"""Polynomial bases and ranking."""

import math

import numpy as np

from engine.arrays import Array, Index
from engine.kernels import kernel


@kernel
def squash(values: Array, centre: Array, scale: Array, limit: float) -> Array:
    """Standardise each row, then bend it smoothly to stay within `limit` of zero."""
    out = np.empty(values.shape)
    bend = 1 / limit**2
    for j in range(len(values)):
        middle, factor, source, row = centre[j], scale[j], values[j], out[j]
        for i in range(len(row)):
            z = (source[i] - middle) * factor
            row[i] = z / math.sqrt(1 + z * z * bend)
    return out


@kernel
def fill_products(factors: Array, recipe: Index, out: Array) -> None:
    """Set row 0 to one, and row j + 1 to row recipe[j, 0] times factors[recipe[j, 1]]."""
    ones = out[0]
    for i in range(len(ones)):
        ones[i] = 1.0
    for j in range(len(recipe)):
        parent, factor, row = out[recipe[j, 0]], factors[recipe[j, 1]], out[j + 1]
        for i in range(len(row)):
            row[i] = parent[i] * factor[i]


@kernel
def horner(x: Array, centre: float, scale: float, coefficients: Array) -> Array:
    """A polynomial in (x - centre) scale, with the constant first."""
    out = np.full(len(x), coefficients[-1])
    for j in range(len(coefficients) - 2, -1, -1):
        coefficient = coefficients[j]
        for i in range(len(x)):
            out[i] = out[i] * ((x[i] - centre) * scale) + coefficient
    return out


@kernel
def leaders(values: Array, count: int) -> Index:
    """Rows of the `count` largest values in each column, largest first."""
    rows, size = values.shape
    best = np.full((count, size), -1e300)
    order = np.zeros((count, size), np.int64)
    value, row = np.empty(size), np.empty(size, np.int64)
    for j in range(rows):
        for i in range(size):
            value[i], row[i] = values[j, i], j
        for rank in range(min(count, j + 1)):
            held, held_row = best[rank], order[rank]
            for i in range(size):
                a, b, p, q = value[i], held[i], row[i], held_row[i]
                held[i], value[i] = max(a, b), min(a, b)
                held_row[i], row[i] = (p if a > b else q), (q if a > b else p)
    return order
