"""Correlated lognormal assets, stepped exactly."""

import math
from collections import defaultdict
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field

from engine.arrays import Array
from engine.models.base import Model, Move, Parameter, Span
from engine.models.curves import Accrual, Rates, VolatilityCurve, shifted
from engine.models.equity import EquityDynamics
from engine.schema.clock import Clock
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

_EITHER = by_shape("a number or a list of numbers", "<number>", "<list>")
_NOT_EMPTY = Field(min_length=1)
_ROUNDING = 1e-8  # how far a matrix typed in decimals may be from a valid one
_RUIN = 1e-16  # the share of its first value at which a spot counts as zero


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
        if max(abs(matrix - matrix.T).max(), abs(np.diag(matrix) - 1).max()) > _ROUNDING:
            raise refuse(pointer, "The matrix must be symmetric, with ones on its diagonal")
        return matrix

    def resolve(self, clock: Clock, scheme: str | None) -> "Lognormal":
        """See `Model.resolve`."""
        return Lognormal(self, clock)

    def bumped(self, parameter: Parameter, asset: int, size: float) -> Self:
        """See `Model.bumped`. A term structure moves in parallel."""
        if parameter == "rate":
            return self.model_copy(update={"rate": shifted(self.rate, size)})
        if parameter == "volatility" and isinstance(self.volatility, VolatilityCurve):
            values = tuple(value + size for value in self.volatility.values)
            curve = self.volatility.model_copy(update={"values": values})
            return self.model_copy(update={"volatility": curve})
        numbers = self.each(parameter)
        numbers[asset] += size
        return self.model_copy(update={parameter: tuple(numbers)})


class Lognormal(EquityDynamics):
    """The Black-Scholes dynamics."""

    def __init__(self, model: BlackScholes, clock: Clock) -> None:
        super().__init__(clock, model.each("spot"), model.rate, model.each("dividend_yield"))
        if isinstance(model.volatility, VolatilityCurve):
            self._variance = model.volatility.total_variance(clock)
            self._scales = np.ones((self.assets, 1))
            self.breaks = [*self.breaks, *self._variance.breaks]
        else:
            self._variance = Accrual.from_averages([1.0], [1.0])
            self._scales = np.array(model.each("volatility"), dtype=float)[:, None]
        self.certain = not (self._scales.any() and any(self._variance.totals))
        self._factorise(model.correlations())
        self._dividends = self._future_dividends(model, clock)
        self.jumps = sorted(self._dividends)
        self._steps: dict[Span, tuple[float, Array, Array]] = {}

    def _factorise(self, correlation: Array) -> None:
        self._loadings: Array | None = None
        self._correlation: Array = correlation
        self.factor_variances = (1.0,) * self.assets
        if np.count_nonzero(correlation) == self.assets:
            return
        variances, vectors = np.linalg.eigh(correlation)
        if variances[0] < -_ROUNDING * self.assets:
            raise refuse(
                "/model/correlation",
                "No assets can have these correlations: the matrix is not positive semidefinite",
            )
        kept = np.flatnonzero(variances > _ROUNDING)[::-1]
        loadings: Array = vectors[:, kept] * np.sqrt(variances[kept])
        self._loadings = loadings / np.linalg.norm(loadings, axis=1, keepdims=True)
        self._correlation = self._loadings @ self._loadings.T
        self.factor_variances = variances[kept].tolist()

    def _future_dividends(self, model: BlackScholes, clock: Clock) -> dict[float, float]:
        if model.dividends and self.assets > 1:
            raise refuse("/model/dividends", "Cash dividends need one asset")
        clock.limit(len(model.dividends), "/model/dividends")
        amounts: dict[float, float] = defaultdict(float)
        for i, dividend in enumerate(model.dividends):
            amounts[clock.years(dividend.time, f"/model/dividends/{i}/time")] += dividend.amount
        clock.dropped(sum(time <= 0 for time in amounts), "dividends")
        return {time: amount for time, amount in amounts.items() if time > 0 and amount > 0}

    def step(self, state: Array, span: Span, draws: Array) -> Move:
        """See `Dynamics.step`."""
        if span not in self._steps:
            bond, growth = self.carry(span)
            variance = self._variance(span.end) - self._variance(span.start)
            sd: Array = self._scales * math.sqrt(max(variance, 0.0))
            self._steps[span] = bond, growth - sd * sd / 2, sd
        bond, drift, sd = self._steps[span]
        if span.jump:
            after = np.exp(state) - self._dividends[span.end]
            state = np.log(np.maximum(after, _RUIN * self.spots[0]))
        normal = draws if self._loadings is None else self._loadings @ draws
        mean = state + drift
        moved = sd * normal
        moved += mean
        return Move(moved, mean, sd, normal, self._correlation, bond, bond)
