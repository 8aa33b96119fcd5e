"""Hull and White's (1987) lognormal variance."""

import math
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field

from engine.schema.fields import MAX_VOLATILITY, Correlation, Number, Variance, Volatility
from engine.schema.models.assets import AssetFields, OneAssetModel


class HullWhiteSVFields(AssetFields):
    """Those of the asset, alone or among others."""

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

    def volatility_bump(self, size: float) -> dict[str, Any]:
        """Moves the root of `v0`."""
        return {"v0": (math.sqrt(self.v0) + size) ** 2}


class HullWhiteSV(HullWhiteSVFields, OneAssetModel):
    """dv = variance_drift v dt + vol_of_vol v dW; the spot's variance is v, up to a cap."""
