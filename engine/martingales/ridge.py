"""The martingale for any state: shocks with known means, weighted by functions of the past.

One regression fits the continuation value and the weights together. This extends the hinges of
Ehrlichman and Henderson (2007): a direction, knot or weight may be anything that is known before
the step.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from engine.arrays import Array
from engine.codec import record
from engine.grids.problem import Problem, Step
from engine.martingales.base import Martingale
from engine.methods.adapted_basis import HIGHEST_DEGREE, SIZES, AdaptedBasis
from engine.methods.policies import RegressionRule
from engine.methods.polynomials import recipe
from engine.methods.regression import NormalEquations
from engine.methods.shocks import edge_predictors, features_of
from engine.methods.strategy import Checkpoint
from engine.methods.training import Learner

_WEIGHTS = ((6, 6, 3), (15, 10, 6), (28, 15, 10), (45, 21, 15))
"""By level: the polynomials that weight each depth of shocks."""
_VALUATION_SCALE = (0.7, 1.0, 1.5, 2.2)
_TRAINING_NS = (250.0, 600.0, 1_700.0, 4_000.0)
_PRIOR = 0.005
# The edge's predictors are nearly collinear. Unshrunk, it swings wildly away from the boundary,
# which puts jumps in the martingale and noise in the Greeks.
_EDGE_SHRINKAGE = 0.01


@record
@dataclass(frozen=True)
class RidgeIncrement:
    """Coefficients on the basis, and for each depth a (shocks, leading basis rows) matrix."""

    basis: AdaptedBasis
    continuation: Array
    weights: list[Array]

    def evaluate(self, step: Step) -> tuple[Array, Array]:
        terms, move = self.basis.terms(step), step.move
        continuation = self.continuation @ terms.basis
        increment = np.zeros(len(continuation))
        for weights, shocks in zip(self.weights, terms.shocks, strict=True):
            increment += np.einsum("ip,ip->p", weights @ terms.basis[: weights.shape[1]], shocks)
        if move.discount is not move.bond:  # the shocks are centred under the bond's measure
            increment = (continuation + increment) * (move.discount / move.bond) - continuation
        return continuation, increment


def fit_ridge(
    steps: Sequence[Step],
    targets: Sequence[Array],
    weights: Sequence[Array],
    level: int,
    edge: Array | None,
    checkpoint: Checkpoint,
) -> RidgeIncrement:
    """Regress the discounted values at the step's end, with root weights for the paths."""
    basis = replace(AdaptedBasis.around(steps[0], weights[0], SIZES[level]), edge=edge)
    first = basis.terms(steps[0])
    regimes = 1 if features_of(steps[0]).regime is None else 2
    costs = basis.costs(steps[0])
    counts = [
        regimes * (len(recipe(costs, size, HIGHEST_DEGREE - 2 * depth)) + 1)
        for depth, size in enumerate(_WEIGHTS[level])
    ]
    shapes = [(len(shocks), count) for shocks, count in zip(first.shocks, counts, strict=True)]
    edges = np.cumsum([len(first.basis), *(a * b for a, b in shapes)])
    equations = NormalEquations(edges[-1])
    centre = float(np.mean(targets[0]))
    for step, target, weight in zip(steps, targets, weights, strict=True):
        checkpoint()
        terms = basis.terms(step)
        ratio = step.move.discount / step.move.bond
        rows = np.empty((edges[-1], len(target)), np.float32)
        past = np.multiply(terms.basis, weight * ratio, out=rows[: edges[0]], casting="same_kind")
        for shocks, shape, a, b in zip(terms.shocks, shapes, edges, edges[1:], strict=False):
            scaled = (shocks / basis.unit).astype(np.float32)
            np.multiply(
                scaled[:, None], past[: shape[1]], out=rows[a:b].reshape(*shape, len(target))
            )
        equations.add(rows, (target - centre * ratio) * weight / basis.unit)
    solution = equations.solve(_PRIOR, 1e-6)
    continuation = solution[: edges[0]] * basis.unit
    continuation[:regimes] += centre
    parts = [
        solution[a:b].reshape(shape) for shape, a, b in zip(shapes, edges, edges[1:], strict=False)
    ]
    return RidgeIncrement(basis, continuation, parts)


