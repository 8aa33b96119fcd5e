"""Cash-or-nothing options."""

from typing import Literal

from pydantic import Field

from engine.schema.fields import Money
from engine.schema.products.option import StruckOption


class Digital(StruckOption):
    """Pays a fixed amount if exercised in the money."""

    type: Literal["digital"]
    cash: Money = Field(default=1.0, description="The amount paid.")
