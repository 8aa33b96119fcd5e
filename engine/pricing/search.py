"""Looks for where a payoff's value lies, so that paths can be sent there."""

import numpy as np

from engine.arrays import Array
from engine.grids.problem import Problem
from engine.interfaces.dynamics import Span
from engine.martingales.base import Martingale
from engine.methods import importance
from engine.methods.controls import variants
from engine.methods.hidden import hidden_centres
from engine.methods.particles import Landscape, find_particles
from engine.methods.strategy import Checkpoint
from engine.pricing.costs import block_paths
from engine.pricing.records import Drift, FitSize
from engine.pricing.source import SEARCH
from engine.pricing.tuning import MOST_GLANCE_DRAWS, WIDE_DEVIATION
from engine.sampling.sampler import Stream, key, pseudo_normals
from engine.trade.plan import Plan
from engine.trade.trade import Trade


def find_drifts(
    trade: Trade, plan: Plan, size: FitSize, checkpoint: Checkpoint
) -> list[Drift | None]:
    """The candidates, None being no drift. If there are two, a pilot run must choose."""
    if plan.importance == "none" or trade.certain:
        return [None]
    drifts = _usual_drifts(trade, plan, size, checkpoint)
    # A spline integrates the whole line, and so misses nothing.
    if (
        plan.importance != "auto"
        or not trade.contract.may_hide_value
        or size.martingale.deterministic
    ):
        return drifts
    problems = trade.grids(size.refinement).problems
    modes = importance.mode_count(problems[-1])
    land = _landscape(problems[len(problems) // 2], modes, (trade.seed, SEARCH, 1), checkpoint)
    if (hidden := hidden_centres(land, trade.contract.size)) is None:
        return drifts
    usual = drifts[0].centres if drifts[0] else np.zeros_like(hidden[:1])
    return [Drift("sample_average", np.vstack([usual, hidden]), modes)]


def _usual_drifts(
    trade: Trade, plan: Plan, size: FitSize, checkpoint: Checkpoint
) -> list[Drift | None]:
    problems = trade.grids(size.refinement).problems
    problem, auto = problems[len(problems) // 2], plan.importance == "auto"
    stream = (trade.seed, SEARCH)
    exact = problem.contract.few_states and size.martingale.deterministic
    if auto and (problem.smoothed or exact):  # every path already has its share of each outcome
        return [None]
    if auto and size.martingale.present and _pays_often(problem, size.martingale, stream):
        return [None]

    modes = importance.mode_count(problems[-1])
    land = _landscape(problem, modes, stream, checkpoint)
    particles = find_particles(land)
    if particles is None:
        still = Drift(plan.importance, np.zeros((1, land.basis.shape[1])), modes)
        return [None if auto else still]
    if not auto:
        theta = importance.named_drift(plan.importance, land, particles, plan.training_paths)
        return [Drift(plan.importance, theta[None], modes)]
    # A pilot without the drift cannot see the variance of a rare payoff, so it gets no say.
    sure = particles.rare or size.martingale.present
    if not sure and "geometric/sum" in variants(plan.controls, problem):
        return [None]  # what that control leaves lies at the strike, not where the payoff is large
    drift = Drift("sample_average", importance.mixture(land, particles), modes)
    return [drift] if sure else [drift, None]


def _pays_often(problem: Problem, kind: Martingale, stream: Stream) -> bool:
    """Whether plain paths show the payoff well enough for that martingale to need no drift."""
    dimensions = problem.steps * problem.factors
    paths = min(
        block_paths(dimensions, kind.glance_paths), max(MOST_GLANCE_DRAWS // dimensions, 16)
    )
    draws = pseudo_normals(key(stream, 0), (problem.steps, problem.factors, paths))
    share = kind.least_paying_share
    often = np.mean(importance.potential(problem, draws, share) > 0) > share
    return bool(often and (kind.deterministic or problem.deviations.max() < WIDE_DEVIATION))


def _landscape(problem: Problem, modes: int, stream: Stream, checkpoint: Checkpoint) -> Landscape:
    def payoff(draws: Array) -> Array:
        checkpoint()
        return importance.potential(problem, draws.reshape(problem.steps, problem.factors, -1))

    return Landscape(
        payoff, importance.drift_basis(problem, modes), np.random.default_rng(key(stream))
    )


def life_deviation(trade: Trade) -> float:
    """The largest deviation of a log spot at maturity, roughly."""
    problem = trade.grids(0).coarsest
    if not trade.dynamics.exact:
        return float(problem.deviations.max())
    start, rest = problem.dynamics.initial[:, None], np.zeros((problem.factors, 1))
    return float(trade.dynamics.step(start, Span(0.0, trade.contract.maturity), rest).sd.max())


def remoteness(trade: Trade, checkpoint: Checkpoint) -> float:
    """How many deviations out the value lies, if the spot's tail is heavy enough to hide it."""
    problem = trade.grids(0).coarsest
    if life_deviation(trade) < WIDE_DEVIATION or problem.deviations.max() < WIDE_DEVIATION:
        return 0.0
    stream = (trade.seed, SEARCH)
    particles = find_particles(
        _landscape(problem, importance.mode_count(problem), stream, checkpoint)
    )
    if particles is None or not particles.rare:
        return 0.0
    return float(np.linalg.norm(particles.points @ particles.weights))
