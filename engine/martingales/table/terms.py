"""What the tables weight: functions of a step's draws whose means are exactly zero."""

import math
from typing import NamedTuple

import numpy as np

from engine.arrays import Array, Index
from engine.grids.problem import Problem, Step
from engine.martingales.table import tuning
from engine.martingales.table.beyond_normal import (
    VOLATILITY_TERMS,
    follow_jumps,
    own_moves,
    volatility_shocks,
)
from engine.martingales.table.standing import Scales, places, standing_of

_SHARED_TERMS = 5
_SHARP = 1e-9  # stands in for no blur


class Lookup(NamedTuple):
    """Where each path reads a table, and what it multiplies the readings by."""

    regime: Index  # (paths,)
    across: Array  # (entries, paths)
    down: Array
    terms: Array  # (terms, entries, paths)


def term_count(problem: Problem, individual: bool) -> int:
    """How many `hedges` gives, with or without a delta for each of a few assets."""
    scales, dynamics = problem.derived(Scales), problem.dynamics
    count = _SHARED_TERMS + (scales.cliff.owed is not None)
    count += VOLATILITY_TERMS * (len(dynamics.initial) > dynamics.assets)
    return count + (scales.entries - 1) * (individual and scales.entries <= tuning.FEW_ASSETS)


def hedges(step: Step, count: int) -> Lookup:
    """Each asset's delta, gamma and cross gamma, and a digital and a put at the level.

    They are read by the asset's distance to the level, and by its lead over the other assets. Then
    come, as far as they exist, the delta of what is owed, terms for a random volatility, and the
    assets' own deltas.
    """
    from engine.kernels.tables import against_the_rest, crossings, fill_polynomials, slopes

    standing = standing_of(step)
    cliff, scales, shares = standing.cliff, standing.scales, standing.shares
    normal, lead = standing.filled(standing.normal), standing.minimum - standing.distances
    down, cross = against_the_rest(
        lead, shares, standing.covariances, normal, scales.softness, tuning.LEAD_REACH
    )

    terms = np.empty((count, *shares.shape))
    flat, gaps, sds = terms.reshape(count, -1), standing.gaps.ravel(), standing.filled(standing.sds)
    normal, sds, inverse = normal.ravel(), sds.ravel(), standing.inverse.ravel()
    slope = slopes(gaps, shares.ravel(), sds, scales.side)
    fill_polynomials(slope, sds, inverse, normal, cross.ravel(), flat)
    digital, put = flat[3:_SHARED_TERMS]
    blur = max(math.sqrt(cliff.until / standing.length), _SHARP)
    crossings(gaps, sds, normal, blur, digital, put)
    for entry, move in enumerate(own_moves(step)):
        if move.mixture and not step.problem.dynamics.gaussian:
            follow_jumps(standing, entry, move, slope.reshape(shares.shape), blur, terms)
    digital *= np.sqrt(shares.ravel())
    put *= slope
    put *= tuning.PUT_SCALE

    delta, further = terms[0], iter(terms[_SHARED_TERMS:])
    if cliff.owed is not None:
        next(further)[:] = delta * (cliff.owed * (tuning.OWED_SCALE / step.problem.contract.size))
    if len(step.now.state) > step.problem.dynamics.assets:
        for shocks in volatility_shocks(step, standing):
            np.multiply((slope * inverse).reshape(delta.shape), shocks, out=next(further))
    for entry, own in enumerate(further):
        own[:] = 0.0
        own[entry] = delta[entry]
    return Lookup(standing.regime, places(standing.distances), down, terms)
