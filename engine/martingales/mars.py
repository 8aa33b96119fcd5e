"""The MARS and LDA-MARS martingales of Ehrlichman and Henderson (2007).

The next date's value is fitted by an additive linear spline (Friedman 1991) in coordinates that
are Gaussian over the step, so each hinge has a closed-form mean.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from engine.arrays import Array, Index
from engine.codec import record
from engine.grids.problem import Problem, Step
from engine.martingales.base import Martingale
from engine.methods.strategy import Checkpoint
from engine.methods.training import Learner

_CANDIDATES = 640  # hinges searched, over all coordinates
_MOST_KNOTS = 48  # candidates on one coordinate
_SEARCH_PATHS = 16_384
_PENALTY = 2.0  # degrees of freedom that generalised cross-validation charges for a knot
_LEAST_GAIN = 1e-4  # of the total variance, for the forward pass to go on
_LINEAR = -1e3  # in deviations: a knot so far to the left makes a linear term


def _axes(step: Step, directions: Array) -> tuple[Array, Array, Array]:
    """Each coordinate's mean, deviation and standardised shock, as (coordinates, paths)."""
    move, paths = step.move, step.now.state.shape[1]
    axes = list(zip(move.mean, move.sd, move.normal, strict=True))
    outlook = step.problem.contract.path_outlook(step.now, move, step.then.date)
    axes += [(mean, sd, move.normal[0]) for mean, sd in outlook]
    axes += [(a @ move.mean, *move.along(a[:, None])) for a in directions]
    mean, sd, normal = (
        np.array([np.broadcast_to(axis[i], paths) for axis in axes]) for i in range(3)
    )
    return mean, np.maximum(sd, 1e-100), normal


def _discriminants(x: Array, y: Array) -> Array:
    """For each third of the responses against the rest, Fisher's direction and the two leading
    directions of the second moments (Zhang, Yu and Shi 2003)."""
    inverse = np.linalg.pinv(np.atleast_2d(np.cov(x)), hermitian=True, rcond=1e-10)
    directions = []
    for group in np.array_split(np.argsort(y, kind="stable"), 3):
        inside, outside = x[:, group], np.delete(x, group, axis=1)
        directions.append(inverse @ (inside.mean(axis=1) - outside.mean(axis=1)))
        contrast = np.atleast_2d(np.cov(inside) - np.cov(outside))
        values, vectors = np.linalg.eigh(inverse @ contrast @ inverse)
        directions += list(vectors.T[np.argsort(-abs(values))[:2]])
    lengths = np.linalg.norm(directions, axis=1, keepdims=True)
    return np.asarray(directions / np.where(lengths > 0, lengths, 1.0))


def _sweep(gram: Array, column: int) -> bool:
    """Project a column out of the others, the response included, unless nothing is left of it."""
    if gram[column, column] < 1e-9:
        return False
    gram -= np.outer(gram[column], gram[column] / gram[column, column])
    return True


def _forward(gram: Array, per_axis: int, most: int) -> list[int]:
    """Add the mirrored pair of hinges that gains most: a hinge and its coordinate's linear term."""
    left = gram.copy()
    chosen: list[int] = []
    linear = np.arange(len(gram) - 1) // per_axis * per_axis
    while len(chosen) + 2 <= most:
        own, moment = np.diag(left)[:-1], left[-1, :-1]
        inverse = (own[linear] > 1e-9) / np.maximum(own[linear], 1e-9)
        cross = left[linear, np.arange(len(linear))]
        own, beyond = own - cross**2 * inverse, moment - cross * moment[linear] * inverse
        gains = moment[linear] ** 2 * inverse + (own > 1e-9) * beyond**2 / np.maximum(own, 1e-9)
        best = int(gains.argmax())
        if gains[best] <= _LEAST_GAIN * left[-1, -1] + 1e-12:
            break
        chosen += [column for column in (int(linear[best]), best) if _sweep(left, column)]
    return chosen


