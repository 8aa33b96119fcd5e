"""Fits a method on paths of its own: the drift, the martingale and policy, the control weights."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np

from engine.arrays import Array
from engine.methods import importance, spline
from engine.methods.array_rqmc import default_sort, sorted_draws
from engine.methods.controls import best_weights, variants
from engine.methods.particles import Landscape, find_particles
from engine.methods.strategy import Pulse, Strategy
from engine.methods.training import Recipe, train
from engine.models.base import Span
from engine.plan import Plan
from engine.problem import Problem
from engine.run.costs import BLOCK_PATHS, Costs, block_paths, knots, pilot_paths, ridge_sizes
from engine.run.source import PILOT, SEARCH, TRAINING, centres_of
from engine.run.state import Drift, Effort, Fit
from engine.run.valuation import Valuation
from engine.sampling.sampler import Design, FreshDraws, Sampler, Stream, key, pseudo_normals
from engine.trade import Trade

# Paths for a first look, and the share of them that must pay for a martingale to need no drift.
# A regression is spread thin by one, and does better without until the payoff is truly rare.
_GLANCE = {"spline": (128, 0.1), "regression": (1_024, 0.008)}
_WIDE = 1.0  # the deviation of a log spot above which rare paths carry much of the value
_DRIFT_DOUBT = 1.5  # a drift slows the convergence of a sequence, which a short pilot cannot see
_WORTHWHILE = 1.2  # the fall in variance that justifies one more control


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
    drift = earlier.drift if earlier and settled else _find_drift(trade, plan, effort, pulse)
    paths = costs.training_paths(effort) if costs.trains(effort) else 0
    fit = Fit(effort, recipe, [], paths, drift, {}, plan.hedged and effort.martingale != "none")
    stream = (trade.request.seed or 0, TRAINING, effort.stream)
    known: list[Strategy] = []
    if earlier and replace(earlier.effort, refinement=effort.refinement) == effort:
        known = earlier.strategies[: -(effort.refinement - earlier.effort.refinement)]
    strategies = [
        fit_strategy(problem, plan, fit, stream, _spread(problem, drift), pulse)
        for problem in ladder.problems[: len(ladder.problems) - len(known)]
    ]
    fit = replace(fit, strategies=strategies + known)
    if trade.certain:
        return fit
    if plan.importance == "none" and not (fit.hedged and effort.martingale == "spline"):
        fit = replace(fit, remoteness=earlier.remoteness if earlier else _remoteness(trade, pulse))
    doubtful = drift is not None and drift.method == "doubtful"
    if doubtful and drift is not None:
        fit = replace(fit, drift=replace(drift, method="sample_average"))
    candidates = [fit, replace(fit, drift=None)] if doubtful else [fit]
    if drift and trade.early and plan.free and fit.hedged and effort.martingale == "ridge":
        # A regression's small errors on common paths can swamp a rare payoff. The martingale may
        # then serve the dual bound alone, and a sequence take its place.
        candidates, doubtful = (
            [replace(fit, even=True, hedged=each) for each in (True, False)],
            True,
        )
    # Next to a martingale that was not asked for, closed-form controls have nothing left to take.
    if not doubtful and (not plan.controls or (plan.free and fit.hedged)):
        return fit
    trials = [_pilot(trade, plan, each, pulse) for each in candidates]
    return min(trials, key=lambda trial: trial[0] * (_DRIFT_DOUBT if trial[1].drift else 1.0))[1]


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


def _spread(problem: Problem, drift: Drift | None) -> Array | None:
    """The policy must be known on the way to the payoff as well as there."""
    if drift is None:
        return None
    shifts = importance.defensive(drift.centres) @ importance.drift_basis(problem, drift.modes).T
    return shifts.reshape(-1, problem.steps, problem.factors)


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
    size = block_paths(
        problem.steps * problem.factors // 2 + 1
    )  # they are kept in single precision
    if plan.construction == "array":
        sort = default_sort(problem) if plan.sort == "auto" else plan.sort
        whole = sorted_draws(problem, None, plan.sampler, sort, stream, paths)
        yield from (whole[..., first : first + size] for first in range(0, paths, size))
        return
    design = Design(plan.sampler, plan.construction)
    sampler = Sampler(design, problem.lengths, problem.factor_variances)
    for first in range(0, paths, size):
        yield sampler.batch(stream, first, min(size, paths - first))


def _find_drift(trade: Trade, plan: Plan, effort: Effort, pulse: Pulse) -> Drift | None:
    """A drift whose method is `doubtful` is kept only if the pilot run finds that it helps."""
    if plan.importance == "none" or trade.certain:
        return None
    problems = trade.ladder(effort.refinement).problems
    problem, auto = problems[len(problems) // 2], plan.importance == "auto"
    stream = (trade.request.seed or 0, SEARCH)
    if auto and effort.martingale != "none":
        paths, share = _GLANCE["spline" if effort.martingale == "spline" else "regression"]
        paths = block_paths(problem.steps * problem.factors, paths)
        glance = pseudo_normals(key(stream, 0), (problem.steps, problem.factors, paths))
        often = np.mean(importance.potential(problem, glance, share) > 0) > share
        if often and (effort.martingale == "spline" or _deviation(problem) < _WIDE):
            return None

    modes = importance.mode_count(problems[-1])
    land = _landscape(problem, modes, stream, pulse)
    particles = find_particles(land)
    if particles is None:
        return None if auto else Drift(plan.importance, np.zeros((1, land.basis.shape[1])), modes)
    if not auto:
        theta = importance.named_drift(plan.importance, land, particles, plan.training_paths)
        return Drift(plan.importance, theta[None], modes)
    # A pilot without the drift cannot see the variance of a rare payoff, so it gets no say.
    sure = particles.rare or effort.martingale != "none"
    if not sure and "geometric/sum" in variants(plan.controls, problem):
        return None  # what that control leaves lies at the strike, not where the payoff is large
    return Drift(
        "sample_average" if sure else "doubtful", importance.mixture(land, particles), modes
    )


def _landscape(problem: Problem, modes: int, stream: Stream, pulse: Pulse) -> Landscape:
    def payoff(draws: Array) -> Array:
        pulse()
        return importance.potential(problem, draws.reshape(problem.steps, problem.factors, -1))

    return Landscape(
        payoff, importance.drift_basis(problem, modes), np.random.default_rng(key(stream))
    )


def _remoteness(trade: Trade, pulse: Pulse) -> float:
    """How many deviations out the value lies, if the spot's tail is heavy enough to hide it."""
    problem = trade.ladder(0).problems[-1]
    # One step over the whole life is a cheap first look.
    start, rest = problem.dynamics.initial[:, None], np.zeros((problem.factors, 1))
    whole = Span(0.0, trade.contract.maturity)
    if trade.dynamics.exact and trade.dynamics.step(start, whole, rest).sd.max() < _WIDE:
        return 0.0
    if _deviation(problem) < _WIDE:
        return 0.0
    stream = (trade.request.seed or 0, SEARCH)
    particles = find_particles(_landscape(problem, importance.mode_count(problem), stream, pulse))
    if particles is None or not particles.rare:
        return 0.0
    return float(np.linalg.norm(particles.points @ particles.weights))


