"""Cash-or-nothing options."""

from typing import Literal

from pydantic import Field

from engine.schema.fields import Flag, Money
from engine.schema.products.option import StruckOption


class Digital(StruckOption):
    """Pays a fixed amount if exercised in the money."""

    type: Literal["digital"]
    cash: Money = Field(default=1.0, description="The amount paid.")
    pay_at_touch: Flag = Field(
        default=False,
        description="With American exercise: a one-touch, which pays as soon as the strike is "
        "reached. It makes a difference only with a negative rate, and is then required.",
    )
