"""Merton's (1976) jump-diffusion."""

from typing import Annotated, Any, Literal

from pydantic import Field

from engine.schema.fields import Number, Volatility
from engine.schema.models.assets import AssetFields, OneAssetModel


class MertonFields(AssetFields):
    """Those of the asset, alone or among others."""

    type: Literal["merton"]
    volatility: Volatility = Field(description="The volatility between jumps.")
    jump_intensity: Annotated[Number, Field(ge=0, le=50)] = Field(description="Jumps a year.")
    jump_mean: Annotated[Number, Field(ge=-5, le=1)] = Field(
        description="The mean of the log of the factor by which the spot jumps."
    )
    jump_volatility: Annotated[Number, Field(ge=0, le=1)] = Field(
        description="The standard deviation of that log."
    )

    def volatility_bump(self, size: float) -> dict[str, Any]:
        """Moves the volatility between jumps."""
        return {"volatility": self.volatility + size}


class Merton(MertonFields, OneAssetModel):
    """Geometric Brownian motion with lognormal jumps at Poisson times."""
