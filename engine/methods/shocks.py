"""The terms of the ridge martingale: functions of one step's draws whose mean is exactly zero."""

import math
from collections.abc import Sequence

import numpy as np

from engine.arrays import Amount, Array
from engine.grids.problem import Step
from engine.interfaces.contract import where_open
from engine.interfaces.dynamics import Conditional, Move
from engine.interfaces.features import Features, Ridge

Shocks = list[list[Array]]
"""By depth: the deeper a term, the fewer functions of the past weight it."""

_DEPTHS = 3
_VOLATILITY_COST = 1.5  # the degrees that one power of the volatility counts for
_OPENING_KNOTS = (-2.0, -1.3, -0.8, -0.4, 0.0, 0.4, 0.8, 1.3, 2.0)
_VIEWS = (0.0, 0.7, 0.95)  # shares of the shock after which `Features.smoothed` is read


def features_of(step: Step) -> Features:
    """The product's features, and the volatility if there are hidden factors."""
    return step.derived(_features)


def _features(step: Step) -> Features:
    problem, now, move = step.problem, step.now, step.move
    features = problem.contract.features(now, move, step.then.date)
    # A coordinate may vary far less over paths than with a bump, which must not move it.
    if base := problem.fitted_in:
        move = base.move(step.index, now.state, np.zeros((base.factors, now.state.shape[1])))
        features.coordinates = base.contract.features(now, move, step.then.date).coordinates
    if len(now.state) > problem.dynamics.assets:
        features.coordinates = [*features.coordinates, move.sd[0]]
        features.costs = [*features.costs, _VOLATILITY_COST]
    return features


def edge_predictors(step: Step) -> Array:
    """What the place of the next exercise boundary is taken to be linear in."""
    features = features_of(step)
    ridge = features.ridges[0]
    return np.array([np.ones(len(ridge.normal)), *features.coordinates, *ridge.kinks, *ridge.jumps])


def _horizons(step: Step) -> list[float]:
    """Steps' worth of time from the step's end to the next scheduled date, and to maturity."""
    problem, k = step.problem, step.index
    length = max(problem.spans[k].length, 1e-9)
    soon = problem.until_scheduled[k + 1] / length
    if problem.contract.anytime or problem.contract.watch:
        soon = 0.0
    late = (problem.contract.maturity - step.then.date.time) / length
    if late < soon + 0.5:  # with one horizon, two blurs stand for an uncertain volatility
        return [soon / 8, soon / 2 + 0.25]
    return [soon, soon + (late - soon) * features_of(step).persistence]


def _blurred(distance: Array, blur: Amount, jump: bool) -> Array:
    """The mean of a unit step or hinge that lies `distance` above a normal of deviation `blur`."""
    from engine.kernels.normal import tail_moments

    if isinstance(blur, float) and blur == 0:
        return np.asarray(distance < 0, dtype=float) if jump else np.maximum(-distance, 0.0)
    tail, excess = tail_moments(distance / blur)
    return tail if jump else blur * excess


class _Split:
    """A step that is not Gaussian, in the units of its Gaussian stand-in."""

    def __init__(self, move: Move, given: Conditional) -> None:
        inverse = 1 / np.maximum(move.sd[0], 1e-100)
        self.centre, self.sd = (given.mean - move.mean[0]) * inverse, given.sd * inverse
        self.own = self.sd * given.normal
        self.shock = self.centre + self.own
        self.spot = np.expm1(move.state[0] - given.forward) * inverse
        self.loading, self.stand_in = given.loading, move.normal[0] - given.loading * given.normal

    def after(self, level: Array, horizon: float, jump: bool) -> Array:
        """Has the stand-in's mean, but follows the true step in the part that is Gaussian."""
        true = _blurred(level - self.shock, math.sqrt(horizon), jump)
        true -= _blurred(level - self.centre, np.sqrt(horizon + 1e-200 + self.sd**2), jump)
        return true + _blurred(level - self.stand_in, math.sqrt(horizon + self.loading**2), jump)


