"""Hull and White's (1987) lognormal variance."""

import math
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from engine.arrays import Array
from engine.models.base import Move, Span
from engine.models.equity import EquityDynamics, OneAssetModel, two_factor_normals
from engine.schema.clock import Clock
from engine.schema.fields import MAX_VOLATILITY, Correlation, Number, Variance, Volatility


class HullWhiteSV(OneAssetModel):
    """dv = variance_drift v dt + vol_of_vol v dW; the spot's variance is v, up to a cap."""

    schemes: ClassVar[tuple[str, ...]] = ("log_euler",)

    type: Literal["hull_white_sv"]
    v0: Variance = Field(description="The variance now.")
    variance_drift: Annotated[Number, Field(ge=-10, le=10)] = Field(
        default=0.0, description="The growth rate of the variance."
    )
    vol_of_vol: Volatility = Field(description="The volatility of the variance.")
    rho: Correlation = Field(description="The correlation of spot and variance.")
    variance_cap: Variance = Field(
        default=MAX_VOLATILITY**2, description="The most variance that the spot can have."
    )

    def resolve(self, clock: Clock, scheme: str | None) -> "LognormalVariance":
        """See `Model.resolve`."""
        return LognormalVariance(self, clock)

    def volatility_bump(self, size: float) -> dict[str, Any]:
        """Moves the root of `v0`."""
        return {"v0": (math.sqrt(self.v0) + size) ** 2}


class LognormalVariance(EquityDynamics):
    """The state is the log spot and the log variance; the latter steps exactly."""

    exact = False
    factor_variances = (1.0, 0.2)

    def __init__(self, model: HullWhiteSV, clock: Clock) -> None:
        log_variance = math.log(max(model.v0, 1e-300))
        super().__init__(clock, [model.spot], model.rate, [model.dividend_yield], [log_variance])
        self.model = model
        self.certain = model.v0 * model.variance_cap == 0

    def steps_a_year(self) -> float:
        """Enough that the variance moves little within a step."""
        return max(8.0, 4 * self.model.vol_of_vol**2, 4 * abs(self.model.variance_drift))

    def step(self, state: Array, span: Span, draws: Array) -> Move:
        """See `Dynamics.step`."""
        model, dt = self.model, span.length
        bond, growth = self.carry(span)
        normal, correlation = two_factor_normals(draws, model.rho)
        midway = np.exp(np.minimum(state[1] + model.variance_drift * dt / 2, 10.0))
        variance = np.minimum(midway, model.variance_cap) * dt
        drift = (model.variance_drift - model.vol_of_vol**2 / 2) * dt
        mean = np.stack([state[0] + growth[0] - variance / 2, state[1] + drift])
        sd = np.stack([np.sqrt(variance), np.full_like(variance, model.vol_of_vol * math.sqrt(dt))])
        return Move(mean + sd * normal, mean, sd, normal, correlation, bond, bond)
