"""Warnings for values that are allowed, but more often a slip of units than meant.

Fields are found by name, so a new model or product is covered if it uses the usual ones.
"""

import math
from collections.abc import Iterator

from pydantic import BaseModel

from engine.schema.request import Request
from engine.schema.result import Notice

_HIGH_RATE = 0.15
"""Above this, a rate is more likely a fraction of one percent that was written in percent."""
_LOW_VOLATILITY, _HIGH_VOLATILITY = 0.01, 2.5
"""Pegged currencies lie below, and little above but far wings in their last days."""
_LONG_YEARS = 10.0
"""Few options on a share last longer, and most counts of days to expiry are larger."""
_FAR_STRIKE = 50.0
"""Times the spot, or a part of it. Pence for pounds are 100, and listed strikes stay within 20."""

_RATES = ("rate", "dividend_yield", "r0")
_CURVE_VALUES = ("zero_rates", "values")


def implausible(request: Request, years: float) -> list[Notice]:
    """The notices for a request whose maturity is `years` away."""
    assets = getattr(request.model, "assets", None)
    models = [request.model, *(assets if isinstance(assets, tuple) else ())]
    notices = [each for model in models for each in (*_rates(model), *_volatilities(model))]
    spots = [spot for model in models for spot in _numbers(getattr(model, "spot", None))]
    if spots and years > _LONG_YEARS:
        detail = (
            f"`maturity` is read as {years:.4g} years, which is long for an option on a spot. "
            f'If days were meant, write "{years:.0f}D".'
        )
        notices.append(Notice(code="long_maturity", detail=detail))
    strike = getattr(request.product, "strike", None)
    if len(spots) == 1 and isinstance(strike, float) and strike > 0:
        (spot,) = spots
        if max(strike / spot, spot / strike) > _FAR_STRIKE:
            detail = f"`strike` {strike:g} is far from `spot` {spot:g}. Are they in the same unit?"
            notices.append(Notice(code="far_strike", detail=detail))
    return notices


def _rates(model: BaseModel) -> Iterator[Notice]:
    # A short rate's `theta` is a rate, and Heston's is a variance.
    for name in (*_RATES, "theta") if hasattr(model, "r0") else _RATES:
        highest = max(_numbers(getattr(model, name, None)), key=abs, default=0.0)
        if abs(highest) > _HIGH_RATE:
            detail = (
                f"`{name}` {highest:g} is read as {100 * highest:g}% a year. "
                f"For {highest:g}%, write {highest / 100:g}."
            )
            yield Notice(code="high_rate", detail=detail)


def _volatilities(model: BaseModel) -> Iterator[Notice]:
    given = {name: _numbers(getattr(model, name, None)) for name in ("volatility", "surface")}
    given["v0"] = [math.sqrt(variance) for variance in _numbers(getattr(model, "v0", None))]
    for name, values in given.items():
        # Zero is no slip of units, and a surface's wings may be anywhere.
        positive = sorted(value for value in values if value > 0)
        if not positive:
            continue
        middle = positive[len(positive) // 2]
        lowest, highest = (middle, middle) if name == "surface" else (positive[0], positive[-1])
        if highest > _HIGH_VOLATILITY:
            detail = f"`{name}` gives a volatility of {100 * highest:.4g}% a year, which is high."
            advice = " It is a decimal: 0.2 is 20%."
            yield Notice(code="high_volatility", detail=detail + advice * (name != "v0"))
        elif lowest < _LOW_VOLATILITY and name != "v0":  # A variance may start from nothing.
            detail = f"`{name}` gives a volatility of {100 * lowest:.4g}% a year, which is low."
            yield Notice(code="low_volatility", detail=detail)


def _numbers(value: object) -> list[float]:
    """Those of a number, a list, a curve or a surface."""
    if isinstance(value, BaseModel):
        value = tuple(getattr(value, name, None) for name in _CURVE_VALUES)
    if isinstance(value, tuple):
        return [number for each in value for number in _numbers(each)]
    return [float(value)] if isinstance(value, int | float) else []
