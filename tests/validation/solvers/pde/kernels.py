"""The inner loops: tridiagonal solves on a line, and one split step on a plane.

They are plain loops throughout, which numba compiles several times sooner than array expressions.
"""

import numpy as np
from numba import njit

compiled = njit(cache=True, error_model="numpy")


@compiled
def apply_line(bands, values):
    result = np.empty(values.shape)
    for k in range(len(values)):
        result[k, 0] = bands[1, 0] * values[k, 0]
        for i in range(1, values.shape[1]):
            result[k, i] = bands[0, i] * values[k, i - 1] + bands[1, i] * values[k, i]
            result[k, i - 1] += bands[2, i - 1] * values[k, i]
    return result


@compiled
def solve_line(bands, weight, known, floor, floored, held):
    """Solve (1 - weight A) v = known with v >= floor; at held nodes v = known.

    Brennan and Schwartz's sweep is run from both ends (Le Floc'h 2022), which is exact wherever
    the floor binds on one interval.
    """
    size = len(held)
    result, work = np.empty(known.shape), np.empty(size)
    back, inverse, forth = np.empty(size), np.empty(size), np.empty(size)
    for sweep in range(2 if floored else 1):
        first, final, way = (size - 1, 0, -1) if sweep else (0, size - 1, 1)
        last = 0.0
        for i in range(first, final + way, way):
            free = 0.0 if held[i] else weight
            inverse[i] = 1 / (1 - free * (bands[1, i] - bands[1 - way, i] * last))
            back[i] = -free * bands[1 - way, i] * inverse[i]
            last = forth[i] = -free * bands[1 + way, i] * inverse[i]
        for k in range(len(known)):
            last = 0.0
            for i in range(first, final + way, way):
                last = work[i] = known[k, i] * inverse[i] - back[i] * last
            last = 0.0
            for i in range(final, first - way, -way):
                last = max(work[i] - forth[i] * last, floor[k, i])
                result[k, i] = max(result[k, i], last) if sweep else last
    return result


@compiled
def apply_plane(along, across, mixed, dx, dy, held, values, parts):
    """Fill `parts` with the generator's mixed, x and y terms. Arrays are indexed [y, x]."""
    rows, columns = values.shape
    slope = np.zeros((rows, columns))
    for j in range(rows):
        for i in range(columns):
            parts[1, j, i] = along[1, j, i] * values[j, i]
        for i in range(columns - 1):
            parts[1, j, i] += along[2, j, i] * values[j, i + 1]
        for i in range(columns - 1):
            parts[1, j, i + 1] += along[0, j, i + 1] * values[j, i]
        for i in range(columns - 2):
            slope[j, i + 1] = (
                dx[0, i + 1] * values[j, i]
                + dx[1, i + 1] * values[j, i + 1]
                + dx[2, i + 1] * values[j, i + 2]
            )
    for j in range(rows):
        down, up = max(j - 1, 0), min(j + 1, rows - 1)
        a, b, c = dy[0, j], dy[1, j], dy[2, j]
        for i in range(columns):
            parts[0, j, i] = mixed[j, i] * (a * slope[down, i] + b * slope[j, i] + c * slope[up, i])
        for i in range(columns):
            parts[2, j, i] = (
                across[0, j, i] * values[down, i]
                + across[1, j, i] * values[j, i]
                + across[2, j, i] * values[up, i]
            )
    for i in range(columns):
        if held[i]:
            for j in range(rows):
                parts[0, j, i] = parts[1, j, i] = parts[2, j, i] = 0.0


@compiled
def _factorise(bands, free):
    """Thomas's factors of 1 - free A down the first axis, for every column at once."""
    factors = np.zeros(bands.shape)
    for j in range(bands.shape[1]):
        before = max(j - 1, 0)
        for i in range(bands.shape[2]):
            below = -free[j, i] * bands[0, j, i]
            inverse = 1 / (1 - free[j, i] * bands[1, j, i] - below * factors[2, before, i])
            factors[0, j, i], factors[1, j, i] = below * inverse, inverse
            factors[2, j, i] = -free[j, i] * bands[2, j, i] * inverse
    return factors


@compiled
def _substitute(factors, values):
    rows, columns = values.shape
    for i in range(columns):
        values[0, i] *= factors[1, 0, i]
    for j in range(1, rows):
        for i in range(columns):
            values[j, i] = values[j, i] * factors[1, j, i] - factors[0, j, i] * values[j - 1, i]
    for j in range(rows - 2, -1, -1):
        for i in range(columns):
            values[j, i] -= factors[2, j, i] * values[j + 1, i]


