"""What models of asset prices share: a discount curve and a dividend yield."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from pydantic import Field

from engine.arrays import Array
from engine.models.base import Dynamics, Model, Parameter, Span
from engine.models.curves import Rates, ZeroCurve, check_rates, interest, shifted
from engine.schema.clock import Clock
from engine.schema.fields import Price, Rate


class EquityDynamics(Dynamics):
    """Dynamics of log spots under which, jumps apart, each spot grows at its carry in the mean."""

    def __init__(
        self,
        clock: Clock,
        spots: Sequence[float],
        rate: float | ZeroCurve,
        yields: Sequence[float],
        hidden: Sequence[float] = (),
    ) -> None:
        self.assets = len(spots)
        self.spots = np.array(spots, dtype=float)
        self.initial = np.append(np.log(self.spots), hidden)
        self.interest = interest(rate, clock)
        self.breaks = self.interest.breaks
        check_rates(clock, yields, "dividend_yield")
        self.yields = np.array(yields, dtype=float)

    def carry(self, span: Span) -> tuple[float, Array]:
        """The step's discount factor, and the log growth of each forward as a column."""
        accrued = self.interest(span.end) - self.interest(span.start)
        return math.exp(-accrued), (accrued - self.yields * span.length)[:, None]

    def forward(self, time: float) -> Array:
        """The mean of each spot at `time`, leaving out jumps."""
        return np.asarray(self.spots * np.exp(self.carry(Span(0.0, time))[1][:, 0]))


class OneAssetModel(Model):
    """The fields of a model of one asset."""

    spot: Price = Field(description="The asset's price now.")
    rate: Rates = Field(description="The risk-free rate, or a zero curve.")
    dividend_yield: Rate = Field(default=0.0, description="The continuous dividend yield.")

    @abstractmethod
    def volatility_bump(self, size: float) -> dict[str, Any]:
        """The fields that change when volatility rises by `size`."""

    def bumped(self, parameter: Parameter, asset: int, size: float) -> Self:
        """See `Model.bumped`."""
        if parameter == "spot":
            return self.model_copy(update={"spot": self.spot + size})
        if parameter == "rate":
            return self.model_copy(update={"rate": shifted(self.rate, size)})
        return self.model_copy(update=self.volatility_bump(size))


def two_factor_normals(draws: Array, rho: float) -> tuple[Array, Array]:
    """The shocks to spot and variance, and their correlation. The first draw drives the spot."""
    loadings = np.array([[1.0, 0.0], [rho, math.sqrt(1 - rho * rho)]])
    return loadings @ draws, np.array([[1.0, rho], [rho, 1.0]])
