"""Terms for assets that jump, or whose volatility is random. Their means are exactly zero."""

import math
from collections.abc import Sequence

import numpy as np

from engine.arrays import Array
from engine.grids.problem import Step
from engine.interfaces.dynamics import Move
from engine.martingales.table.standing import Scales, Standing

VOLATILITY_TERMS = 5


def own_moves(step: Step) -> Sequence[Move]:
    """That of each entry, where the entries are assets and a model gives them one by one."""
    problem = step.problem
    if problem.derived(Scales).entries < problem.dynamics.assets:
        return ()
    return [step.move] if problem.dynamics.assets == 1 else step.move.parts


def follow_jumps(
    standing: Standing, entry: int, move: Move, slope: Array, blur: float, terms: Array
) -> None:
    """Make an entry's delta, gamma, digital and put follow its true step, a mixture of normals."""
    from engine.kernels.normal import tail_moments

    side, sd = standing.scales.side, float(move.sd[0, 0])
    if sd == 0:
        return
    shock = (move.state[0] - move.mean[0]) * (side / sd)
    size, gap = slope[entry] * standing.inverse[entry], standing.gaps[entry] / sd
    terms[0, entry] = size * shock
    terms[1, entry] = size * (sd * standing.inverse[entry]) * (shock * shock - 1)
    digital, put = tail_moments((gap + shock) / blur)
    put *= blur
    for chance, offset, own in move.mixture:
        whole = math.hypot(own / sd, blur)
        below, shortfall = tail_moments((gap + side * offset / sd) / whole)
        digital -= chance * below
        put -= (chance * whole) * shortfall
    terms[3, entry], terms[4, entry] = digital, put


def volatility_shocks(step: Step, standing: Standing) -> Array:
    """As (`VOLATILITY_TERMS`, entries, paths): what the Gaussian stand-in misses of the return,
    the shock to the volatility, its product with the return's, and the two shocks again as far as
    the volatility is high."""
    shocks = np.zeros((VOLATILITY_TERMS, *standing.gaps.shape))
    missed, vega, vanna, high_delta, high_vega = shocks
    side, moves = standing.scales.side, own_moves(step)
    if not moves:  # the entry is a mean of the assets
        vega[0] = step.move.normal[step.problem.dynamics.assets :].mean(axis=0)
    for entry, move in enumerate(moves):
        if len(move.state) == 1:
            continue
        vega[entry] = move.normal[1]
        vanna[entry] = move.normal[0] * move.normal[1] - move.correlation[0, 1]
        if given := move.conditional:
            sds = np.maximum(move.sd, 1e-100)
            vega[entry] = (move.state[1] - move.mean[1]) / sds[1]
            stand_in = np.exp(move.sd[0] * (move.normal[0] - move.sd[0] / 2))
            missed[entry] = side * (np.exp(move.state[0] - given.forward) - stand_in) / sds[0]
    vanna *= math.sqrt(standing.length)
    height = np.tanh(standing.volatilities / standing.scales.at_level - 1)
    np.multiply(standing.normal, height, out=high_delta)
    np.multiply(vega, height, out=high_vega)
    return shocks