def _ridge_terms(
    ridge: Ridge,
    horizons: Sequence[float],
    unit: float,
    split: _Split | None,
    shocks: Shocks,
    shapes: list[Array],
) -> None:
    """Hermite polynomials of the shock, and its kinks and jumps as they look from each horizon."""
    z, weight, rank = ridge.normal, ridge.weight, ridge.rank
    first = weight * z
    shocks[rank].append(weight * split.spot if split else first)
    if rank < 2:
        second = first * z - weight
        shocks[rank + 1].append(second * 0.7)
    if rank == 0:
        shocks[2].append((second * z - 2 * first) * 0.4)
    for jump, levels in ((False, ridge.kinks), (True, ridge.jumps)):
        for level in levels:
            for i, horizon in enumerate(horizons[: 2 if rank == 0 else 1]):
                mean = _blurred(level, math.sqrt(horizon + 1), jump)
                if split and i == 0:
                    after = split.after(level, horizon, jump)
                else:
                    after = _blurred(level - z, math.sqrt(horizon), jump)
                shocks[max(rank, 1)].append((unit if jump else weight) * (after - mean))
                # A kink's time value, unlike its mean, stays small far from it.
                shapes.append(unit * mean if jump else weight * (mean - np.maximum(-level, 0.0)))


def _stein_terms(features: Features, move: Move, horizon: float, shocks: Shocks) -> None:
    """Stein's identity, E[shock . gradient] = E[trace(covariance Hessian)], for a smooth payoff.

    With the shock scaled by `kept`, this is the gain from hedging part of the way through the
    step, so a few views together follow a payoff that bends in many directions at once.
    """
    assert features.smoothed is not None
    shock, variance = move.sd * move.normal, move.sd * move.sd
    independent = np.count_nonzero(move.correlation) == len(shock)
    for kept in _VIEWS:
        left = 1 - kept * kept
        state = move.mean + left / 2 * variance + kept * shock
        slope = features.smoothed(state, left + min(horizon, 3.0) / 2)
        term = np.einsum("ip,ip->p", shock, slope.gradient)
        if kept:
            v = slope.v * move.sd
            mixed = v if independent else move.correlation @ v
            curve = slope.bend * np.einsum("ip,ip->p", v, mixed)
            term -= kept * (np.einsum("ip,ip->p", variance, slope.diagonal) + curve)
        shocks[1].append(term)


def _hidden_terms(step: Step, weight: Amount, split: _Split | None, shocks: Shocks) -> None:
    move = step.move
    if split:
        shocks[1] += [weight * split.own, weight * (split.own**2 - split.sd**2)]
    for row in range(step.problem.dynamics.assets, len(move.normal)):
        if split:
            z = (move.state[row] - move.mean[row]) / np.maximum(move.sd[row], 1e-100)
            cross = z * split.own
        else:
            z = move.normal[row]
            cross = z * move.normal[0] - move.correlation[0, row]
        shocks[0].append(weight * z)
        shocks[1] += [weight * cross, weight * (z * z - 1)]


def raw_terms(step: Step, unit: float, edge: Array | None) -> tuple[Shocks, list[Array]]:
    """The terms, and some functions of the past that the continuation value resembles.

    `unit` is a typical step's gain, and `edge` places the next exercise boundary.
    """
    features, move = features_of(step), step.move
    shocks: Shocks = [[] for _ in range(_DEPTHS)]
    shapes: list[Array] = []
    horizons, (main, *others) = _horizons(step), features.ridges
    split = _Split(move, move.conditional) if move.conditional else None
    _ridge_terms(main, horizons, unit, split, shocks, shapes)
    if edge is not None:
        level = edge @ edge_predictors(step)
        mean = _blurred(level, math.sqrt(horizons[0] + 1), False)
        after = (
            split.after(level, horizons[0], False)
            if split
            else _blurred(level - main.normal, math.sqrt(horizons[0]), False)
        )
        shocks[1].append(main.weight * (after - mean))
        shapes.append(main.weight * (mean - np.maximum(-level, 0.0)))
    if step.index == 0:  # from a single state a term costs one coefficient, so take more
        for knot in _OPENING_KNOTS:
            level = np.full(len(main.normal), knot)
            after = split.after(level, 0.0, False) if split else np.maximum(main.normal - knot, 0.0)
            shocks[2].append(main.weight * (after - _blurred(level[:1], 1.0, False)))
    for ridge in others:
        _ridge_terms(ridge, horizons, unit, None, shocks, shapes)
    if features.smoothed:
        _stein_terms(features, move, horizons[1] if horizons[1] > horizons[0] + 1 else 0.0, shocks)
    _hidden_terms(step, main.weight, split, shocks)
    shapes += [where_open(value) for value in (step.holder, step.issuer) if value is not None]
    return shocks, shapes
