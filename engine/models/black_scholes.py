"""Correlated lognormal assets, stepped exactly."""

import math

import numpy as np

from engine.arrays import Array
from engine.interfaces.curves import Accrual, total_variance
from engine.interfaces.dynamics import Move, Span
from engine.interfaces.equity import EquityDynamics
from engine.models.correlation import CorrelatedShocks
from engine.schema.clock import Clock
from engine.schema.models.black_scholes import BlackScholes
from engine.schema.models.curves import VolatilityCurve


class Lognormal(EquityDynamics):
    """The Black-Scholes dynamics."""

    def __init__(self, model: BlackScholes, clock: Clock) -> None:
        super().__init__(model, clock)
        if isinstance(model.volatility, VolatilityCurve):
            self._variance = total_variance(model.volatility, clock)
            self._scales = np.ones((self.assets, 1))
            self.breaks = [*self.breaks, *self._variance.breaks]
        else:
            self._variance = Accrual.from_averages([1.0], [1.0])
            self._scales = np.array(model.each("volatility"), dtype=float)[:, None]
        self.certain = not (self._scales.any() and any(self._variance.totals))
        self._shocks = CorrelatedShocks(model.correlations())
        self.factor_variances = self._shocks.variances
        self._steps: dict[Span, tuple[float, Array, Array]] = {}

    def diffuse(self, state: Array, span: Span, draws: Array) -> Move:
        if span not in self._steps:
            bond, growth = self.carry(span)
            variance = self._variance(span.end) - self._variance(span.start)
            sd: Array = self._scales * math.sqrt(max(variance, 0.0))
            self._steps[span] = bond, growth - sd * sd / 2, sd
        bond, drift, sd = self._steps[span]
        normal = self._shocks(draws)
        mean = state + drift
        moved = sd * normal
        moved += mean
        return Move(moved, mean, sd, normal, self._shocks.correlation, bond, bond)


def resolve(model: BlackScholes, clock: Clock, scheme: str | None) -> Lognormal:
    """The dynamics. Steps are exact, so there is no scheme to choose."""
    return Lognormal(model, clock)
