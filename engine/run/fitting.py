"""Fits the martingale and the policy, on paths of their own."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from engine.arrays import Array
from engine.methods import spline
from engine.methods.array_rqmc import sorted_draws
from engine.methods.strategy import Pulse, Strategy
from engine.methods.training import Recipe, train
from engine.plan import Plan
from engine.problem import Problem
from engine.run.costs import BLOCK_PATHS, Costs, block_paths, knots, ridge_sizes
from engine.run.pilot import best_of
from engine.run.search import find_drifts, remoteness
from engine.run.source import TRAINING, defensive_shifts
from engine.run.state import Effort, Fit
from engine.sampling.sampler import Design, FreshDraws, Sampler, Stream, key
from engine.trade import Trade


def first_effort(trade: Trade, plan: Plan) -> Effort:
    """The cheapest fit that honours the plan."""
    problem, kind = trade.ladder(0).problems[0], plan.martingale
    if trade.certain:
        return Effort("none")
    if kind == "martingale":
        kind = "spline" if spline.applies(problem) else "ridge"
    elif kind == "auto":
        smooth = trade.contract.continuous and trade.dynamics.continuous
        rough = problem.steps > 1 or trade.contract.watch is not None or not smooth
        kind = "spline" if rough and spline.applies(problem) else "none"
    tier = int(kind == "spline" and trade.stepped)  # it must also show how the grids differ
    if plan.training_paths and kind == "ridge":
        tier = min(max((plan.training_paths.bit_length() - 13) // 2, 0), 3)
    return Effort(kind, tier)


def fit_method(trade: Trade, plan: Plan, effort: Effort, earlier: Fit | None, pulse: Pulse) -> Fit:
    """The fit. It keeps the grids that it shares with an `earlier` one; a martingale, the drift."""
    costs, ladder = Costs(trade, plan), trade.ladder(effort.refinement)
    recipe = replace(plan.recipe, martingale=effort.martingale)
    if trade.certain and trade.early:  # a constant is the exact continuation value
        recipe = Recipe("none", "lsm", "monomial", 0, payoff=False, in_the_money_only=False)
    settled = earlier is not None and effort.martingale != "none"
    drifts = [earlier.drift] if earlier and settled else find_drifts(trade, plan, effort, pulse)
    drift = drifts[0]
    paths = costs.training_paths(effort) if costs.trains(effort) else 0
    fit = Fit(effort, recipe, [], paths, drift, {}, plan.hedged and effort.martingale != "none")
    stream = (trade.seed, TRAINING, effort.stream)
    known: list[Strategy] = []
    if earlier and replace(earlier.effort, refinement=effort.refinement) == effort:
        known = earlier.strategies[: -(effort.refinement - earlier.effort.refinement)]
    strategies = [
        fit_strategy(
            problem, plan, fit, stream, defensive_shifts(problem, drift) if drift else None, pulse
        )
        for problem in ladder.problems[: len(ladder.problems) - len(known)]
    ]
    fit = replace(fit, strategies=strategies + known)
    if trade.certain:
        return fit
    if plan.importance == "none" and not (fit.hedged and effort.martingale == "spline"):
        fit = replace(fit, remoteness=earlier.remoteness if earlier else remoteness(trade, pulse))
    candidates = [replace(fit, drift=each) for each in drifts]
    if drift and trade.early and plan.free and fit.hedged and effort.martingale == "ridge":
        # A regression's small errors on common paths can swamp a rare payoff. The martingale may
        # then serve the dual bound alone, and a sequence take its place.
        candidates = [replace(fit, even=True, hedged=each) for each in (True, False)]
    # Next to a martingale that was not asked for, closed-form controls have nothing left to take.
    if len(candidates) == 1 and (not plan.controls or (plan.free and fit.hedged)):
        return fit
    return best_of(trade, plan, candidates, pulse)


def fit_strategy(
    problem: Problem, plan: Plan, fit: Fit, stream: Stream, shifts: Array | None, pulse: Pulse
) -> Strategy:
    """The martingale and policy on one grid."""
    tier, given = fit.effort.tier, None
    if fit.effort.martingale == "spline":
        given = spline.fit_spline(problem, knots(tier), pulse)
    if not fit.training_paths:
        return given or Strategy.empty(problem)
    blocks = _training_blocks(problem, plan, fit.training_paths, stream)
    return train(problem, fit.recipe, ridge_sizes(tier), blocks, shifts, pulse, given)


def _training_blocks(problem: Problem, plan: Plan, paths: int, stream: Stream) -> Iterator[Array]:
    if plan.sampler == "pseudo" and plan.construction == "sequential":
        for first in range(0, paths, BLOCK_PATHS):  # step by step, so that a block need not shrink
            block = np.empty(
                (problem.steps, problem.factors, min(BLOCK_PATHS, paths - first)), np.float32
            )
            fresh = FreshDraws(key(stream, first), *block.shape)
            for k in range(problem.steps):
                block[k] = fresh.step(k, block.shape[2])
            yield block
        return
    # Twice the usual block, since they are kept in single precision.
    size = block_paths(problem.steps * problem.factors // 2 + 1)
    if plan.construction == "array":
        whole = sorted_draws(problem, None, plan.sampler, plan.sort, stream, paths)
        yield from (whole[..., first : first + size] for first in range(0, paths, size))
        return
    design = Design(plan.sampler, plan.construction)
    sampler = Sampler(design, problem.lengths, problem.factor_variances)
    for first in range(0, paths, size):
        yield sampler.batch(stream, first, min(size, paths - first))