def _prune(gram: Array, chosen: list[int], paths: int) -> tuple[list[int], Array]:
    """Drop terms one at a time, and keep the model with the best generalised cross-validation."""
    best: tuple[float, list[int], Array] = (gram[-1, -1] / (1 - 1 / paths) ** 2, [], np.empty(0))
    while chosen:
        inverse = np.linalg.pinv(gram[np.ix_(chosen, chosen)], hermitian=True)
        coefficients = inverse @ gram[chosen, -1]
        freedom = 1 + len(chosen) * (1 + _PENALTY / 2)
        error = gram[-1, -1] - coefficients @ gram[chosen, -1]
        if freedom < paths and (score := error / (1 - freedom / paths) ** 2) < best[0]:
            best = (score, list(chosen), coefficients)
        chosen.pop(int(np.argmin(coefficients**2 / np.diag(inverse))))
    return best[1:]


@record
@dataclass(frozen=True)
class MarsIncrement:
    """intercept + sum of slope (coordinate[axis] - knot)+."""

    directions: Array
    axes: Index
    knots: Array
    slopes: Array
    intercept: float

    def evaluate(self, step: Step) -> tuple[Array, Array]:
        from engine.kernels.normal import tail_moments

        mean, sd, normal = (rows[self.axes] for rows in _axes(step, self.directions))
        level = (self.knots[:, None] - mean) / sd
        expected = self.intercept + self.slopes @ (sd * tail_moments(level)[1])
        realised = self.intercept + self.slopes @ (sd * np.maximum(normal - level, 0.0))
        continuation = step.move.bond * expected
        return continuation, step.move.discount * realised - continuation


def fit_mars(
    steps: Sequence[Step], targets: Sequence[Array], weights: Sequence[Array], lda: bool
) -> MarsIncrement:
    """Fit the values at the step's end."""
    used = max(_SEARCH_PATHS // len(targets[0]), 1)
    steps, kept = steps[:used], np.concatenate(weights[:used]) > 0
    y = np.concatenate([t / s.move.discount for t, s in zip(targets, steps, strict=False)])[kept]
    directions: Array = np.empty((0, len(steps[0].now.state)))
    if len(y) < 12:
        return MarsIncrement(directions, np.empty(0, int), np.empty(0), np.empty(0), 0.0)
    if lda and len(steps[0].now.state) > 1:
        directions = _discriminants(np.hstack([s.then.state for s in steps])[:, kept], y)
    parts = [_axes(step, directions) for step in steps]
    x = np.hstack([mean + sd * normal for mean, sd, normal in parts])[:, kept]

    count = int(np.clip(_CANDIDATES // len(x), 4, _MOST_KNOTS))
    inner = np.quantile(x, np.linspace(0.01, 0.99, count), axis=1).T
    knots = np.hstack([(x.mean(axis=1) + _LINEAR * x.std(axis=1))[:, None], inner])
    rows = np.vstack([np.maximum(x[:, None] - knots[:, :, None], 0.0).reshape(-1, len(y)), y])
    means = rows.mean(axis=1)
    rows -= means[:, None]
    norms = np.linalg.norm(rows, axis=1)
    norms[norms <= 1e-10 * len(y) ** 0.5 * abs(means)] = np.inf
    gram = rows @ rows.T / norms / norms[:, None]

    most = max(21, 2 * len(x) + 1) - 1
    chosen, coefficients = _prune(gram, _forward(gram, count + 1, most), len(y))
    slopes = coefficients * norms[-1] / norms[chosen] if chosen else coefficients
    intercept = float(means[-1] - slopes @ means[chosen])
    axes = np.array(chosen, dtype=int) // (count + 1)
    return MarsIncrement(directions, axes, knots.ravel()[chosen], slopes, intercept)


class _MarsLearner(Learner):
    def __init__(self, lda: bool) -> None:
        super().__init__()
        self._lda = lda

    def fit(
        self, steps: Sequence[Step], targets: Sequence[Array], weights: Sequence[Array]
    ) -> MarsIncrement:
        return fit_mars(steps, targets, weights, self._lda)


@record
@dataclass(frozen=True)
class Mars(Martingale):
    """The kind. With `lda` it adds discriminant directions to the coordinates."""

    lda: bool

    @property
    def name(self) -> str:
        return "lda_mars" if self.lda else "mars"

    def learner(self, level: int, checkpoint: Checkpoint) -> Learner:
        return _MarsLearner(self.lda)

    def valuation_ns(self, problem: Problem, steps: int, level: int) -> float:
        return 200.0 + 40 * len(problem.dynamics.initial)

    def training_ns(self, level: int) -> float:
        return 4_000.0
