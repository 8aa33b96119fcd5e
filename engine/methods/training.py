"""The backward pass over training paths, which fits a martingale and a policy date by date."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from engine.arrays import Array
from engine.codec import record
from engine.methods import policies
from engine.methods.bases import TextbookBasis
from engine.methods.mars import fit_mars
from engine.methods.ridge import AdaptedBasis, RidgeHedge, fit_edge, fit_ridge
from engine.methods.shocks import features_of
from engine.methods.strategy import Hedge, Pulse, Rule, Strategy, decide, ending
from engine.problem import Problem, Stage
from engine.products.base import Snapshot


@record
@dataclass(frozen=True)
class Recipe:
    """What to fit."""

    martingale: str = "none"  # or "spline", "ridge", "mars", "lda_mars"
    policy: str = "none"  # or "lsm", "tvr", "threshold"
    family: str = "auto"
    degree: int | None = None
    payoff: bool = True
    in_the_money_only: bool = True


def bytes_a_path(problem: Problem, steps: int) -> int:
    """The memory that one training path takes: its history, and its regressors at one date."""
    rows = len(problem.dynamics.initial)
    history = 4 * (rows + problem.factors + 1) + 8 * len(problem.contract.memory)
    return steps * history + 64 * rows + 1_600


def explored(problem: Problem) -> Array:
    """How far paths take each asset with the others held still: a policy is known no further."""
    assets, contract = problem.dynamics.assets, problem.contract
    decides = contract.holder_decides or contract.issuer_decides
    if assets == 1 or contract.direction is not None or problem.certain or not decides:
        return np.full(assets, np.inf)
    _, sds, loadings = problem.outline
    covariance = ((sds.T @ sds) * (loadings @ loadings.T))[:assets, :assets]
    ridge = 1e-12 * np.trace(covariance) * np.eye(assets)
    return np.asarray(np.diag(np.linalg.inv(covariance + ridge)) ** -0.5)


class _Block:
    """A block of training paths. Single precision is ample for a fit, and halves the memory."""

    def __init__(self, problem: Problem, draws: Array, shifts: Array | None) -> None:
        paths = draws.shape[2]
        self.problem, self.shifts = problem, shifts
        self.draws = draws.astype(np.float32, copy=False)
        self.origin = problem.dynamics.initial[:, None]
        self.history: list[tuple[Array, Array, Array]] = []
        now, weight = problem.opening(paths), np.ones(paths, np.float32)
        for k in range(problem.steps):
            self.history.append(((now.state - self.origin).astype(np.float32), now.memory, weight))
            stage = problem.advance(k, now, self.draws[k] + self._shift(k))
            now = stage.then
            # A path that has just been knocked out is in a state that no live contract sees.
            weight = np.broadcast_to(np.asarray(stage.survival) > 0, paths).astype(np.float32)
        self.values = problem.contract.settle(now)
        # Of the next decision: how near each path is to its boundary, and the shocks until then.
        self.near, self.shocks = np.zeros((2, paths))

    def _shift(self, k: int) -> Array:
        if self.shifts is None:
            return np.zeros((self.problem.factors, 1))
        turns = np.arange(self.draws.shape[2]) % len(self.shifts)
        return np.ascontiguousarray(self.shifts[turns, k].T)

    def stage(self, k: int) -> tuple[Stage, Array]:
        """Step k, which must be the last one left, and which of its paths count."""
        state, memory, weight = self.history.pop()
        now = Snapshot(self.problem.dates[k], state + self.origin, memory)
        return self.problem.advance(k, now, self.draws[k] + self._shift(k)), weight.astype(float)

    def unshifted(self, k: int, target: Array, fitted: Array | float) -> Array:
        """The target, weighted so that its conditional mean is as if the step had no drift."""
        if self.shifts is None:
            return target
        shift = self._shift(k)
        ratio = np.exp(-np.sum(shift * (self.draws[k] + shift / 2), axis=0))
        return np.asarray(fitted + ratio * (target - fitted))


def _nearness(stage: Stage, continuation: Array) -> Array:
    """One on the few paths for which stopping and waiting are nearest in value."""
    value = stage.holder if stage.holder is not None else stage.issuer
    assert value is not None
    advantage = np.where(
        value > 0, (value - continuation) * (1 if value is stage.holder else -1), -np.inf
    )
    count = min(int(np.count_nonzero(advantage > 0)) // 4, len(value) // 32)
    if count < 2:
        return np.zeros(len(value))
    return np.asarray(
        abs(advantage) < np.partition(abs(advantage), 2 * count)[2 * count], dtype=float
    )


def _fit_rule(
    recipe: Recipe,
    size: int,
    hedge: Hedge | None,
    stages: Sequence[Stage],
    targets: Sequence[Array],
    weights: Sequence[Array],
) -> Rule:
    if recipe.policy == "threshold":
        return policies.fit_threshold(stages, targets, weights)
    if recipe.in_the_money_only:
        weights = [w * policies.can_stop(stage) for w, stage in zip(weights, stages, strict=True)]
    rule = None
    basis: AdaptedBasis | TextbookBasis
    if recipe.family != "auto":
        assert recipe.degree is not None
        basis = TextbookBasis.around(
            stages[0], weights[0], recipe.family, recipe.degree, recipe.payoff
        )
    elif isinstance(hedge, RidgeHedge) and recipe.degree is None and recipe.payoff:
        basis = hedge.basis
        rule = policies.RegressionRule(basis, hedge.level)
    else:
        basis = replace(AdaptedBasis.around(stages[0], weights[0], size), payoff=recipe.payoff)
        if recipe.degree is not None:
            basis = replace(basis, degree=recipe.degree, size=1_000)
    rule = rule or policies.fit_regression(basis, stages, targets, weights)
    if rule is None:
        return policies.ThresholdRule(None, None)
    if recipe.family == "auto" and recipe.in_the_money_only:
        return policies.sharpen(rule, stages, targets, weights)
    return rule


def train(
    problem: Problem,
    recipe: Recipe,
    sizes: Sequence[int],
    blocks: Iterable[Array],
    shifts: Array | None,
    pulse: Pulse,
    given: Strategy | None = None,
) -> Strategy:
    """Fit on blocks of draws, with the martingale of `given` if there is one.

    The cash flow that is carried backwards has the martingale taken off, which removes most of
    the noise from every regression. `sizes` is as in `fit_ridge`. The paths take turns at the
    drifts `shifts`, of shape (components, steps, factors), so that they visit more states.
    """
    paths = []
    for draws in blocks:
        pulse()
        paths.append(_Block(problem, draws, shifts))
    hedges: list[Hedge | None] = []
    rules: list[Rule | None] = []
    for k in reversed(range(problem.steps)):
        stages, weights = zip(*(block.stage(k) for block in paths), strict=True)
        targets = [
            s.move.discount * (s.cash + s.survival * block.values)
            for s, block in zip(stages, paths, strict=True)
        ]
        hedge = given.hedges[k] if given else None
        if recipe.martingale == "ridge":
            for stage, block in zip(stages, paths, strict=True):
                block.shocks = block.shocks + features_of(stage).ridges[0].normal
            edge = fit_edge(stages, [b.shocks for b in paths], [b.near for b in paths])
            hedge = fit_ridge(stages, targets, weights, sizes, edge, pulse)
        elif recipe.martingale in ("mars", "lda_mars"):
            hedge = fit_mars(stages, targets, weights, recipe.martingale == "lda_mars")
        for i, (stage, block) in enumerate(zip(stages, paths, strict=True)):
            pulse()
            fitted, increment = hedge.evaluate(stage) if hedge else (0.0, 0.0)
            block.values = targets[i] = block.unshifted(k, targets[i] - increment, fitted)
        rule = None
        if stages[0].decides:
            rule = _fit_rule(recipe, sizes[0], hedge, stages, targets, weights)
            for stage, block, weight in zip(stages, paths, weights, strict=True):
                continuation = rule.continuation(stage)
                if recipe.martingale == "ridge":
                    block.near = weight * _nearness(stage, continuation)
                    block.shocks = np.zeros(len(weight))
                ends, paid = ending(stage, *decide(stage, continuation))
                waiting = np.maximum(continuation, 0.0) if recipe.policy == "tvr" else block.values
                block.values = np.where(ends, paid, waiting)
        hedges.append(hedge)
        rules.append(rule)
    values = np.concatenate([block.values for block in paths])
    error = float(values.std()) / math.sqrt(len(values))
    return Strategy(hedges[::-1], rules[::-1], float(values.mean()), error)
