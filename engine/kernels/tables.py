"""Tables that are read by bilinear interpolation, and the standing of each asset in a worst-of.

A table has shape (regimes, across, down, terms). Places are (entries, paths), from 0 to 1.
"""

import math

import numpy as np

from engine.arrays import Array, Index
from engine.kernels import inline, kernel
from engine.kernels.elementary import exp, log
from engine.kernels.normal import density, mills_ratio

_TILE = 32  # paths whose rows stay in the cache while their entries are added
_LEAST_LOG_SHARE = -18.0  # so that the others' share can be found by subtraction


@inline
def _cell(place: float, nodes: int) -> tuple[int, float]:
    scaled = min(max(place, 0.0), 1.0) * (nodes - 1)
    cell = min(max(int(scaled), 0), nodes - 2)  # even if the place is not a number
    return cell, scaled - cell


@kernel
def gather(table: Array, regime: Index, across: Array, down: Array, terms: Array) -> Array:
    """For each path, the sum of `terms` (terms, entries, paths) weighted by the table."""
    _, wide, deep, count = table.shape
    flat, out = table.ravel(), np.zeros(len(regime))
    near, far = np.uint64(count), np.uint64(deep * count)
    for i in range(len(across)):
        for p in range(len(regime)):
            (a, s), (b, t) = _cell(across[i, p], wide), _cell(down[i, p], deep)
            first = np.uint64(((regime[p] * wide + a) * deep + b) * count)
            low, lower, high, higher = 0.0, 0.0, 0.0, 0.0
            for j in range(count):
                term, at = terms[j, i, p], first + np.uint64(j)
                low += term * flat[at]
                lower += term * flat[at + near]
                high += term * flat[at + far]
                higher += term * flat[at + far + near]
            out[p] += (1 - s) * (low + t * (lower - low)) + s * (high + t * (higher - high))
    return out


@kernel
def scatter(
    rows: Array, wide: int, deep: int, regime: Index, across: Array, down: Array, terms: Array
) -> None:
    """Add to each path's row what each number of a flattened table is multiplied by in `gather`."""
    flat, count = rows.ravel(), len(terms)
    near, far = np.uint64(count), np.uint64(deep * count)
    for start in range(0, len(regime), _TILE):
        for i in range(len(across)):
            for p in range(start, min(start + _TILE, len(regime))):
                (a, s), (b, t) = _cell(across[i, p], wide), _cell(down[i, p], deep)
                first = np.uint64(((regime[p] * wide + a) * deep + b) * count + p * rows.shape[1])
                low, lower = np.float32((1 - s) * (1 - t)), np.float32((1 - s) * t)
                high, higher = np.float32(s * (1 - t)), np.float32(s * t)
                for j in range(count):
                    term, at = np.float32(terms[j, i, p]), first + np.uint64(j)
                    flat[at] += low * term
                    flat[at + near] += lower * term
                    flat[at + far] += high * term
                    flat[at + far + near] += higher * term


@inline
def _squashed(x: float) -> float:
    """From any number to a place."""
    return 0.5 + 0.5 * x / math.sqrt(1 + x * x)


@kernel
def distances(gaps: Array, own: Array, common: float) -> tuple[Array, Array]:
    """The gaps to a level in deviations, and the inverse of the deviation that was used.

    Above the level that is the asset's `own`. Beneath it the worst performance is paid whatever
    its volatility, so there all are measured alike.
    """
    out, inverse = np.empty(gaps.shape), np.empty(gaps.shape)
    for i in range(len(gaps)):
        for p in range(gaps.shape[1]):
            above = _squashed(gaps[i, p] / common + 1.5)
            inverse[i, p] = 1 / (common + above * (own[i, p] - common))
            out[i, p] = gaps[i, p] * inverse[i, p]
    return out, inverse


