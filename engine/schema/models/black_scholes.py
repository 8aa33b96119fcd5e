"""Correlated lognormal assets."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field

from engine.arrays import Array
from engine.schema.errors import refuse
from engine.schema.fields import (
    LIST,
    NUMBER,
    OBJECT,
    Correlation,
    Payment,
    Price,
    Rate,
    Volatility,
    by_shape,
)
from engine.schema.models.base import Asset, Model, Parameter
from engine.schema.models.curves import Rates, VolatilityCurve, shifted

_EITHER = by_shape("a number or a list of numbers", "<number>", "<list>")


_NOT_EMPTY = Field(min_length=1)
ROUNDING = 1e-8
"""How far a correlation matrix typed in decimals may be from a valid one."""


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
        Annotated[Rate, NUMBER] | Annotated[tuple[Rate, ...], _NOT_EMPTY, LIST], _EITHER
    ] = Field(default=0.0, description="Continuous dividend yields.")
    correlation: Annotated[
        Annotated[Correlation, NUMBER] | Annotated[tuple[tuple[Correlation, ...], ...], LIST],
        by_shape("a number or a matrix", "<number>", "<list>"),
    ] = Field(default=0.0, description="One number for all pairs, or a matrix; it may be singular.")
    dividends: tuple[Payment, ...] = Field(
        default=(),
        description="Cash dividends of one asset. The spot drops by each, to no less than zero.",
    )

    @property
    def assets(self) -> int:
        """The length of the longest list."""
        fields = (self.spot, self.volatility, self.dividend_yield, self.correlation)
        return max((len(value) for value in fields if isinstance(value, tuple)), default=1) or 1

    def each(self, name: str) -> list[float]:
        """A field as one number an asset."""
        value = getattr(self, name)
        if not isinstance(value, tuple):
            return [value] * self.assets
        if len(value) != self.assets:
            detail = f"Has {len(value)} entries, but another list has {self.assets}"
            raise refuse(f"/model/{name}", detail)
        return list(value)

    def asset_terms(self) -> list[Asset]:
        """Each asset's spot, yield and dividends."""
        pairs = list(zip(self.each("spot"), self.each("dividend_yield"), strict=True))
        if self.dividends and self.assets > 1:
            raise refuse("/model/dividends", "Cash dividends need one asset")
        return [Asset(spot, dividend_yield, self.dividends) for spot, dividend_yield in pairs]

    def correlations(self) -> Array:
        """The checked correlation matrix."""
        size, pointer = self.assets, "/model/correlation"
        if not isinstance(self.correlation, tuple):
            if size == 1 and self.correlation:
                raise refuse(pointer, "A correlation needs several assets")
            return np.where(np.eye(size, dtype=bool), 1.0, self.correlation)
        if len(self.correlation) != size or any(len(row) != size for row in self.correlation):
            raise refuse(pointer, f"The matrix must be {size} by {size}")
        matrix = np.array(self.correlation, dtype=float)
        if max(abs(matrix - matrix.T).max(), abs(np.diag(matrix) - 1).max()) > ROUNDING:
            raise refuse(pointer, "The matrix must be symmetric, with ones on its diagonal")
        return matrix

    def bumped(self, parameter: Parameter, asset: int, size: float) -> Self:
        """A term structure moves in parallel."""
        if parameter == "rate":
            return self.model_copy(update={"rate": shifted(self.rate, size)})
        if parameter == "volatility" and isinstance(self.volatility, VolatilityCurve):
            values = tuple(value + size for value in self.volatility.values)
            curve = self.volatility.model_copy(update={"values": values})
            return self.model_copy(update={"volatility": curve})
        numbers = self.each(parameter)
        numbers[asset] += size
        return self.model_copy(update={parameter: tuple(numbers)})
