"""Vasicek's Gaussian short rate."""

import math

import numpy as np

from engine.arrays import Array
from engine.interfaces.dynamics import Move, Span
from engine.interfaces.gaussian_rate import (
    FACTOR_VARIANCES,
    Moments,
    gaussian_move,
    out_of_reach,
    sensitivity,
)
from engine.interfaces.short_rate import RateDynamics
from engine.schema.clock import Clock
from engine.schema.models.vasicek import Vasicek


class GaussianRate(RateDynamics):
    """The rate and its integral are jointly Gaussian, and are drawn so, exactly."""

    factor_variances = FACTOR_VARIANCES

    def __init__(self, model: Vasicek) -> None:
        self.model = model
        self.initial = np.array([model.r0], dtype=float)
        self.certain = model.sigma == 0

    def _moments(self, length: float) -> Moments:
        return Moments().extended(self.model.kappa, self.model.sigma, length)

    def affine(self, time: float, maturity: float) -> tuple[float, float]:
        term = maturity - time
        b = sensitivity(self.model.kappa, term)
        return self.model.theta * (b - term) + self._moments(term).integral / 2, b

    def check_life(self, life: float, clock: Clock) -> None:
        if reason := out_of_reach(self._moments(life)):
            clock.warn("heavy_tail", f"{reason}.")

    def step(self, state: Array, span: Span, draws: Array) -> Move:
        model, moments = self.model, self._moments(span.length)
        decay = math.exp(-model.kappa * span.length)
        mean = (state - model.theta) * decay + (model.theta - moments.shared)
        return gaussian_move(mean, self.bond(state[0], span.start, span.end), moments, draws)


def resolve(model: Vasicek, clock: Clock, scheme: str | None) -> GaussianRate:
    """The dynamics. Steps are exact, so there is no scheme to choose."""
    return GaussianRate(model)
