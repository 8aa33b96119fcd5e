"""Exercise rules: by regression, or by a threshold."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from engine.arrays import Array
from engine.codec import record
from engine.grids.problem import Step
from engine.interfaces.contract import CLOSED
from engine.methods.adapted_basis import AdaptedBasis
from engine.methods.bases import TextbookBasis
from engine.methods.regression import NormalEquations

_FEWEST_PATHS = 4  # below this a regression says nothing, and waiting is the safer guess
_PRIOR = 1e-3
_NEAR_SHARE = 0.3  # of the paths that could stop, those counted as near the boundary


@record
@dataclass(frozen=True)
class RegressionRule:
    """The continuation value as a combination of basis functions."""

    basis: AdaptedBasis | TextbookBasis
    coefficients: Array

    def continuation(self, step: Step) -> Array:
        return self.basis.combine(step, self.coefficients)


@record
@dataclass(frozen=True)
class ThresholdRule:
    """Each side stops where `sign` times the leading coordinate is above its level."""

    holder: tuple[float, float] | None  # (sign, level)
    issuer: tuple[float, float] | None

    def continuation(self, step: Step) -> Array:
        """A stand-in for the continuation value that gives the same decisions."""
        neutral = step.holder if step.holder is not None else step.issuer
        assert neutral is not None
        if self.issuer:
            neutral = np.where(self.issuer[0] * _leading(step) > self.issuer[1], np.inf, neutral)
        if self.holder:
            neutral = np.where(self.holder[0] * _leading(step) > self.holder[1], -np.inf, neutral)
        return neutral


def _leading(step: Step) -> Array:
    return step.problem.contract.features(step.now, step.move, step.then.date).coordinates[0]


def _best_threshold(x: Array, gains: Array) -> tuple[float, float] | None:
    """The half-line of x on which the gains from stopping add up to most."""
    best, found = 0.0, None
    for sign in (1.0, -1.0):
        order = np.argsort(-sign * x)
        levels = np.append(sign * x[order], -np.inf)
        totals = np.where(levels[:-1] > levels[1:], np.cumsum(gains[order]), -np.inf)
        if len(totals) and totals[last := int(totals.argmax())] > best:
            best, found = totals[last], (sign, float(levels[last] + levels[last + 1]) / 2)
    return found


def fit_threshold(
    steps: Sequence[Step], targets: Sequence[Array], weights: Sequence[Array]
) -> ThresholdRule:
    """Maximise the training paths' mean over one date's thresholds, given the later ones."""
    x = np.concatenate([_leading(step) for step in steps])
    waiting, weight = np.concatenate(targets), np.concatenate(weights) ** 2

    def side(values: list[Array | None], sign: float) -> tuple[float, float] | None:
        if values[0] is None:
            return None
        value = np.concatenate([v for v in values if v is not None])
        kept = steps[0].pays(value) & (value < CLOSED) & (weight > 0)
        return _best_threshold(x[kept], (sign * weight * (value - waiting))[kept])

    return ThresholdRule(side([s.holder for s in steps], 1), side([s.issuer for s in steps], -1))


def can_stop(step: Step) -> Array:
    """One where stopping pays anything, else zero."""
    rights = [value for value in (step.holder, step.issuer) if value is not None]
    stops = [step.pays(value) & (value < CLOSED) for value in rights]
    return np.asarray(np.any(stops, axis=0), dtype=float)


def _regress(
    basis: AdaptedBasis | TextbookBasis,
    steps: Sequence[Step],
    targets: Sequence[Array],
    weights: Sequence[Array],
) -> Array | None:
    equations = None
    for step, target, weight in zip(steps, targets, weights, strict=True):
        kept = np.flatnonzero(weight)
        rows = basis.rows(step).take(kept, axis=1) * weight[kept]
        equations = equations or NormalEquations(len(rows))
        equations.add(rows, target[kept] * weight[kept])
    if equations is None or equations.paths < _FEWEST_PATHS:
        return None
    scarce = equations.paths < 5 * len(equations.moment)
    return equations.solve(_PRIOR * isinstance(basis, AdaptedBasis), 1e-3 if scarce else 1e-11)


def fit_regression(
    basis: AdaptedBasis | TextbookBasis,
    steps: Sequence[Step],
    targets: Sequence[Array],
    weights: Sequence[Array],
) -> RegressionRule | None:
    """Regress the value of waiting; None if too few paths have a weight."""
    coefficients = _regress(basis, steps, targets, weights)
    return None if coefficients is None else RegressionRule(basis, coefficients)


def sharpen(
    rule: RegressionRule,
    steps: Sequence[Step],
    targets: Sequence[Array],
    weights: Sequence[Array],
) -> RegressionRule:
    """Refit with most weight near the exercise boundary, the only place where an error costs."""
    fitted = [rule.continuation(step) for step in steps]
    gaps = [
        np.min([abs(v - value) for v in (step.holder, step.issuer) if v is not None], axis=0)
        for step, value in zip(steps, fitted, strict=True)
    ]
    counted = np.concatenate([gap[weight > 0] for gap, weight in zip(gaps, weights, strict=True)])
    if len(counted) < 10 * len(rule.coefficients):
        return rule
    near = float(np.quantile(counted, _NEAR_SHARE)) or 1.0
    focused = [w / np.sqrt(1 + (gap / near) ** 2) for w, gap in zip(weights, gaps, strict=True)]
    residuals = [target - value for target, value in zip(targets, fitted, strict=True)]
    change = _regress(rule.basis, steps, residuals, focused)
    return rule if change is None else RegressionRule(rule.basis, rule.coefficients + change)
