"""Quoted Black volatilities, and how a model that is fitted to them is bumped."""

from typing import Annotated, NamedTuple, Self

from pydantic import AfterValidator, Field, PrivateAttr

from engine.schema.fields import LIST, OBJECT, Price, Spec, Time, Times, Volatility, by_shape
from engine.schema.models.assets import AssetFields
from engine.schema.models.base import Parameter
from engine.schema.models.curves import ZeroCurve

MOST_QUOTES, MOST_EXPIRIES, FEWEST_QUOTES = 5_000, 200, 3
_LEAST_VOLATILITY = 0.001


def _not_nil(volatility: float) -> float:
    if volatility < _LEAST_VOLATILITY:
        raise ValueError(f"A quote must be at least {_LEAST_VOLATILITY}; leave out one not known")
    return volatility


QuotedVolatility = Annotated[Volatility, AfterValidator(_not_nil)]


class Quote(Spec):
    """The Black volatility of a European call or put, on the forward to its maturity."""

    maturity: Time = Field(description="Its expiry.")
    strike: Price = Field(description="Its strike, in the units of the spot.")
    volatility: QuotedVolatility = Field(description="Its implied volatility.")


class QuoteMatrix(Spec):
    """The same for several expiries and strikes."""

    times: Times = Field(description="Increasing expiries.")
    strikes: tuple[Price, ...] = Field(min_length=1, description="In the units of the spot.")
    values: tuple[tuple[QuotedVolatility | None, ...], ...] = Field(
        description="One row for each time, with a volatility or null for each strike."
    )


Quotes = Annotated[
    Annotated[tuple[Quote, ...], LIST] | Annotated[QuoteMatrix, OBJECT],
    by_shape("a list of quotes or {times, strikes, values}", "<list>", "<object>"),
]
QUOTE_LIMITS = f"{FEWEST_QUOTES} to {MOST_QUOTES:,} quotes, on up to {MOST_EXPIRIES} expiries"


class Anchor(NamedTuple):
    """The market in which the quotes were made, and how far a bump has moved them."""

    spot: float
    rate: float | ZeroCurve
    volatility_shift: float = 0.0


class QuotedFields(AssetFields):
    """An asset whose volatility is fitted. A bump of the spot leaves the fit as it is; one of the
    rate or of the quotes calls for another."""

    _anchor: Anchor | None = PrivateAttr(default=None)

    @property
    def anchor(self) -> Anchor | None:
        """None if this is the asset as the request gave it."""
        return self._anchor

    @property
    def fitted(self) -> bool:
        """Whether the quotes decide anything."""
        return True

    def moved(self, parameter: Parameter, size: float, rate: float | ZeroCurve) -> Self:
        anchor = self._anchor or Anchor(self.spot, rate)
        if parameter == "volatility" and self.fitted:
            moved = self.model_copy()
            anchor = anchor._replace(volatility_shift=anchor.volatility_shift + size)
        else:
            moved = super().moved(parameter, size, rate).model_copy()
        moved._anchor = anchor
        return moved
