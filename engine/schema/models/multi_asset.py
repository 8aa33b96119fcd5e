"""Several assets, each under a model of its own."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field

from engine.schema.errors import refuse
from engine.schema.fields import NUMBER, OBJECT, Label, Volatility, by_shape
from engine.schema.models.assets import Asset, AssetFields
from engine.schema.models.base import Model, Parameter
from engine.schema.models.correlations import Correlations
from engine.schema.models.curves import Rates, VolatilityCurve, raised, shifted
from engine.schema.models.heston import HestonFields
from engine.schema.models.hull_white_sv import HullWhiteSVFields
from engine.schema.models.implied_vol import ImpliedVolFields
from engine.schema.models.local_vol import LocalVolFields
from engine.schema.models.merton import MertonFields


class Member(AssetFields):
    """One of several assets."""

    name: Annotated[Label, Field(min_length=1)] | None = Field(
        default=None, description="What a script calls the asset."
    )


class BlackScholesAsset(Member):
    """One asset of a `multi_asset` model."""

    type: Literal["black_scholes"]
    volatility: Annotated[
        Annotated[Volatility, NUMBER] | Annotated[VolatilityCurve, OBJECT],
        by_shape("a number or {times, values}", "<number>", "<object>"),
    ] = Field(description="The volatility, or its term structure.")

    def volatility_bump(self, size: float) -> dict[str, Any]:
        """A term structure moves in parallel."""
        return {"volatility": raised(self.volatility, size)}


class HestonAsset(HestonFields, Member):
    """One asset of a `multi_asset` model."""


class HullWhiteSVAsset(HullWhiteSVFields, Member):
    """One asset of a `multi_asset` model."""


class ImpliedVolAsset(ImpliedVolFields, Member):
    """One asset of a `multi_asset` model."""


class LocalVolAsset(LocalVolFields, Member):
    """One asset of a `multi_asset` model."""


class MertonAsset(MertonFields, Member):
    """One asset of a `multi_asset` model."""


AnyAsset = (
    BlackScholesAsset
    | HestonAsset
    | HullWhiteSVAsset
    | ImpliedVolAsset
    | LocalVolAsset
    | MertonAsset
)


class MultiAsset(Model):
    """Any mix of models of one asset. Their spots' shocks are correlated; jumps are not."""

    type: Literal["multi_asset"]
    rate: Rates = Field(description="The risk-free rate, or a zero curve.")
    assets: tuple[Annotated[AnyAsset, Field(discriminator="type")], ...] = Field(
        min_length=1, description="Models of one asset, each without `rate`."
    )
    correlation: Correlations = 0.0

    @property
    def asset_count(self) -> int:
        return len(self.assets)

    def offered_schemes(self) -> tuple[str, ...]:
        """Those of the asset with most choice. One that lacks the chosen scheme keeps its own."""
        return max((asset.schemes for asset in self.assets), key=len)

    def asset_terms(self) -> list[Asset]:
        """Each asset's spot, carry and name."""
        terms, names = [], set()
        for i, asset in enumerate(self.assets):
            terms.append(asset.terms(f"/model/assets/{i}", asset.name))
            if asset.name is not None and asset.name in names:
                raise refuse(f"/model/assets/{i}/name", "Another asset has this name")
            names.add(asset.name)
        return terms

    def bumped(self, parameter: Parameter, asset: int, size: float) -> Self:
        assets = tuple(
            each.moved(parameter, size, self.rate) if i == asset or parameter == "rate" else each
            for i, each in enumerate(self.assets)
        )
        rate = shifted(self.rate, size) if parameter == "rate" else self.rate
        return self.model_copy(update={"assets": assets, "rate": rate})