def fit_edge(steps: Sequence[Step], shocks: Sequence[Array], near: Sequence[Array]) -> Array | None:
    """Coefficients that give, from the past, the shock at which exercise next begins.

    On a path that lands `near` the boundary, the sum of its `shocks` until then is that level.
    """
    equations = None
    for step, shock, weight in zip(steps, shocks, near, strict=True):
        kept = np.flatnonzero(weight)
        rows = edge_predictors(step).take(kept, axis=1)
        equations = equations or NormalEquations(len(rows))
        equations.add(rows * weight[kept], shock[kept] * weight[kept])
    if equations is None or equations.paths < 3 * len(equations.moment):
        return None
    return equations.solve(0.0, _EDGE_SHRINKAGE)


def _nearness(step: Step, continuation: Array) -> Array:
    """One on the few paths for which stopping and waiting are nearest in value."""
    value = step.holder if step.holder is not None else step.issuer
    assert value is not None
    advantage = np.where(
        step.pays(value), (value - continuation) * (1 if value is step.holder else -1), -np.inf
    )
    count = min(int(np.count_nonzero(advantage > 0)) // 4, len(value) // 32)
    if count < 2:
        return np.zeros(len(value))
    return np.asarray(
        abs(advantage) < np.partition(abs(advantage), 2 * count)[2 * count], dtype=float
    )


class _RidgeLearner(Learner):
    """Remembers the next decision, so that each step can have a hinge at its boundary."""

    def __init__(self, level: int, checkpoint: Checkpoint) -> None:
        super().__init__()
        self._level, self._checkpoint = level, checkpoint
        self._last: RidgeIncrement | None = None
        # By block: how near each path comes to that boundary, and its shocks until then.
        self._near: list[Array] = []
        self._shocks: list[Array] = []

    def fit(
        self, steps: Sequence[Step], targets: Sequence[Array], weights: Sequence[Array]
    ) -> RidgeIncrement:
        edge = None
        if self._near:
            pairs = zip(self._shocks, steps, strict=True)
            self._shocks = [shocks + features_of(step).ridges[0].normal for shocks, step in pairs]
            edge = fit_edge(steps, self._shocks, self._near)
        self._last = fit_ridge(steps, targets, weights, self._level, edge, self._checkpoint)
        return self._last

    def regression(self) -> RegressionRule | None:
        return RegressionRule(self._last.basis, self._last.continuation) if self._last else None

    def decided(
        self, steps: Sequence[Step], continuations: Sequence[Array], weights: Sequence[Array]
    ) -> None:
        blocks = zip(steps, continuations, weights, strict=True)
        self._near = [weight * _nearness(step, fitted) for step, fitted, weight in blocks]
        self._shocks = [np.zeros(len(weight)) for weight in weights]


@record
@dataclass(frozen=True)
class Ridges(Martingale):
    """The kind. Each level has more polynomials, and four times the training paths."""

    levels = len(_WEIGHTS)
    top_level_for_fixed_paths = 2
    variance_left = 0.4
    may_swamp_rare_payoff = True

    def learner(self, level: int, checkpoint: Checkpoint) -> Learner:
        return _RidgeLearner(level, checkpoint)

    def valuation_ns(self, problem: Problem, steps: int, level: int) -> float:
        return (230 + 45 * len(problem.dynamics.initial)) * _VALUATION_SCALE[level]

    def training_ns(self, level: int) -> float:
        return _TRAINING_NS[level]

    def first_level(self, stepped: bool, training_paths: int | None) -> int:
        """The level that would have wanted about that many training paths."""
        return min(max(((training_paths or 0).bit_length() - 13) // 2, 0), self.levels - 1)

    def training_paths(self, problem: Problem, steps: int, level: int) -> int:
        if level:
            return 4_096 << 2 * level
        # Each date's fit adds its noise to those before it, so more dates need more paths.
        return 1_024 * min(max(steps // 3, 3), 8)
