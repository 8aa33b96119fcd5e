"""Cubic interpolation on a mesh of up to three axes."""

import numpy as np

from engine.arrays import Array, Index
from engine.kernels import kernel

_ON_NODE = 1e-6  # of a cell
_UNEVEN = 8.0  # a cell this many times wider than a neighbour would give a cubic wild weights
_CHUNK = 256  # points whose weights stay in the first-level cache


@kernel
def _locate(nodes: Array, points: Array, cells: Index) -> None:
    """The cell of each point, or the nearest. All bisect in step, so no branch is mispredicted."""
    cells.fill(0)
    size = len(nodes) - 1
    while size > 1:
        half = size // 2
        for p in range(len(points)):
            cells[p] += half * (nodes[cells[p] + half] <= points[p])
        size -= half


@kernel
def _weights(nodes: Array, points: Array, firsts: Index, counts: Index, weights: Array) -> None:
    """For each point, the nodes that count and their weights. Outside the nodes it is linear."""
    _locate(nodes, points, firsts)
    for p in range(len(points)):
        x, cell = points[p], firsts[p]
        counts[p], weights[p, 0] = 1, 1.0
        if len(nodes) == 1:
            continue
        offset, width = x - nodes[cell], nodes[cell + 1] - nodes[cell]
        if min(abs(offset), abs(offset - width)) < _ON_NODE * width:
            firsts[p] += 2 * offset > width
            continue
        if len(nodes) >= 4 and 0 < offset < width:
            first = min(max(cell - 1, 0), len(nodes) - 4)
            a, b, c, d = nodes[first], nodes[first + 1], nodes[first + 2], nodes[first + 3]
            if width < _UNEVEN * min(b - a, c - b, d - c):
                wa = (x - b) * (x - c) * (x - d) / ((a - b) * (a - c) * (a - d))
                wb = (x - a) * (x - c) * (x - d) / ((b - a) * (b - c) * (b - d))
                wc = (x - a) * (x - b) * (x - d) / ((c - a) * (c - b) * (c - d))
                weights[p, 0], weights[p, 1], weights[p, 2] = wa, wb, wc
                firsts[p], counts[p], weights[p, 3] = first, 4, 1 - wa - wb - wc
                continue
        counts[p], weights[p, 0], weights[p, 1] = 2, 1 - offset / width, offset / width


@kernel
def interpolate(
    values: Array, layers: Array, rows: Array, columns: Array, z: Array, y: Array, x: Array
) -> Array:
    """`values` (layers, rows, columns) at the points (z, y, x), given each axis's nodes."""
    out, weights = np.empty(len(x)), np.empty((3, _CHUNK, 4))
    firsts, counts = np.empty((3, _CHUNK), np.int64), np.empty((3, _CHUNK), np.int64)
    for start in range(0, len(x), _CHUNK):
        end = min(start + _CHUNK, len(x))
        _weights(layers, z[start:end], firsts[0], counts[0], weights[0])
        _weights(rows, y[start:end], firsts[1], counts[1], weights[1])
        _weights(columns, x[start:end], firsts[2], counts[2], weights[2])
        for p in range(end - start):
            total = 0.0
            for k in range(counts[0, p]):
                for j in range(counts[1, p]):
                    along = 0.0
                    for i in range(counts[2, p]):
                        value = values[firsts[0, p] + k, firsts[1, p] + j, firsts[2, p] + i]
                        along += weights[2, p, i] * value
                    total += weights[0, p, k] * weights[1, p, j] * along
            out[start + p] = total
    return out
