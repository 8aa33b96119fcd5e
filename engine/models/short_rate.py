"""What one-factor models of the short rate share."""

from abc import abstractmethod
from typing import Self

import numpy as np
from pydantic import Field

from engine.arrays import Array
from engine.models.base import Dynamics, Model, Parameter
from engine.models.curves import check_rates
from engine.schema.clock import Clock
from engine.schema.fields import Rate, Reversion, Volatility


class ShortRateModel(Model):
    """The fields of a mean-reverting short rate."""

    r0: Rate = Field(description="The short rate now.")
    kappa: Reversion = Field(description="The speed of mean reversion.")
    theta: Rate = Field(description="The long-run rate.")
    sigma: Volatility = Field(description="The volatility coefficient.")

    def bumped(self, parameter: Parameter, asset: int, size: float) -> Self:
        """See `Model.bumped`. The rate is `r0`; `theta` stays."""
        name = "sigma" if parameter == "volatility" else "r0"
        return self.model_copy(update={name: getattr(self, name) + size})


class RateDynamics(Dynamics):
    """Dynamics of the short rate, with bond prices exp(a - b r)."""

    logarithmic = False

    def __init__(self, model: ShortRateModel, clock: Clock) -> None:
        check_rates(clock, [model.r0], "r0")
        check_rates(clock, [model.theta], "theta")
        self.model = model
        self.initial = np.array([model.r0], dtype=float)
        self.certain = model.sigma == 0

    @abstractmethod
    def affine(self, term: float) -> tuple[float, float]:
        """The a and b of a bond that pays after `term`."""

    def bond(self, rate: Array, term: float) -> Array:
        """The price of one unit paid after `term`."""
        a, b = self.affine(term)
        return np.asarray(np.exp(a - b * rate))
