"""Options to enter an interest-rate swap."""

from typing import Literal

from pydantic import Field

from engine.schema.day_counts import DayCount
from engine.schema.fields import Price, Rate, Schedule, Spec, Time
from engine.schema.products.base import Product


class AtStart(Spec):
    """Exercise at the swap's start only."""

    style: Literal["european"]


class AtPeriods(Spec):
    """Exercise on one of several dates, into the periods that have not begun before it."""

    style: Literal["bermudan"]
    dates: Schedule | None = Field(
        default=None, description="The exercise dates; the start of each period by default."
    )


class Swaption(Product):
    """An option to swap a fixed rate for a floating one, both paid at the end of each period."""

    type: Literal["swaption"]
    right: Literal["payer", "receiver"] = Field(description="Of the fixed rate.")
    notional: Price = Field(description="The notional amount.")
    strike: Rate = Field(description="The fixed rate, as simple interest.")
    start: Time = Field(description="When the swap starts.")
    maturity: Time = Field(description="When the swap ends.")
    periods: Schedule = Field(description="A count of equal periods, or the end of each.")
    fixed_day_count: DayCount | None = Field(
        default=None,
        description="How a dated period accrues; the request's `day_count` by default.",
    )
    exercise: AtStart | AtPeriods = Field(
        default=AtStart(style="european"),
        discriminator="style",
        description="When the holder may exercise.",
    )