@kernel
def soft_minimum(values: Array, softness: float) -> tuple[Array, Array]:
    """-softness log sum exp(-values / softness) down each column, and its slope in each value."""
    rows, paths = values.shape
    least, total, shares = values[0].copy(), np.zeros(paths), np.empty(values.shape)
    for i in range(1, rows):
        for p in range(paths):
            least[p] = min(least[p], values[i, p])
    for i in range(rows):
        for p in range(paths):
            shares[i, p] = exp(max((least[p] - values[i, p]) * (1 / softness), _LEAST_LOG_SHARE))
            total[p] += shares[i, p]
    for p in range(paths):
        least[p] -= softness * log(total[p])
        total[p] = 1 / total[p]
    for i in range(rows):
        for p in range(paths):
            shares[i, p] *= total[p]
    return least, shares


@kernel
def against_the_rest(
    lead: Array, shares: Array, covariances: Array, normal: Array, softness: float, reach: float
) -> tuple[Array, Array]:
    """Each asset's place against the soft minimum of the others, and its shock times theirs, less
    the mean of that. `lead` is that of the whole soft minimum over the asset, and `covariances`
    are those of the asset's shock with the minimum's."""
    rows, paths = shares.shape
    whole, place, cross = np.zeros(paths), np.empty(shares.shape), np.empty(shares.shape)
    for i in range(rows):
        for p in range(paths):
            whole[p] += shares[i, p] * normal[i, p]
    for i in range(rows):
        for p in range(paths):
            share, z = shares[i, p], normal[i, p]
            others = max(1 - share, 1e-12)
            inverse = 1 / others if rows > 1 else 0.0  # alone, it would magnify rounding
            correlation = (covariances[i, p] - share) * inverse
            cross[i, p] = z * (whole[p] - share * z) * inverse - correlation
            apart = reach * math.sqrt(2 * max(1 - correlation, 0.005))
            place[i, p] = _squashed((lead[i, p] - softness * log(others)) / apart)
    return place, cross


@inline
def _below(a: float) -> tuple[float, float]:
    """P(Z > a) and E[(Z - a)+]."""
    height = density(a)
    outer = height * mills_ratio(abs(a))
    tail = outer if a > 0 else 1 - outer
    return tail, height - a * tail


@kernel
def slopes(gaps: Array, shares: Array, sds: Array, side: float) -> Array:
    """For flat arrays: each entry's step, weighted by the root of its share. Under the level the
    value goes as the spot, so there the weight does too."""
    out = np.empty(len(gaps))
    for i in range(len(gaps)):
        out[i] = math.sqrt(shares[i]) * sds[i] * exp(min(side * gaps[i], 0.0))
    return out


@kernel
def fill_polynomials(
    slope: Array, sds: Array, inverse: Array, normal: Array, cross: Array, out: Array
) -> None:
    """For flat arrays: the terms of delta, gamma and cross gamma, in the units of distances."""
    delta, gamma, cross_gamma = out[0], out[1], out[2]
    for i in range(len(slope)):
        delta[i] = slope[i] * inverse[i] * normal[i]
    for i in range(len(slope)):
        gamma[i] = slope[i] * sds[i] * inverse[i] ** 2 * (normal[i] ** 2 - 1)
    for i in range(len(slope)):
        cross_gamma[i] = slope[i] * sds[i] * inverse[i] ** 2 * cross[i]


@kernel
def crossings(
    gaps: Array, sds: Array, normal: Array, blur: float, digital: Array, hinge: Array
) -> None:
    """For flat arrays: whether gap + sd (normal + blur Z) ends under zero, and by how many sds,
    in the mean over a later normal Z, and less the mean over both."""
    whole = math.sqrt(1 + blur * blur)
    for i in range(len(gaps)):
        a = min(max(gaps[i] / (sds[i] + 1e-100), -50 * whole), 50 * whole)
        before, after = _below(a * (1 / whole)), _below((a + normal[i]) * (1 / blur))
        digital[i], hinge[i] = after[0] - before[0], blur * after[1] - whole * before[1]


@kernel
def squash_to_places(values: Array, centre: float, reach: float) -> Array:
    """A smooth map of a flat array to places, finest within `reach` of `centre`."""
    out = np.empty(len(values))
    for i in range(len(values)):
        out[i] = _squashed((values[i] - centre) * (1 / reach))
    return out
