"""Term structures of rates and volatility."""

from typing import Annotated

from pydantic import Field

from engine.schema.fields import NUMBER, OBJECT, Price, Rate, Spec, Times, Volatility, by_shape


class ZeroCurve(Spec):
    """Zero rates, with log-linear discount factors; the last forward rate carries on."""

    times: Times = Field(description="Increasing times.")
    zero_rates: tuple[Rate, ...] = Field(default=(), description="The zero rate to each time.")
    discount_factors: tuple[Price, ...] = Field(default=(), description="Or else these.")


class VolatilityCurve(Spec):
    """Implied volatilities, with total variance linear between; the last slope carries on."""

    times: Times = Field(description="Increasing times.")
    values: tuple[Volatility, ...] = Field(description="The implied volatility to each time.")


Rates = Annotated[
    Annotated[Rate, NUMBER] | Annotated[ZeroCurve, OBJECT],
    by_shape("a number or {times, zero_rates}", "<number>", "<object>"),
]


def shifted(rate: float | ZeroCurve, size: float) -> float | ZeroCurve:
    """A parallel shift."""
    if isinstance(rate, ZeroCurve):
        return rate.model_copy(update={"zero_rates": tuple(r + size for r in rate.zero_rates)})
    return rate + size


def raised(volatility: float | VolatilityCurve, size: float) -> float | VolatilityCurve:
    """A parallel shift."""
    if isinstance(volatility, VolatilityCurve):
        return volatility.model_copy(update={"values": tuple(v + size for v in volatility.values)})
    return volatility + size
