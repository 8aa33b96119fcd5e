"""The backward pass over training paths, which fits a martingale and a policy date by date."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from engine.arrays import Array
from engine.codec import record
from engine.grids.problem import Problem, Step
from engine.interfaces.contract import Snapshot
from engine.methods import policies
from engine.methods.adapted_basis import AdaptedBasis
from engine.methods.bases import MOST_FUNCTIONS, TextbookBasis
from engine.methods.strategy import Checkpoint, Increment, Rule, Strategy, decide, ending


@record
@dataclass(frozen=True)
class PolicySpec:
    """The exercise policy to fit."""

    policy: str = "none"  # or "lsm", "tvr", "threshold"
    family: str = "auto"
    degree: int | None = None
    payoff: bool = True
    in_the_money_only: bool = True


class Learner:
    """Fits a martingale one step at a time, from the last. This one fits nothing itself.

    Each sequence that it is given has one entry for each block of paths.
    """

    def __init__(self, given: Strategy | None = None) -> None:
        """`given` has a martingale that was fitted without paths."""
        self._given = given

    def fit(
        self, steps: Sequence[Step], targets: Sequence[Array], weights: Sequence[Array]
    ) -> Increment | None:
        """The increment for a step, from the discounted values at its end."""
        return self._given.increments[steps[0].index] if self._given else None

    def regression(self) -> policies.RegressionRule | None:
        """The continuation value that the last `fit` regressed, if a policy can start from it."""
        return None

    def decided(
        self, steps: Sequence[Step], continuations: Sequence[Array], weights: Sequence[Array]
    ) -> None:
        """Told of the policy at the start of the step that was last fitted."""


def bytes_a_path(problem: Problem, steps: int) -> int:
    """The memory that one training path takes: its history, and its regressors at one date."""
    rows = len(problem.dynamics.initial)
    history = 4 * (rows + problem.factors + 1) + 8 * len(problem.contract.memory)
    return steps * history + 64 * rows + 1_600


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
            step = problem.advance(k, now, self.draws[k] + self._shift(k))
            now = step.then
            # A path that has just been knocked out is in a state that no live contract sees.
            weight = np.broadcast_to(np.asarray(step.survival) > 0, paths).astype(np.float32)
        self.values = problem.contract.settle(now)

    def _shift(self, k: int) -> Array:
        if self.shifts is None:
            return np.zeros((self.problem.factors, 1))
        turns = np.arange(self.draws.shape[2]) % len(self.shifts)
        return np.ascontiguousarray(self.shifts[turns, k].T)

    def step(self, k: int) -> tuple[Step, Array]:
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


def _fit_rule(
    spec: PolicySpec,
    size: int,
    ready: policies.RegressionRule | None,
    steps: Sequence[Step],
    targets: Sequence[Array],
    weights: Sequence[Array],
) -> Rule:
    """`size` is that of an adapted basis, and `ready` the regression on one, if it is done."""
    if spec.policy == "threshold":
        return policies.fit_threshold(steps, targets, weights)
    if spec.in_the_money_only:
        weights = [w * policies.can_stop(step) for w, step in zip(weights, steps, strict=True)]
    adapted = spec.family == "auto"
    rule = ready if adapted and spec.degree is None and spec.payoff else None
    if rule is None:
        basis = _basis(spec, size, steps[0], weights[0])
        rule = policies.fit_regression(basis, steps, targets, weights)
    if rule is None:
        return policies.ThresholdRule(None, None)
    if adapted and spec.in_the_money_only:
        return policies.sharpen(rule, steps, targets, weights)
    return rule


def _basis(spec: PolicySpec, size: int, step: Step, live: Array) -> AdaptedBasis | TextbookBasis:
    if spec.family != "auto":
        assert spec.degree is not None
        return TextbookBasis.around(step, live, spec.family, spec.degree, spec.payoff)
    basis = replace(AdaptedBasis.around(step, live, size), payoff=spec.payoff)
    return basis if spec.degree is None else replace(basis, degree=spec.degree, size=MOST_FUNCTIONS)


def train(
    problem: Problem,
    spec: PolicySpec,
    basis_size: int,
    learner: Learner,
    draws: Iterable[Array],
    shifts: Array | None,
    checkpoint: Checkpoint,
) -> Strategy:
    """Fit on blocks of draws.

    The cash flow that is carried backwards has the martingale taken off, which removes most of
    the noise from every regression. The paths take turns at the drifts `shifts`, of shape
    (components, steps, factors), so that they visit more states.
    """
    blocks = []
    for each in draws:
        checkpoint()
        blocks.append(_Block(problem, each, shifts))
    increments: list[Increment | None] = []
    rules: list[Rule | None] = []
    for k in reversed(range(problem.steps)):
        steps, weights = zip(*(block.step(k) for block in blocks), strict=True)
        targets = [
            step.move.discount * (step.cash + step.survival * block.values)
            for step, block in zip(steps, blocks, strict=True)
        ]
        increment = learner.fit(steps, targets, weights)
        for i, (step, block) in enumerate(zip(steps, blocks, strict=True)):
            checkpoint()
            fitted, gain = increment.evaluate(step) if increment else (0.0, 0.0)
            assert fitted is not None
            block.values = targets[i] = block.unshifted(k, targets[i] - gain, fitted)
        rule = None
        if steps[0].decides:
            rule = _fit_rule(spec, basis_size, learner.regression(), steps, targets, weights)
            continuations = [rule.continuation(step) for step in steps]
            learner.decided(steps, continuations, weights)
            for step, block, continuation in zip(steps, blocks, continuations, strict=True):
                ends, paid = ending(step, *decide(step, continuation))
                fitted = np.maximum(continuation, problem.contract.floor)
                block.values = np.where(
                    ends, paid, fitted if spec.policy == "tvr" else block.values
                )
        increments.append(increment)
        rules.append(rule)
    values = np.concatenate([block.values for block in blocks])
    error = float(values.std()) / math.sqrt(len(values))
    return Strategy(increments[::-1], rules[::-1], float(values.mean()), error)
