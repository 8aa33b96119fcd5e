"""Choosing the knots of a spline in e^x, and fitting its lines."""

import math

import numpy as np

from engine.arrays import Array
from engine.kernels import inline, kernel

_EVEN_PROBES = 16
_AROUND_LANDMARK = (-3.0, -1.5, -0.6, 0.6, 1.5, 3.0)  # in steps
_AROUND_BOUNDARY = (-0.7, -0.35, -0.12, 0.12, 0.35, 0.7)
_EVEN_SHARE = 0.15  # of the knots, spread evenly in case the curvature is missed
_GAUSS = 0.5 - math.sqrt(3) / 6


@inline
def _insert(points: Array, count: int, x: float, room: float) -> int:
    """Insert into the sorted `points[:count]`, unless a point is within `room`."""
    place = count
    while place > 0 and points[place - 1] > x:
        place -= 1
    if (place > 0 and x - points[place - 1] <= room) or (
        place < count and points[place] - x <= room
    ):
        return count
    for i in range(count, place, -1):
        points[i] = points[i - 1]
    points[place] = x
    return count + 1


@kernel
def probe_points(
    low: float, high: float, knots: Array, landmarks: Array, boundary: float, step: float
) -> Array:
    """Where to look: at the next date's knots and near its boundary, near landmarks, all over."""
    around = len(landmarks) * len(_AROUND_LANDMARK) + len(_AROUND_BOUNDARY)
    points = np.empty(len(knots) + _EVEN_PROBES + 1 + around)
    count, room = 0, 1e-4 * (high - low)
    for knot in knots:
        # A probe on a landmark could fall on either side of a jump.
        clear = low < knot < high
        for landmark in landmarks:
            clear = clear and knot != landmark
        if clear:
            count = _insert(points, count, knot, room)
    for i in range(_EVEN_PROBES + 1):
        count = _insert(points, count, low + (high - low) * i / _EVEN_PROBES, 40 * room)
    for landmark in landmarks:
        for offset in _AROUND_LANDMARK:
            if low < landmark + offset * step < high:
                count = _insert(points, count, landmark + offset * step, 0.25 * step)
    for offset in _AROUND_BOUNDARY:
        if low < boundary + offset * step < high:
            count = _insert(points, count, boundary + offset * step, 0.04 * step)
    return points[:count]


@inline
def _crossing(x: Array, y: Array, i: int) -> float:
    """The zero of y between points i and i + 1, on the parabola through a third."""
    slope = (y[i + 1] - y[i]) / (x[i + 1] - x[i])
    root = x[i] - y[i] / slope
    if i == 0 or i + 2 >= len(x):
        return float(root)
    j = i - 1 if root - x[i - 1] < x[i + 2] - root else i + 2
    bend = ((y[j] - y[i]) / (x[j] - x[i]) - slope) / (x[j] - x[i + 1])
    tangent = slope + bend * (2 * root - x[i] - x[i + 1])
    better = root - bend * (root - x[i]) * (root - x[i + 1]) / tangent if tangent != 0 else root
    return float(better if x[i] < better < x[i + 1] else root)


@kernel
def place_knots(
    x: Array,
    value: Array,
    advantage: Array,
    chance: Array,
    landmarks: Array,
    centre: float,
    count: int,
    straight_stops: bool,
) -> tuple[Array, float]:
    """Knots that even out the error, plus the landmarks and the exercise boundaries.

    A cell of width h leaves a variance of h^4 curvature^2 for each path in it, so the best density
    is the fifth root of curvature^2 times the `chance` of a visit. Dividing that by the value makes
    the error relative where the value is large. A boundary is where a row of `advantage` changes
    sign; the one nearest to `centre` is returned too. With `straight_stops`, what stopping pays
    is a line, and needs no knots.
    """
    size = len(x)
    slope, mass, mean = np.empty(size), 1e-300, 0.0
    for i in range(size - 1):
        width = x[i + 1] - x[i]
        slope[i] = (value[i + 1] - value[i]) / math.expm1(width)  # per unit of e^(x - x[i])
        mass += chance[i] * width
        mean += chance[i] * width * abs(value[i])
    density = np.zeros(size)
    for i in range(1, size - 1):
        bend = (slope[i] - slope[i - 1] * math.exp(x[i] - x[i - 1])) / (x[i + 1] - x[i - 1])
        density[i] = (bend * bend * chance[i] / (abs(value[i]) + mean / mass + 1e-300)) ** 0.2
    total = np.zeros(size)
    for i in range(size - 1):
        stopped = False
        for side in advantage:
            stopped = stopped or (side[i] > 0 and side[i + 1] > 0)
        height = 0.0 if stopped and straight_stops else density[i] + density[i + 1]
        total[i + 1] = total[i] + height * (x[i + 1] - x[i])
    whole = total[size - 1]
    for i in range(size):
        even = (x[i] - x[0]) / (x[size - 1] - x[0])
        total[i] = even + (1 - _EVEN_SHARE) * (total[i] / whole - even) if whole > 0 else even

    knots = np.empty(count + 1 + len(landmarks) + 2 * size)
    placed, room, nearest = 0, 1e-6 * (x[size - 1] - x[0]), np.inf
    for landmark in landmarks:
        placed = _insert(knots, placed, landmark, 0.0)
    for side in advantage:
        for i in range(size - 1):
            # Rounding makes the sign flicker where exercise and waiting are worth the same.
            if side[i] * side[i + 1] < 0 and abs(side[i] - side[i + 1]) > 1e-9 * abs(value[i]):
                crossing = _crossing(x, side, i)
                placed = _insert(knots, placed, crossing, room)
                if abs(crossing - centre) < abs(nearest - centre):
                    nearest = crossing
    i = 0
    for j in range(count + 1):
        while i < size - 2 and total[i + 1] < j / count:
            i += 1
        share = (j / count - total[i]) / (total[i + 1] - total[i])
        placed = _insert(knots, placed, x[i] + share * (x[i + 1] - x[i]), room)
    return knots[:placed].copy(), nearest


@kernel
def gauss_points(knots: Array) -> Array:
    """Two points in each cell, outer ones too: the line through them is the least-squares line."""
    count = len(knots)
    outer = min(0.05 * (knots[count - 1] - knots[0]), 1.0)
    points = np.empty(2 * count + 2)
    for c in range(count + 1):
        left = knots[c - 1] if c > 0 else knots[0] - outer
        right = knots[c] if c < count else knots[count - 1] + outer
        growth = math.expm1(right - left)
        points[2 * c] = left + math.log1p(_GAUSS * growth)
        points[2 * c + 1] = left + math.log1p((1 - _GAUSS) * growth)
    return points


@kernel
def lines_through(points: Array, values: Array) -> Array:
    """The intercept and slope, in e^x, of the line through each pair of points."""
    lines = np.empty((2, len(points) // 2))
    for c in range(len(points) // 2):
        left = math.exp(points[2 * c])
        run = left * math.expm1(points[2 * c + 1] - points[2 * c])
        lines[1, c] = (values[2 * c + 1] - values[2 * c]) / run if run > 0 else 0.0
        lines[0, c] = values[2 * c] - lines[1, c] * left
    return lines
