"""Volatility as a function of time and spot."""

from typing import Any, ClassVar, Literal

from pydantic import Field

from engine.schema.fields import Price, Spec, Times, Volatility
from engine.schema.models.assets import AssetFields, OneAssetModel


class Surface(Spec):
    """Local volatilities on a grid: bilinear inside it, flat outside."""

    times: Times = Field(description="Increasing times.")
    spots: tuple[Price, ...] = Field(min_length=1, description="Increasing spots.")
    values: tuple[tuple[Volatility, ...], ...] = Field(
        description="One row for each time, with one volatility for each spot."
    )


class LocalVolFields(AssetFields):
    """Those of the asset, alone or among others."""

    schemes: ClassVar[tuple[str, ...]] = ("log_euler",)

    type: Literal["local_vol"]
    surface: Surface = Field(description="The local volatility.")

    def volatility_bump(self, size: float) -> dict[str, Any]:
        """Moves the whole surface."""
        values = tuple(tuple(value + size for value in row) for row in self.surface.values)
        return {"surface": self.surface.model_copy(update={"values": values})}


class LocalVol(LocalVolFields, OneAssetModel):
    """dS / S = (rate - dividend_yield) dt + surface(t, S) dW."""
