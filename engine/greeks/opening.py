"""Shorter first steps for an American whose boundary is near.

Gamma jumps at the boundary, and a grid blurs that over one step.
"""

import math
from dataclasses import replace
from itertools import takewhile

from engine.greeks import tuning
from engine.grids.coupled import CoupledGrids
from engine.grids.dates import graded
from engine.grids.problem import Problem
from engine.grids.tuning import SPLITS
from engine.pricing.records import Fit
from engine.pricing.valuation import fit_shows_bias
from engine.trade.trade import Trade


def with_graded_opening(trade: Trade, fit: Fit) -> tuple[CoupledGrids, Fit]:
    """The grids for the Greeks, and the fit on them. The later dates keep theirs."""
    grids = trade.grids(fit.size.refinement)
    if not (trade.contract.anytime and fit_shows_bias(grids, fit)):
        return grids, fit
    problems = _graded_grids(trade, fit.size.refinement, _first_step(trade, grids.finest, fit))
    if problems is None:
        return grids, fit
    strategies = [
        fit.martingale.regrid(new, fit.size.level, fitted, _shared_dates(new, old))
        for new, old, fitted in zip(problems, grids.problems, fit.strategies, strict=True)
    ]
    return replace(grids, problems=problems), replace(fit, strategies=strategies)


def _first_step(trade: Trade, finest: Problem, fit: Fit) -> float:
    """The length that resolves the distance to the boundary."""
    fitted = fit.strategies[0]
    distance = fit.martingale.boundary_distance(finest, fitted)
    deviations = distance / max(finest.outline.sds[0].max(), 1e-9)
    # The true boundary lies further into the region of exercise than the grid's.
    side = -1 if trade.intrinsic_value > fitted.in_sample else 1
    gap = side * math.sqrt(max(deviations**2 - 1, 0.0))
    deviations = min(deviations, max(tuning.BOUNDARY_SHIFT + gap, tuning.NEAREST_BOUNDARY))
    length = tuning.OPENING_SHARE * deviations**2 * finest.lengths[0]
    return float(max(length, finest.lengths.max() * tuning.SHORTEST_OPENING))


def _graded_grids(trade: Trade, refinement: int, shortest: float) -> list[Problem] | None:
    """With the coarsest graded down to `shortest`; None if that changes nothing."""
    # Graded steps keep their proportion to the time gone by, so refinement must split them too.
    more, stepping = refinement // 2, trade.stepping
    coarsest = trade.grids(refinement - more).coarsest
    # A curve's first days get no steps of their own.
    soon = 0.0 if trade.contract.watch else coarsest.lengths.max() / 2
    spared = {time for time in trade.dynamics.breaks if time < soon}
    spared -= {*trade.contract.times, *trade.dynamics.pillars, *stepping.split_dates}
    times = graded(sorted({date.time for date in coarsest.dates} - spared), shortest)
    if times == sorted({date.time for date in coarsest.dates[1:]}):
        return None
    return [stepping.problem(times, [1] * len(times), split << more) for split in SPLITS]


def _shared_dates(new: Problem, old: Problem) -> int:
    """How many of their last dates are the same."""
    pairs = zip(new.dates[:0:-1], old.dates[:0:-1], strict=False)
    return sum(1 for _ in takewhile(lambda pair: math.isclose(pair[0].time, pair[1].time), pairs))
