"""Heston's stochastic volatility."""

import math
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field

from engine.schema.fields import MAX_VOLATILITY, Correlation, Number, Reversion, Variance
from engine.schema.models.assets import OneAssetModel
from engine.schema.models.quotes import QUOTE_LIMITS, QuotedFields, Quotes

PARAMETERS = ("v0", "theta", "kappa", "vol_of_vol", "rho")


class HestonFields(QuotedFields):
    """Those of the asset, alone or among others."""

    schemes: ClassVar[tuple[str, ...]] = ("qe", "log_euler")

    type: Literal["heston"]
    v0: Variance | None = Field(default=None, description="The variance now.")
    theta: Variance | None = Field(default=None, description="The long-run variance.")
    kappa: Reversion | None = Field(default=None, description="The speed of mean reversion.")
    vol_of_vol: Annotated[Number, Field(ge=0, le=2 * MAX_VOLATILITY)] | None = Field(
        default=None, description="The volatility of the variance."
    )
    rho: Correlation | None = Field(
        default=None, description="The correlation of spot and variance."
    )
    quotes: Quotes | None = Field(
        default=None,
        description=f"{QUOTE_LIMITS}. Each of the five parameters that is left out is fitted to "
        "them; without them, all five are required.",
    )

    @property
    def given(self) -> dict[str, float]:
        """The parameters that are not left out."""
        return {name: value for name in PARAMETERS if (value := getattr(self, name)) is not None}

    @property
    def fitted(self) -> bool:
        return len(self.given) < len(PARAMETERS)

    def volatility_bump(self, size: float) -> dict[str, Any]:
        """Moves the root of `v0`; `theta` stays."""
        return {"v0": (math.sqrt(self.given["v0"]) + size) ** 2}


class Heston(HestonFields, OneAssetModel):
    """dv = kappa (theta - v) dt + vol_of_vol sqrt(v) dW, where v is the spot's variance."""
