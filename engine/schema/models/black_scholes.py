"""Correlated lognormal assets."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field

from engine.schema.errors import refuse
from engine.schema.fields import LIST, NUMBER, OBJECT, Price, Rate, Volatility, by_shape
from engine.schema.models.assets import Asset, Dividends, OptionalQuanto, Underlying
from engine.schema.models.base import Model, Parameter
from engine.schema.models.correlations import Correlations
from engine.schema.models.curves import Rates, VolatilityCurve, ZeroCurve, raised, shifted

_EITHER = by_shape("a number or a list of numbers", "<number>", "<list>")
_NOT_EMPTY = Field(min_length=1)


class BlackScholes(Model):
    """Geometric Brownian motion on one asset or several."""

    type: Literal["black_scholes"]
    spot: Annotated[
        Annotated[Price, NUMBER] | Annotated[tuple[Price, ...], _NOT_EMPTY, LIST], _EITHER
    ] = Field(description="Prices now. Here and below, one number serves all assets.")
    volatility: Annotated[
        Annotated[Volatility, NUMBER]
        | Annotated[tuple[Volatility, ...], _NOT_EMPTY, LIST]
        | Annotated[VolatilityCurve, OBJECT],
        by_shape("a number, a list or {times, values}", "<number>", "<list>", "<object>"),
    ] = Field(description="Volatilities, or one term structure for all assets.")
    rate: Rates = Field(description="The risk-free rate, or a zero curve.")
    dividend_yield: Annotated[
        Annotated[Rate, NUMBER]
        | Annotated[tuple[Rate, ...], _NOT_EMPTY, LIST]
        | Annotated[ZeroCurve, OBJECT],
        by_shape("a number, a list or {times, zero_rates}", "<number>", "<list>", "<object>"),
    ] = Field(
        default=0.0,
        description="Continuous yields, or one zero curve. For a currency, the foreign rate.",
    )
    dividends: Dividends = ()
    underlying: Underlying = "spot"
    quanto: OptionalQuanto = None
    correlation: Correlations = 0.0

    @property
    def asset_count(self) -> int:
        """The length of the longest list."""
        fields = (self.spot, self.volatility, self.dividend_yield, self.correlation)
        return max((len(value) for value in fields if isinstance(value, tuple)), default=1) or 1

    def each(self, name: str) -> list[Any]:
        """A field as one value an asset."""
        value = getattr(self, name)
        if not isinstance(value, tuple):
            return [value] * self.asset_count
        if len(value) != self.asset_count:
            detail = f"Has {len(value)} entries, but another list has {self.asset_count}"
            raise refuse(f"/model/{name}", detail)
        return list(value)

    def asset_terms(self) -> list[Asset]:
        """Each asset's spot and carry."""
        pairs = list(zip(self.each("spot"), self.each("dividend_yield"), strict=True))
        for name in ("dividends", "quanto"):
            if getattr(self, name) and len(pairs) > 1:
                detail = f"`{name}` is for one asset; in `multi_asset` each has its own"
                raise refuse(f"/model/{name}", detail)
        return [Asset(*pair, self.dividends, self.underlying, self.quanto) for pair in pairs]

    def bumped(self, parameter: Parameter, asset: int, size: float) -> Self:
        """A term structure moves in parallel."""
        if parameter == "rate":
            return self.model_copy(update={"rate": shifted(self.rate, size)})
        if parameter == "volatility" and isinstance(self.volatility, VolatilityCurve):
            return self.model_copy(update={"volatility": raised(self.volatility, size)})
        numbers = self.each(parameter)
        numbers[asset] += size
        return self.model_copy(update={parameter: tuple(numbers)})
