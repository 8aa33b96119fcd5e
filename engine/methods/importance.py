"""Importance sampling by a drift on the Gaussian draws: the ways of finding that drift.

A drift is a few cosines in time for each factor. That loses almost nothing, is found from few
paths, and means the same on every grid.
"""

import warnings
from collections.abc import Callable

import numpy as np

from engine.arrays import Array
from engine.grids.problem import Problem, Step
from engine.methods.approximation import GaussianDrift, approximate, descent, log_of
from engine.methods.particles import Landscape, Particles, around
from engine.sampling.drift import likelihood_ratio

_BATCHES = 24
_BATCH = 256
_ADAPTIVE_GAIN = 0.1
_WORTHWHILE = 1.25  # the fall in the second moment that justifies a less simple choice


def mode_count(problem: Problem) -> int:
    """Cosines for each factor."""
    return max(min(24 // problem.factors, 6, int(np.count_nonzero(problem.lengths))), 1)


def drift_basis(problem: Problem, modes: int) -> Array:
    """Orthonormal drifts, as (steps x factors, modes x factors)."""
    lengths = problem.lengths
    middles = (np.cumsum(lengths) - lengths / 2) / lengths.sum()
    waves = np.sqrt(lengths)[:, None] * np.cos(np.pi * np.outer(middles, np.arange(modes)))
    q, r = np.linalg.qr(waves)
    return np.asarray(np.kron(q * np.where(np.diag(r) < 0, -1, 1), np.eye(problem.factors)))


def potential(problem: Problem, draws: Array, enough: float = 1.0) -> Array:
    """The most that each path could pay, or in size cost, which needs no policy.

    It returns early once more than the share `enough` of the paths have paid something.
    """
    paths = draws.shape[2]
    now, best, cash, discount = (
        problem.opening(paths),
        np.zeros(paths),
        np.zeros(paths),
        np.ones(paths),
    )
    for k in range(problem.steps):
        step: Step = problem.advance(k, now, draws[k])
        if step.holder is not None:
            np.maximum(best, cash + discount * step.holder, out=best)
            if np.count_nonzero(best) > enough * paths:
                return best
        discount *= step.move.discount
        cash += discount * step.cash
        discount *= step.survival
        now = step.then
    return np.maximum(best, abs(cash + discount * problem.contract.settle(now)))


def second_moment(particles: Particles, centres: Array) -> float:
    """Of the estimator that draws around the rows of `centres`, up to a constant factor."""
    ratio = likelihood_ratio(centres, particles.points)
    return float(particles.weights @ (particles.payoffs / particles.payoffs.max() * ratio))


def newton(particles: Particles) -> Array:
    """The drift that minimises the sampled second moment (Jourdain and Lelong 2009)."""
    points, log_mass = (
        particles.points,
        log_of(particles.weights * particles.payoffs / particles.payoffs.max()),
    )
    theta = points @ particles.weights
    for _ in range(20):
        exponent = log_mass - theta @ points
        mass = np.exp(exponent - exponent.max())
        mass /= mass.sum()
        mean = points @ mass
        hessian = np.eye(len(theta)) + (points * mass) @ points.T - np.outer(mean, mean)
        step = np.linalg.solve(hessian, mean - theta)
        theta = theta + step / max(float(np.linalg.norm(step)), 1.0)
        if step @ step < 1e-4:
            break
    return np.asarray(theta)


def mixture(land: Landscape, particles: Particles) -> Array:
    """One drift, or several if the payoff is rare and lies in separate regions."""
    from scipy.cluster.vq import kmeans2

    best = newton(particles)[None]
    if not particles.rare:
        return best
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # an empty cluster keeps its first centre, which serves
        sizes = [size for size in (2, 4, 8, 16, 32) if size <= 4 * len(particles.points)]
        offers = [kmeans2(particles.points.T, n, 4, minit="++", rng=land.rng)[0] for n in sizes]
    # Clusters always fit the particles that they came from, so fresh ones judge them.
    fresh = around(land, np.vstack([np.repeat(best, sizes[-1] // 2, axis=0), offers[-1]]))
    if fresh is None:
        return best
    for centres in [newton(fresh)[None], *offers]:
        margin = 1.0 if len(centres) == 1 else _WORTHWHILE**2
        if margin * second_moment(fresh, centres) < second_moment(fresh, best):
            best = centres
    return best


def defensive(centres: Array) -> Array:
    """Add drifts that cover the way out: a martingale's residual is not confined to what pays."""
    shares = (1 / 3, 2 / 3, 1.0) if len(centres) == 1 else (0.5, 1.0)
    return np.vstack([np.zeros(centres.shape[1]), *(share * centres for share in shares)])


def _recentre(land: Landscape, particles: Particles) -> Array:
    """The least drift towards the payoff at which the noiseless path is in the money."""
    line = np.outer(particles.points @ particles.weights, np.linspace(0.0, 2.0, 257))
    paying = np.flatnonzero(land.along(line) > 0)
    return np.asarray(line[:, paying[0] if len(paying) else 128])


def _mode(land: Landscape, particles: Particles) -> Array:
    """Where payoff times density is largest (Glasserman, Heidelberger and Shahabuddin 1999).

    A shrinking cloud of trial points finds it without derivatives, so the payoff may jump.
    """
    cloud = np.random.default_rng(0).standard_normal((len(particles.points), _BATCH // 2))
    cloud = np.hstack([cloud, -cloud])
    best, radius = particles.points @ particles.weights, 1.0
    trials = np.hstack([best[:, None], particles.points[:, :_BATCH]])
    for _ in range(30):
        heights = log_of(land.along(trials)) - np.square(trials).sum(axis=0) / 2
        order = np.argsort(-heights)[: _BATCH // 8]
        best, elite = trials[:, order[0]], trials[:, order].mean(axis=1)
        trials, radius = np.column_stack([best, elite[:, None] + radius * cloud]), 0.8 * radius
    return np.asarray(best)


def _learn(land: Landscape, particles: Particles, rule: str, paths: int | None) -> Array:
    batch = max((paths or 0) // _BATCHES // 2, 8) if paths else _BATCH // 2

    def sample(theta: Array) -> tuple[Array, Array]:
        noise = land.normals(batch)
        draws = np.hstack([noise, -noise]) + (land.basis @ theta)[:, None]
        return land.basis.T @ draws, land.payoff(draws)

    # From zero the iteration would never see a rare payoff.
    start = newton(particles) if particles.rare else np.zeros(len(particles.points))
    return approximate(GaussianDrift(), sample, start, _BATCHES, rule)


def named_drift(name: str, land: Landscape, particles: Particles, paths: int | None) -> Array:
    """The drift of that method, shortened if in full it would add variance."""
    direct: dict[str, Callable[[], Array]] = {
        "recentre": lambda: _recentre(land, particles),
        "ghs": lambda: _mode(land, particles),
        "sample_average": lambda: newton(particles),
    }
    rule = "robbins_monro" if name == "adaptive" else name
    theta = direct[name]() if name in direct else _learn(land, particles, rule, paths)
    shares = np.linspace(1.0, 0.0, 9)
    moments = np.array([second_moment(particles, share * theta[None]) for share in shares])
    if moments[0] <= min(moments[-1], 2 * moments.min()):
        return theta
    helps = _WORTHWHILE * moments.min() < moments[-1]
    return np.asarray(helps * shares[moments.argmin()] * theta)


def adapt(theta: Array, points: Array, payoffs: Array, ratio: Array) -> Array:
    """One Robbins-Monro step from a block of valuation paths with likelihood ratios `ratio`.

    The next block's drift depends on earlier blocks alone, so the errors form a martingale and
    their sample variance is the right error estimate (Arouna 2004).
    """
    log_mass = 2 * log_of(payoffs) + log_of(ratio) - theta @ points
    return theta + _ADAPTIVE_GAIN * descent(GaussianDrift(), theta, points, log_mass)
