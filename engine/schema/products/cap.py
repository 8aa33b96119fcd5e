"""Interest-rate caps and floors."""

from typing import Literal

from pydantic import Field

from engine.schema.day_counts import DayCount
from engine.schema.fields import Price, Rate, Schedule, Time
from engine.schema.products.base import Product


class Cap(Product):
    """A strip of options on a rate, one for each period."""

    type: Literal["cap"]
    right: Literal["cap", "floor"] = Field(description="A cap pays above the strike.")
    notional: Price = Field(description="The notional amount.")
    strike: Rate = Field(description="The strike rate.")
    maturity: Time = Field(description="The end of the last period.")
    periods: Schedule = Field(description="A count of equal periods, or the end of each.")
    day_count: DayCount | None = Field(
        default=None,
        description="What gives a dated period its length h; the request's `day_count` by default.",
    )
    index: Literal["term", "short_rate"] = Field(
        default="term",
        description="`term`: each period that starts after now pays notional h (simple rate fixed "
        "at its start - strike)+ at its end. `short_rate`: the end of period i pays notional "
        "(r_i - strike)+, discounted by exp(-h_1 r_1 - ... - h_i r_i).",
    )
