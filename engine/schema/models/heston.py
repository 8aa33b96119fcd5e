"""Heston's stochastic volatility."""

import math
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field

from engine.schema.fields import MAX_VOLATILITY, Correlation, Number, Reversion, Variance
from engine.schema.models.assets import AssetFields, OneAssetModel


class HestonFields(AssetFields):
    """Those of the asset, alone or among others."""

    schemes: ClassVar[tuple[str, ...]] = ("qe", "log_euler")

    type: Literal["heston"]
    v0: Variance = Field(description="The variance now.")
    theta: Variance = Field(description="The long-run variance.")
    kappa: Reversion = Field(description="The speed of mean reversion.")
    vol_of_vol: Annotated[Number, Field(ge=0, le=2 * MAX_VOLATILITY)] = Field(
        description="The volatility of the variance."
    )
    rho: Correlation = Field(description="The correlation of spot and variance.")

    def volatility_bump(self, size: float) -> dict[str, Any]:
        """Moves the root of `v0`; `theta` stays."""
        return {"v0": (math.sqrt(self.v0) + size) ** 2}


class Heston(HestonFields, OneAssetModel):
    """dv = kappa (theta - v) dt + vol_of_vol sqrt(v) dW, where v is the spot's variance."""
