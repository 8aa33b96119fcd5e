"""Cubic interpolation on a mesh of up to three axes."""

import numpy as np

from engine.arrays import Array
from engine.kernels import inline, kernel

_ON_NODE = 1e-6  # of a cell
_UNEVEN = 8.0  # a cell this many times wider than a neighbour would give a cubic wild weights


@inline
def _cell(nodes: Array, x: float, hint: int) -> int:
    """The cell of `x`, or the nearest. Points mostly come in order, so `hint` is tried first."""
    last = len(nodes) - 2
    if last <= 0 or nodes[hint] <= x <= nodes[hint + 1]:
        return hint
    if hint < last and nodes[hint + 1] <= x <= nodes[hint + 2]:
        return hint + 1
    low, high = 0, last
    while low < high:
        middle = (low + high + 1) // 2
        if nodes[middle] <= x:
            low = middle
        else:
            high = middle - 1
    return low


@inline
def _weights(nodes: Array, x: float, cell: int, out: Array) -> tuple[int, int]:
    """Fill `out`, and return the first node and how many count. Outside the nodes it is linear."""
    out[0] = 1.0
    if len(nodes) == 1:
        return 0, 1
    width = nodes[cell + 1] - nodes[cell]
    share = (x - nodes[cell]) / width
    if abs(share) < _ON_NODE:
        return cell, 1
    if abs(share - 1) < _ON_NODE:
        return cell + 1, 1
    if len(nodes) >= 4 and 0 < share < 1:
        first = min(max(cell - 1, 0), len(nodes) - 4)
        a, b, c, d = nodes[first], nodes[first + 1], nodes[first + 2], nodes[first + 3]
        if width < _UNEVEN * min(b - a, c - b, d - c):
            out[0] = (x - b) * (x - c) * (x - d) / ((a - b) * (a - c) * (a - d))
            out[1] = (x - a) * (x - c) * (x - d) / ((b - a) * (b - c) * (b - d))
            out[2] = (x - a) * (x - b) * (x - d) / ((c - a) * (c - b) * (c - d))
            out[3] = 1 - out[0] - out[1] - out[2]
            return first, 4
    out[0], out[1] = 1 - share, share
    return cell, 2


@kernel
def interpolate(
    values: Array, layers: Array, rows: Array, columns: Array, z: Array, y: Array, x: Array
) -> Array:
    """`values` (layers, rows, columns) at the points (z, y, x), given each axis's nodes."""
    out, wz, wy, wx = np.empty(len(x)), np.empty(4), np.empty(4), np.empty(4)
    layer = row = column = 0
    for p in range(len(x)):
        layer, row = _cell(layers, z[p], layer), _cell(rows, y[p], row)
        column = _cell(columns, x[p], column)
        k0, nz = _weights(layers, z[p], layer, wz)
        j0, ny = _weights(rows, y[p], row, wy)
        i0, nx = _weights(columns, x[p], column, wx)
        total = 0.0
        for k in range(nz):
            for j in range(ny):
                for i in range(nx):
                    total += wz[k] * wy[j] * wx[i] * values[k0 + k, j0 + j, i0 + i]
        out[p] = total
    return out
