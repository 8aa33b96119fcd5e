"""The martingale for any state: shocks with known means, weighted by functions of the past.

One regression fits the continuation value and the weights together. This extends the hinges of
Ehrlichman and Henderson (2007): a direction, knot or weight may be anything that is known before
the step.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from engine.arrays import Array
from engine.codec import record
from engine.methods.polynomials import recipe, standardisation
from engine.methods.regression import NormalEquations
from engine.methods.shocks import edge_predictors, features_of, raw_terms
from engine.methods.strategy import Pulse
from engine.problem import Stage

_HIGHEST_DEGREE = 9.0
_SPREAD = 1.6  # deviations that a coordinate's unit stands for
_LIMIT = 1.8  # units within which it is kept, so that no polynomial explodes on a stray path
_PRIOR = 0.005
# The edge's predictors are nearly collinear. Unshrunk, it swings wildly away from the boundary,
# which puts jumps in the martingale and noise in the Greeks.
_EDGE_SHRINKAGE = 0.01


@dataclass(slots=True)
class Terms:
    """A block's regressors."""

    basis: Array  # polynomials, then other functions of the past
    shocks: list[Array]  # by depth: the deeper, the fewer polynomials weight them


@record
@dataclass(frozen=True)
class AdaptedBasis:
    """Polynomials in the product's coordinates, the exercise values and the kinks' time values."""

    centre: Array
    scale: Array
    unit: float  # a typical step's gain, in which money is counted
    size: int
    degree: float = _HIGHEST_DEGREE
    payoff: bool = True
    edge: Array | None = None  # see `fit_edge`

    @classmethod
    def around(cls, stage: Stage, live: Array, size: int) -> "AdaptedBasis":
        """Standardised on the paths of `stage` with a positive `live`."""
        features = features_of(stage)
        kept = np.flatnonzero(live) if live.any() else np.arange(len(live))
        centre, scale = standardisation(np.array(features.coordinates)[:, kept])
        weight = np.broadcast_to(features.ridges[0].weight, live.shape)[kept]
        unit = float(np.sqrt(np.mean(weight**2))) + 1e-4 * stage.problem.contract.size
        return cls(centre, scale / _SPREAD, unit or 1.0, size)

    def costs(self, stage: Stage) -> tuple[float, ...]:
        """See `Features.costs`. A coordinate that does not vary yet would only waste terms."""
        pairs = zip(features_of(stage).costs, self.scale, strict=True)
        return tuple(cost if scale else math.inf for cost, scale in pairs)

    def terms(self, stage: Stage) -> Terms:
        """The regressors, built once for a stage."""
        from engine.kernels.basis import fill_products, squash

        key = (self.size, self.degree, self.payoff, self.unit, self.edge is None)
        if key in stage.shared:
            known: Terms = stage.shared[key]
            return known
        features = features_of(stage)
        shocks, shapes = raw_terms(stage, self.unit, self.edge)
        if not self.payoff:
            del shapes[len(shapes) - (stage.holder is not None) - (stage.issuer is not None) :]
        steps = recipe(self.costs(stage), self.size, self.degree)
        basis = np.empty((len(steps) + 1 + 2 * len(shapes), stage.now.state.shape[1]))
        bounded = squash(np.array(features.coordinates), self.centre, self.scale, _LIMIT)
        fill_products(bounded, steps, basis)
        for i, shape in enumerate(shapes):
            row = len(steps) + 1 + 2 * i
            np.multiply(shape, 1 / self.unit, out=basis[row])
            np.multiply(basis[row], bounded[0], out=basis[row + 1])
        if features.regime is not None:
            both = [basis * (1 - features.regime), basis * features.regime]
            basis = np.stack(both, axis=1).reshape(2 * len(basis), -1)
        stacked = [np.array(group).reshape(len(group), basis.shape[1]) for group in shocks]
        stage.shared[key] = terms = Terms(basis, stacked)
        return terms

    def rows(self, stage: Stage) -> Array:
        """The functions of the past."""
        return self.terms(stage).basis

    def combine(self, stage: Stage, coefficients: Array) -> Array:
        """Their sum times `coefficients`."""
        return coefficients @ self.rows(stage)


