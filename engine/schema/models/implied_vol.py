"""The local volatility that reprices quotes."""

from typing import Any, ClassVar, Literal

from pydantic import Field

from engine.schema.models.assets import OneAssetModel
from engine.schema.models.quotes import QUOTE_LIMITS, QuotedFields, Quotes


class ImpliedVolFields(QuotedFields):
    """Those of the asset, alone or among others."""

    schemes: ClassVar[tuple[str, ...]] = ("log_euler",)

    type: Literal["implied_vol"]
    quotes: Quotes = Field(description=f"{QUOTE_LIMITS}.")

    def volatility_bump(self, size: float) -> dict[str, Any]:
        """None: the anchor holds the shift of the quotes."""
        return {}


class ImpliedVol(ImpliedVolFields, OneAssetModel):
    """The local-volatility model that reprices quotes of European options."""
