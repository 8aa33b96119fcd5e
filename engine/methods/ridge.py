"""The martingale for any state: shocks with known means, weighted by functions of the past.

One regression fits the continuation value and the weights together. This extends the hinges of
Ehrlichman and Henderson (2007): a direction, knot or weight may be anything that is known before
the step.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from engine.arrays import Array
from engine.codec import record
from engine.methods.polynomials import recipe, standardisation
from engine.methods.regression import NormalEquations
from engine.methods.strategy import Pulse
from engine.models.base import Move
from engine.problem import Stage
from engine.products.features import Features, Ridge

_HIGHEST_DEGREE = 9.0
_SPREAD = 1.6  # deviations that a coordinate's unit stands for
_LIMIT = 1.8  # units within which it is kept, so that no polynomial explodes on a stray path
_PRIOR = 0.02
_DEPTHS = 3
# (share of the shock kept, blur added in steps' worth of variance) for `Features.smoothed`.
_VIEWS = ((0.0, 0.0), (0.7, 0.0), (0.95, 0.0))


@dataclass(slots=True)
class Terms:
    """A block's regressors."""

    basis: Array  # polynomials, then other functions of the past
    shocks: list[Array]  # by depth: the deeper, the fewer polynomials weight them


def _features(stage: Stage) -> Features:
    if "features" not in stage.shared:
        features = stage.problem.contract.features(stage.now, stage.move, stage.then.date)
        hidden = stage.now.state[stage.problem.dynamics.assets :]
        features.coordinates = [*features.coordinates, *hidden]
        features.costs = [*features.costs, *[2.0] * len(hidden)]
        stage.shared["features"] = features
    found: Features = stage.shared["features"]
    return found


def _horizons(stage: Stage) -> list[float]:
    """Steps' worth of time from the step's end to the next scheduled date, and to maturity."""
    problem, k = stage.problem, stage.index
    length = max(problem.spans[k].length, 1e-9)
    soon = problem.until_scheduled[k + 1] / length
    if problem.contract.anytime or problem.contract.watch:
        soon = 0.0
    return [soon, max((problem.contract.maturity - stage.then.date.time) / length, soon + 1)]


def _ridge_terms(
    ridge: Ridge, horizons: Sequence[float], shocks: list[list[Array]], shapes: list[Array]
) -> None:
    """Hermite polynomials of the shock, and its kinks and jumps as they look from each horizon."""
    from engine.kernels.normal import tail_moments

    z, weight, rank = ridge.normal, ridge.weight, ridge.rank
    first = weight * z
    shocks[rank].append(first)
    if rank < 2:
        second = first * z - weight
        shocks[rank + 1].append(second * 0.7)
    if rank == 0:
        shocks[2].append((second * z - 2 * first) * 0.4)
    for jump, levels in ((False, ridge.kinks), (True, ridge.jumps)):
        for level in levels:
            for horizon in horizons[: 2 if rank == 0 else 1]:
                blur, total = math.sqrt(horizon), math.sqrt(horizon + 1)
                tail, excess = tail_moments(level / total)
                if blur:
                    after = tail_moments((level - z) / blur)[0 if jump else 1]
                else:
                    after = z > level if jump else np.maximum(z - level, 0.0)
                if jump:
                    shocks[1].append(weight * (after - tail))
                    shapes.append(weight * tail)
                else:
                    mean = total * excess
                    shocks[max(rank, 1)].append(weight * ((blur or 1.0) * after - mean))
                    # The time value: unlike the mean, it stays small far from the kink.
                    shapes.append(weight * (mean - np.maximum(-level, 0.0)))


def _stein_terms(features: Features, move: Move, horizon: float, shocks: list[list[Array]]) -> None:
    """Stein's identity, E[shock . gradient] = E[trace(covariance Hessian)], for a smooth payoff.

    With the shock scaled by `kept`, this is the gain from hedging part of the way through the
    step, so a few views together follow a payoff that bends in many directions at once.
    """
    assert features.smoothed is not None
    shock, variance = move.sd * move.normal, move.sd * move.sd
    independent = np.count_nonzero(move.correlation) == len(shock)
    for kept, extra in _VIEWS:
        left = 1 - kept * kept
        state = move.mean + left / 2 * variance + kept * shock
        slope = features.smoothed(state, left + extra + min(horizon, 3.0) / 2)
        term = np.einsum("ip,ip->p", shock, slope.gradient)
        if kept:
            v = slope.v * move.sd
            curve = slope.bend * np.einsum(
                "ip,ip->p", v, v if independent else move.correlation @ v
            )
            term -= kept * (np.einsum("ip,ip->p", variance, slope.diagonal) + curve)
        shocks[1].append(term)


def _raw_terms(stage: Stage) -> tuple[list[list[Array]], list[Array]]:
    features, move = _features(stage), stage.move
    shocks: list[list[Array]] = [[] for _ in range(_DEPTHS)]
    shapes: list[Array] = []
    horizons = _horizons(stage)
    for ridge in features.ridges:
        _ridge_terms(ridge, horizons, shocks, shapes)
    if features.smoothed:
        _stein_terms(features, move, horizons[1] if horizons[1] > horizons[0] + 1 else 0.0, shocks)
    weight = features.ridges[0].weight
    for row in range(stage.problem.dynamics.assets, len(move.normal)):
        z = move.normal[row]
        shocks[1] += [weight * z, weight * (z * move.normal[0] - move.correlation[0, row])]
        shocks[2].append(weight * (z * z - 1))
    for value in (stage.holder, stage.issuer):
        if value is not None:
            shapes.append(value)
    return shocks, shapes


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

    @classmethod
    def around(cls, stage: Stage, live: Array, size: int) -> "AdaptedBasis":
        """Standardised on the paths of `stage` with a positive `live`."""
        features = _features(stage)
        kept = np.flatnonzero(live) if live.any() else np.arange(len(live))
        centre, scale = standardisation(np.array(features.coordinates)[:, kept])
        weight = np.broadcast_to(features.ridges[0].weight, live.shape)[kept]
        unit = float(np.sqrt(np.mean(weight**2))) + 1e-4 * stage.problem.contract.size
        return cls(centre, scale / _SPREAD, unit or 1.0, size)

    def terms(self, stage: Stage) -> Terms:
        """The regressors, built once for a stage."""
        from engine.kernels.basis import fill_products, squash

        key = (self.size, self.degree, self.payoff, self.unit, self.centre.tobytes())
        if key in stage.shared:
            known: Terms = stage.shared[key]
            return known
        features = _features(stage)
        shocks, shapes = _raw_terms(stage)
        if not self.payoff:
            del shapes[len(shapes) - (stage.holder is not None) - (stage.issuer is not None) :]
        # A coordinate that does not vary yet would only waste terms.
        costs = tuple(c if s else math.inf for c, s in zip(features.costs, self.scale, strict=True))
        steps = recipe(costs, self.size, self.degree)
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
    pulse: Pulse,
) -> RidgeHedge:
    """Regress the discounted values at the step's end, with root weights for the paths.

    `sizes` are the polynomials in the basis, then those that weight each depth of shocks.
    """
    basis = AdaptedBasis.around(stages[0], weights[0], sizes[0])
    first = basis.terms(stages[0])
    regimes = 1 if _features(stages[0]).regime is None else 2
    costs = tuple(
        c if s else math.inf for c, s in zip(_features(stages[0]).costs, basis.scale, strict=True)
    )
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