@compiled
def _implicit_stages(in_x, in_y, weight, start, parts, turned, result):
    rows, columns = start.shape
    for j in range(rows):
        for i in range(columns):
            turned[i, j] = start[j, i] - weight * parts[1, j, i]
    _substitute(in_x, turned)
    for j in range(rows):
        for i in range(columns):
            result[j, i] = turned[i, j] - weight * parts[2, j, i]
    _substitute(in_y, result)


@compiled
def _floored_stages(along, in_y, weight, start, parts, floor, held, result):
    rows, columns = start.shape
    bands, known = np.empty((3, columns)), np.empty((1, columns))
    for j in range(rows):
        for i in range(columns):
            known[0, i] = start[j, i] - weight * parts[1, j, i]
            for band in range(3):
                bands[band, i] = along[band, j, i]
        solved = solve_line(bands, weight, known, floor[j : j + 1], np.bool_(True), held)
        for i in range(columns):
            result[j, i] = solved[0, i] - weight * parts[2, j, i]
    _substitute(in_y, result)


@compiled
def step_plane(along, turned_along, across, mixed, dx, dy, dt, values, floor, held, target, peaked):
    """One modified Craig-Sneyd step (in 't Hout and Welfert 2009) of each layer.

    The floor is kept by Ikonen and Toivanen's splitting, with the multiplier that holds the value
    on it at the start of the step. Under a floor that is `peaked` in x that multiplier is
    unbounded, so each solve in x keeps the floor itself.
    """
    theta = 1 / 3
    layers, rows, columns = values.shape
    free, turned_free = np.empty((rows, columns)), np.empty((columns, rows))
    for j in range(rows):
        for i in range(columns):
            free[j, i] = turned_free[i, j] = 0.0 if held[i] else theta * dt
    in_x, in_y = _factorise(turned_along, turned_free), _factorise(across, free)
    result = np.empty(values.shape)
    old, new = np.empty((3, rows, columns)), np.empty((3, rows, columns))
    start, lift, turned = (
        np.empty((rows, columns)),
        np.empty((rows, columns)),
        np.empty((columns, rows)),
    )
    for k in range(layers):
        apply_plane(along, across, mixed, dx, dy, held, values[k], old)
        for j in range(rows):
            for i in range(columns):
                change = dt * (old[0, j, i] + old[1, j, i] + old[2, j, i])
                resting = values[k, j, i] <= floor[k, j, i] and not peaked
                lift[j, i] = max(-change, 0.0) if resting else 0.0
                start[j, i] = target[k, j, i] if held[i] else values[k, j, i] + change + lift[j, i]
        for correcting in (False, True):
            if correcting:
                apply_plane(along, across, mixed, dx, dy, held, result[k], new)
                for j in range(rows):
                    for i in range(columns):
                        crossed = new[0, j, i] - old[0, j, i]
                        split = new[1, j, i] + new[2, j, i] - old[1, j, i] - old[2, j, i]
                        start[j, i] += dt * (crossed / 2 + (0.5 - theta) * split)
            if peaked:
                _floored_stages(along, in_y, theta * dt, start, old, floor[k], held, result[k])
            else:
                _implicit_stages(in_x, in_y, theta * dt, start, old, turned, result[k])
        for j in range(rows):
            for i in range(columns):
                result[k, j, i] = max(result[k, j, i] - lift[j, i], floor[k, j, i])
    return result


@compiled
def across_layers(nodes, values, points):
    """values[:, j, i], given at `nodes`, at each points[k, i]: cubic inside, flat outside."""
    result = np.zeros((len(points), values.shape[1], values.shape[2]))
    for k in range(len(points)):
        for i in range(points.shape[1]):
            point = min(max(points[k, i], nodes[0]), nodes[-1])
            first = min(max(np.searchsorted(nodes, point) - 2, 0), len(nodes) - 4)
            for a in range(first, first + 4):
                weight = 1.0
                for b in range(first, first + 4):
                    if b != a:
                        weight *= (point - nodes[b]) / (nodes[a] - nodes[b])
                for j in range(values.shape[1]):
                    result[k, j, i] += weight * values[a, j, i]
    return result
