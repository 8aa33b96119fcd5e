"""Interest-rate caps and floors."""

from typing import Literal

from pydantic import Field

from engine.schema.fields import Count, Price, Rate, Time
from engine.schema.products.base import Product


class Cap(Product):
    """A strip of options on a rate, over equal periods."""

    type: Literal["cap"]
    right: Literal["cap", "floor"] = Field(description="A cap pays above the strike.")
    notional: Price = Field(description="The notional amount.")
    strike: Rate = Field(description="The strike rate.")
    maturity: Time = Field(description="The end of the last period.")
    periods: Count = Field(description="The number of periods, each of length h.")
    index: Literal["term", "short_rate"] = Field(
        default="term",
        description="`term`: each period but the first pays notional h (simple rate fixed at "
        "its start - strike)+ at its end. `short_rate`: the end of period i pays notional "
        "(r_i - strike)+, discounted by exp(-h (r_1 + ... + r_i)).",
    )
