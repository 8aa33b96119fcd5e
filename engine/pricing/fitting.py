"""Fits the martingale and the policy, on paths of their own."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from engine import martingales
from engine.arrays import Array
from engine.grids.interrupts import allow_interrupt
from engine.grids.problem import Problem
from engine.methods.adapted_basis import SIZES
from engine.methods.array_rqmc import sorted_draws
from engine.methods.axes import principal_axes
from engine.methods.strategy import Checkpoint, Strategy
from engine.methods.training import Learner, PolicySpec, train
from engine.pricing.costs import BLOCK_PATHS, Costs, block_paths
from engine.pricing.pilot import best_of
from engine.pricing.records import Drift, Fit, FitSize
from engine.pricing.search import find_drifts, remoteness
from engine.pricing.source import AXES, TRAINING, defensive_shifts
from engine.sampling.sampler import Design, FreshDraws, Sampler, Stream, key
from engine.trade.plan import Plan
from engine.trade.trade import Trade

_CONSTANT_POLICY = PolicySpec("lsm", "monomial", 0, payoff=False, in_the_money_only=False)
"""Where all paths are the same, a constant is the exact continuation value."""


def _sequence_suffices(trade: Trade) -> bool:
    """One step to a continuous payoff is a smooth integral, on which a martingale saves nothing."""
    if not trade.dynamics.logarithmic:  # the discount factor is random too
        return False
    contract = trade.contract
    smooth = contract.continuous and trade.dynamics.continuous and contract.watch is None
    return smooth and trade.grids(0).finest.steps == 1


def first_size(trade: Trade, plan: Plan) -> FitSize:
    """The cheapest fit that honours the plan."""
    if trade.certain or (plan.martingale_if_it_pays and _sequence_suffices(trade)):
        return FitSize(martingales.NONE)
    kind = martingales.first_that_applies(plan.martingales, trade.grids(0).finest)
    return FitSize(kind, kind.first_level(trade.stepped, plan.training_paths))


def fit_method(
    trade: Trade, plan: Plan, size: FitSize, earlier: Fit | None, checkpoint: Checkpoint
) -> Fit:
    """The fit, with what it can keep of an `earlier` one."""
    # With a martingale the drift matters little, so one search serves the whole run.
    if earlier and size.martingale.present:
        drifts = [earlier.drift]
    else:
        drifts = find_drifts(trade, plan, size, checkpoint)
    costs = Costs(trade, plan)
    fit = Fit(
        size,
        _CONSTANT_POLICY if trade.certain and trade.early else plan.policy,
        strategies=[],
        training_paths=costs.training_paths(size) if costs.trains(size) else 0,
        drift=drifts[0],
        controls={},
        controlled=plan.controlled and size.martingale.present,
    )
    fit = replace(fit, strategies=_strategies(trade, plan, fit, earlier, checkpoint))
    if trade.certain:
        return fit
    if costs.finds_axes(size) and fit.drift is None:
        fit = replace(fit, axes=principal_axes(trade.grids(0).finest, (trade.seed, AXES)))
    if _may_miss_a_tail(plan, fit):
        distance = earlier.remoteness if earlier else remoteness(trade, checkpoint)
        fit = replace(fit, remoteness=distance)
    candidates = _candidates(trade, plan, fit, drifts)
    if len(candidates) > 1 or _has_controls_to_weight(plan, fit):
        return best_of(trade, plan, candidates, checkpoint)
    return fit


def _strategies(
    trade: Trade, plan: Plan, fit: Fit, earlier: Fit | None, checkpoint: Checkpoint
) -> list[Strategy]:
    """One for each grid. Those that a coarser fit of the same size has already are kept."""
    size, kept = fit.size, []
    if earlier and replace(earlier.size, refinement=size.refinement) == size:
        kept = earlier.strategies[: -(size.refinement - earlier.size.refinement)]
    problems, fitted = trade.grids(size.refinement).problems, []
    stream = (trade.seed, TRAINING, size.stream)
    for problem in problems[: len(problems) - len(kept)]:
        shifts = defensive_shifts(problem, fit.drift) if fit.drift else None
        fitted.append(fit_strategy(problem, plan, fit, stream, shifts, checkpoint))
    return fitted + kept


def _may_miss_a_tail(plan: Plan, fit: Fit) -> bool:
    """With no drift allowed, only a deterministic martingale accounts for paths never drawn."""
    return plan.importance == "none" and not (fit.controlled and fit.martingale.deterministic)


def _candidates(trade: Trade, plan: Plan, fit: Fit, drifts: list[Drift | None]) -> list[Fit]:
    """The ways to value the fit, between which a pilot must choose."""
    rare_exercise = fit.drift is not None and trade.early
    if rare_exercise and plan.free and fit.controlled and fit.martingale.may_swamp_rare_payoff:
        # The martingale may then serve the dual bound alone, and a sequence take its place.
        return [replace(fit, use_sequence=True, controlled=each) for each in (True, False)]
    return [replace(fit, drift=drift) for drift in drifts]


def _has_controls_to_weight(plan: Plan, fit: Fit) -> bool:
    """Next to a martingale, controls that were not asked for have nothing left to take."""
    return bool(plan.controls) and not (plan.free and fit.controlled)


def fit_strategy(
    problem: Problem,
    plan: Plan,
    fit: Fit,
    stream: Stream,
    shifts: Array | None,
    checkpoint: Checkpoint,
) -> Strategy:
    """The martingale and policy on one grid."""
    kind, level = fit.martingale, fit.size.level
    solved = kind.solve(problem, level, checkpoint)
    if not fit.training_paths:
        return solved or Strategy.empty(problem)
    draws = _training_blocks(problem, plan, fit.training_paths, stream)
    if regressed := kind.regress(problem, level, draws, checkpoint):
        return regressed
    learner = kind.learner(level, checkpoint) or Learner(solved)
    basis_size = SIZES[min(level, len(SIZES) - 1)]
    return train(problem, fit.policy, basis_size, learner, draws, shifts, checkpoint)


def _training_blocks(problem: Problem, plan: Plan, paths: int, stream: Stream) -> Iterator[Array]:
    if plan.sampler == "pseudo" and plan.construction == "sequential":
        for first in range(0, paths, BLOCK_PATHS):  # step by step, so that a block need not shrink
            block = np.empty(
                (problem.steps, problem.factors, min(BLOCK_PATHS, paths - first)), np.float32
            )
            fresh = FreshDraws(key(stream, first), *block.shape)
            for k in range(problem.steps):
                allow_interrupt()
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
