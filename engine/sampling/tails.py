"""Sends a fair share of a block's paths to where plain draws seldom go, and weights them back.

A small sample cannot show a fit that is poor on paths which it did not draw. Both maps here leave
every mean as it is, and cost common paths almost nothing.
"""

import numpy as np
from scipy import special

from engine.arrays import Array, Index

# Round figures, by judgement.
_KNEE, _STRETCH = 3.0, 1.2  # they take 2 deviations to 2.4, and 3 to 4.8
_FORCED_JUMPS = 0.7  # their mean count, before the paths with none are drawn again
_OVERSHOOT = 0.6  # of a forced draw past its edge, in the mean: enough for two jumps in a step


def stretch(draws: Array, lengths: Array, factors: Index) -> Array:
    """Lengthen the tails of these factors' moves over the whole life, in place; return weights."""
    direction = np.sqrt(lengths / lengths.sum())
    log_weight = np.zeros(draws.shape[2])
    for factor in factors:
        whole = direction @ draws[:, factor]
        power = np.square(np.square(whole / _KNEE))
        share = power / (1 + power)
        moved = whole * (1 + _STRETCH * share)
        slope = 1 + _STRETCH * share * (5 - 4 * share)
        log_weight += np.log(slope) + (whole * whole - moved * moved) / 2
        draws[:, factor] += np.multiply.outer(direction, moved - whole)
    return np.exp(log_weight)


def split_by_jumps(
    draws: Array, factors: Index, expected: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Two copies of the block, the first with no jump and the second with some, and their weights.

    These `factors` jump where their draws are high. `expected` is the mean count of jumps, as
    (steps, factors).
    """
    paths, cells = draws.shape[2], expected.reshape(-1, 1)
    chances = -np.expm1(-cells)
    edges = -special.ndtri(chances)
    calm = draws[:, factors].reshape(-1, paths)
    over = np.nonzero(calm > edges)
    chance = chances[over[0], 0]
    calm[over] = special.ndtri(special.ndtr(-calm[over]) / chance * (1 - chance))

    raised = cells * (_FORCED_JUMPS / cells.sum())
    odds, forced = -np.expm1(-raised), np.zeros(calm.shape, bool)
    while len(left := np.flatnonzero(~forced.any(axis=0))):
        forced[:, left] = rng.random((len(cells), len(left))) < odds
    cell, path = np.nonzero(forced)
    excess = rng.standard_exponential(len(cell))
    jumping = calm.copy()
    jumping[cell, path] = high = edges[cell, 0] + _OVERSHOOT * excess
    densities = excess - high * high / 2 + np.log(_OVERSHOOT / np.sqrt(2 * np.pi))
    logs = densities - np.log(odds[cell, 0]) - (raised - cells)[cell, 0]
    none = np.exp(-cells.sum())
    weights = none * np.expm1(_FORCED_JUMPS) * np.exp(np.bincount(path, logs, paths))

    both = np.concatenate([draws, draws], axis=2)
    both[:, factors] = np.hstack([calm, jumping]).reshape(*expected.shape, -1)
    return both, 2 * np.concatenate([np.full(paths, none), weights])
