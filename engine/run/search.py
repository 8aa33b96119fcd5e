"""Looks for where a payoff's value lies, so that paths can be sent there."""

import numpy as np

from engine.arrays import Array
from engine.methods import importance
from engine.methods.controls import variants
from engine.methods.particles import Landscape, find_particles
from engine.methods.strategy import Pulse
from engine.models.base import Span
from engine.plan import Plan
from engine.problem import Problem
from engine.run.costs import block_paths
from engine.run.source import SEARCH
from engine.run.state import Drift, Effort
from engine.sampling.sampler import Stream, key, pseudo_normals
from engine.trade import Trade

# Paths for a first look, and the share of them that must pay for a martingale to need no drift.
# A regression is spread thin by one, and does better without until the payoff is truly rare.
_GLANCE = {"spline": (128, 0.1), "regression": (1_024, 0.008)}
_WIDE = 1.0  # the deviation of a log spot above which rare paths carry much of the value


def find_drifts(trade: Trade, plan: Plan, effort: Effort, pulse: Pulse) -> list[Drift | None]:
    """The candidates, None being no drift. If there are two, a pilot run must choose."""
    if plan.importance == "none" or trade.certain:
        return [None]
    problems = trade.ladder(effort.refinement).problems
    problem, auto = problems[len(problems) // 2], plan.importance == "auto"
    stream = (trade.seed, SEARCH)
    if auto and effort.martingale != "none":
        paths, share = _GLANCE["spline" if effort.martingale == "spline" else "regression"]
        paths = block_paths(problem.steps * problem.factors, paths)
        glance = pseudo_normals(key(stream, 0), (problem.steps, problem.factors, paths))
        often = np.mean(importance.potential(problem, glance, share) > 0) > share
        if often and (effort.martingale == "spline" or problem.deviations.max() < _WIDE):
            return [None]

    modes = importance.mode_count(problems[-1])
    land = _landscape(problem, modes, stream, pulse)
    particles = find_particles(land)
    if particles is None:
        still = Drift(plan.importance, np.zeros((1, land.basis.shape[1])), modes)
        return [None if auto else still]
    if not auto:
        theta = importance.named_drift(plan.importance, land, particles, plan.training_paths)
        return [Drift(plan.importance, theta[None], modes)]
    # A pilot without the drift cannot see the variance of a rare payoff, so it gets no say.
    sure = particles.rare or effort.martingale != "none"
    if not sure and "geometric/sum" in variants(plan.controls, problem):
        return [None]  # what that control leaves lies at the strike, not where the payoff is large
    drift = Drift("sample_average", importance.mixture(land, particles), modes)
    return [drift] if sure else [drift, None]


def _landscape(problem: Problem, modes: int, stream: Stream, pulse: Pulse) -> Landscape:
    def payoff(draws: Array) -> Array:
        pulse()
        return importance.potential(problem, draws.reshape(problem.steps, problem.factors, -1))

    return Landscape(
        payoff, importance.drift_basis(problem, modes), np.random.default_rng(key(stream))
    )


def remoteness(trade: Trade, pulse: Pulse) -> float:
    """How many deviations out the value lies, if the spot's tail is heavy enough to hide it."""
    problem = trade.ladder(0).problems[-1]
    # One step over the whole life is a cheap first look.
    start, rest = problem.dynamics.initial[:, None], np.zeros((problem.factors, 1))
    whole = Span(0.0, trade.contract.maturity)
    if trade.dynamics.exact and trade.dynamics.step(start, whole, rest).sd.max() < _WIDE:
        return 0.0
    if problem.deviations.max() < _WIDE:
        return 0.0
    stream = (trade.seed, SEARCH)
    particles = find_particles(_landscape(problem, importance.mode_count(problem), stream, pulse))
    if particles is None or not particles.rare:
        return 0.0
    return float(np.linalg.norm(particles.points @ particles.weights))
