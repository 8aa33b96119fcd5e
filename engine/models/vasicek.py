"""Vasicek's Gaussian short rate."""

import math

import numpy as np

from engine.arrays import Array
from engine.interfaces.dynamics import UNIT_CORRELATION, Move, Span
from engine.interfaces.short_rate import RateDynamics
from engine.models.square_root import decay_time
from engine.schema.clock import Clock
from engine.schema.models.vasicek import Vasicek


class GaussianRate(RateDynamics):
    """The rate and its integral are jointly Gaussian, and are drawn so, exactly."""

    factor_variances = (1.0, 0.05)

    def _integral_variance(self, term: float) -> float:
        kappa, x = self.model.kappa, self.model.kappa * term
        if x < 0.01:  # the closed form cancels to nothing
            shape = term**3 * (1 / 3 - x / 4 + 7 * x**2 / 60 - x**3 / 24 + 31 * x**4 / 2520)
        else:
            shape = (term - 2 * decay_time(kappa, term) + decay_time(2 * kappa, term)) / kappa**2
        return self.model.sigma**2 * shape

    def affine(self, term: float) -> tuple[float, float]:
        b = decay_time(self.model.kappa, term)
        return self.model.theta * (b - term) + self._integral_variance(term) / 2, b

    def step(self, state: Array, span: Span, draws: Array) -> Move:
        model, dt = self.model, span.length
        sd = model.sigma * math.sqrt(decay_time(2 * model.kappa, dt))
        variance = self._integral_variance(dt)
        # The integral's loading on the rate's draw, and on a draw of its own.
        shared = (model.sigma * decay_time(model.kappa, dt)) ** 2 / (2 * sd) if sd else 0.0
        own = math.sqrt(max(variance - shared**2, 0.0))
        bond = self.bond(state[0], dt)
        discount = bond * np.exp(-shared * draws[0] - own * draws[1] - variance / 2)
        mean = (state - model.theta) * math.exp(-model.kappa * dt) + (model.theta - sd * shared)
        normal = draws[:1] + shared
        sds = np.full((1, 1), sd)
        return Move(mean + sd * normal, mean, sds, normal, UNIT_CORRELATION, bond, discount)


def resolve(model: Vasicek, clock: Clock, scheme: str | None) -> GaussianRate:
    """The dynamics. Steps are exact, so there is no scheme to choose."""
    return GaussianRate(model, clock)