def _deviation(problem: Problem) -> float:
    sds = problem.outline.sds[:, : problem.dynamics.assets]
    return float(np.linalg.norm(sds, axis=0).max())


def _pilot(trade: Trade, plan: Plan, fit: Fit, pulse: Pulse) -> tuple[float, Fit]:
    """The fit with its control weights, and the variance for each path to expect of it.

    The weights are fitted on the independent units, as the error is; and on other paths than the
    price, which they therefore cannot bias.
    """
    names = variants(plan.controls, trade.ladder(0).problems[0])
    valuation = Valuation(trade, plan, replace(fit, controls=dict.fromkeys(names, 0.0)))
    source, parts = valuation.source, []
    paths = min(plan.training_paths or pilot_paths(fit.effort), 1 << 16)
    points = source.design.grain if source.design.batch else source.points_for(paths)
    for block in source.blocks(range(max(points, 16))):
        pulse()
        walks = valuation.walks(*source.draw(valuation.stream(PILOT), block, centres_of(fit)))
        by_grid = zip(*([each.value, *each.controls] for each in walks), strict=True)
        rows = [valuation.estimator.extrapolated(each)["value"] for each in by_grid]
        parts.append(rows if source.design.batch else [source.by_unit(row) for row in rows])
    values, *samples = np.mean(parts, axis=0) if source.design.replicated else np.hstack(parts)
    if not np.isfinite([values, *samples]).all():
        raise FloatingPointError
    sizes = range(len(names) + 1) if plan.free else [len(names)]
    found = []
    for choice in (c for size in sizes for c in combinations(range(len(names)), size)):
        weights, variance = best_weights(values, [samples[i] for i in choice])
        named = dict(zip([names[i] for i in choice], weights.tolist(), strict=True))
        found.append((variance * _WORTHWHILE ** len(choice), named))
    variance, named = min(found, key=lambda each: each[0])
    return variance / len(values) * points * source.copies, replace(fit, controls=named)