@record
@dataclass(frozen=True)
class RidgeHedge:
    """Coefficients on the basis, and for each depth a (shocks, leading basis rows) matrix."""

    basis: AdaptedBasis
    level: Array
    weights: list[Array]

    def evaluate(self, stage: Stage) -> tuple[Array, Array]:
        """See `Hedge.evaluate`."""
        terms, move = self.basis.terms(stage), stage.move
        continuation = self.level @ terms.basis
        increment = np.zeros(len(continuation))
        for weights, shocks in zip(self.weights, terms.shocks, strict=True):
            increment += np.einsum("ip,ip->p", weights @ terms.basis[: weights.shape[1]], shocks)
        if move.discount is not move.bond:  # the shocks are centred under the bond's measure
            increment = (continuation + increment) * (move.discount / move.bond) - continuation
        return continuation, increment


def fit_ridge(
    stages: Sequence[Stage],
    targets: Sequence[Array],
    weights: Sequence[Array],
    sizes: Sequence[int],
    edge: Array | None,
    pulse: Pulse,
) -> RidgeHedge:
    """Regress the discounted values at the step's end, with root weights for the paths.

    `sizes` are the polynomials in the basis, then those that weight each depth of shocks.
    """
    basis = replace(AdaptedBasis.around(stages[0], weights[0], sizes[0]), edge=edge)
    first = basis.terms(stages[0])
    regimes = 1 if features_of(stages[0]).regime is None else 2
    costs = basis.costs(stages[0])
    counts = [
        regimes * (len(recipe(costs, size, _HIGHEST_DEGREE - 2 * depth)) + 1)
        for depth, size in enumerate(sizes[1:])
    ]
    shapes = [(len(shocks), count) for shocks, count in zip(first.shocks, counts, strict=True)]
    edges = np.cumsum([len(first.basis), *(a * b for a, b in shapes)])
    equations = NormalEquations(edges[-1])
    centre = float(np.mean(targets[0]))
    for stage, target, weight in zip(stages, targets, weights, strict=True):
        pulse()
        terms = basis.terms(stage)
        ratio = stage.move.discount / stage.move.bond
        rows = np.empty((edges[-1], len(target)), np.float32)
        past = np.multiply(terms.basis, weight * ratio, out=rows[: edges[0]], casting="same_kind")
        for shocks, shape, a, b in zip(terms.shocks, shapes, edges, edges[1:], strict=False):
            scaled = (shocks / basis.unit).astype(np.float32)
            np.multiply(
                scaled[:, None], past[: shape[1]], out=rows[a:b].reshape(*shape, len(target))
            )
        equations.add(rows, (target - centre * ratio) * weight / basis.unit)
    solution = equations.solve(_PRIOR, 1e-6)
    level = solution[: edges[0]] * basis.unit
    level[:regimes] += centre
    parts = [
        solution[a:b].reshape(shape) for shape, a, b in zip(shapes, edges, edges[1:], strict=False)
    ]
    return RidgeHedge(basis, level, parts)


def fit_edge(
    stages: Sequence[Stage], shocks: Sequence[Array], near: Sequence[Array]
) -> Array | None:
    """Coefficients that give, from the past, the shock at which exercise next begins.

    On a path that lands `near` the boundary, the sum of its `shocks` until then is that level.
    """
    equations = None
    for stage, shock, weight in zip(stages, shocks, near, strict=True):
        kept = np.flatnonzero(weight)
        rows = edge_predictors(stage).take(kept, axis=1)
        equations = equations or NormalEquations(len(rows))
        equations.add(rows * weight[kept], shock[kept] * weight[kept])
    if equations is None or equations.paths < 3 * len(equations.moment):
        return None
    return equations.solve(0.0, _EDGE_SHRINKAGE)
