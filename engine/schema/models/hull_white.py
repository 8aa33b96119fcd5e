"""Hull and White's Gaussian short rate, fitted to a curve."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, PrivateAttr

from engine.schema.day_counts import DayCount
from engine.schema.fields import (
    NUMBER,
    OBJECT,
    Number,
    Rate,
    Schedule,
    Spec,
    Time,
    Times,
    as_decimal,
    by_shape,
)
from engine.schema.models.base import Model, Parameter
from engine.schema.models.curves import Rates, shifted

MOST_QUOTES = 60
MOST_QUOTED_PERIODS = 240
"""With the quotes, what a request may have the API fit."""

NormalVolatility = Annotated[Number, Field(ge=0, le=0.25), as_decimal]
"""Of a rate, in its own units: 0.01 is 100 basis points a year."""


class SigmaSteps(Spec):
    """A volatility that is constant up to each time, and after the last."""

    times: Times = Field(description="Increasing times.")
    values: tuple[NormalVolatility, ...] = Field(description="The volatility up to each time.")


class SwaptionQuote(Spec):
    """A European swaption."""

    start: Time = Field(description="Its expiry, when the swap starts.")
    maturity: Time = Field(description="The swap's end.")
    periods: Schedule = Field(description="A count of equal periods, or the end of each.")
    fixed_day_count: DayCount | None = Field(
        default=None,
        description="How a dated period accrues; the request's `day_count` by default.",
    )
    strike: Rate | None = Field(default=None, description="At the money by default.")
    normal_volatility: Annotated[NormalVolatility, Field(gt=0)] = Field(
        description="Bachelier's volatility of the swap rate: 0.01 is 100 basis points a year."
    )


class HullWhite(Model):
    """dr = (theta(t) - kappa r) dt + sigma(t) dW, with the theta that reprices `rate` exactly."""

    type: Literal["hull_white"]
    rate: Rates = Field(description="Today's zero curve, or one rate for all times.")
    kappa: Annotated[Number, Field(ge=-1, le=100)] = Field(
        description="The speed of mean reversion, of either sign."
    )
    sigma: (
        Annotated[
            Annotated[NormalVolatility, NUMBER] | Annotated[SigmaSteps, OBJECT],
            by_shape("a number or {times, values}", "<number>", "<object>"),
        ]
        | None
    ) = Field(default=None, description="The short rate's volatility. Give this or `quotes`.")
    quotes: (
        Annotated[tuple[SwaptionQuote, ...], Field(min_length=1, max_length=MOST_QUOTES)] | None
    ) = Field(default=None, description="Swaptions to which `sigma` is fitted, one step for each.")
    projection: Rates | None = Field(
        default=None,
        description="The curve of the floating index, which keeps its spread to `rate`.",
    )

    ages: ClassVar[bool] = True
    _age: float = PrivateAttr(default=0.0)

    @property
    def age(self) -> float:
        """When it is fitted to the curve."""
        return self._age

    def aged(self, years: float) -> Self:
        """Fitted anew, or a bond would lose the convexity that no move of rates had paid for."""
        later = self.model_copy()
        later._age = years
        return later

    def bumped(self, parameter: Parameter, asset: int, size: float) -> Self:
        """Both curves move in parallel, and so do the steps of `sigma` or the quotes."""
        if parameter != "volatility":
            projection = None if self.projection is None else shifted(self.projection, size)
            return self.model_copy(
                update={"rate": shifted(self.rate, size), "projection": projection}
            )
        if self.quotes:
            quotes = tuple(
                quote.model_copy(update={"normal_volatility": quote.normal_volatility + size})
                for quote in self.quotes
            )
            return self.model_copy(update={"quotes": quotes})
        if isinstance(self.sigma, SigmaSteps):
            values = tuple(value + size for value in self.sigma.values)
            return self.model_copy(
                update={"sigma": self.sigma.model_copy(update={"values": values})}
            )
        return self.model_copy(update={"sigma": (self.sigma or 0.0) + size})
