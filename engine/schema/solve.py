"""What to solve for."""

from typing import Annotated

from pydantic import ConfigDict, Field

from engine.schema.fields import MAX_AMOUNT, Label, Number, Spec


class Solve(Spec):
    """Find the value of one field at which the trade has a price."""

    model_config = ConfigDict(serialize_by_alias=True)

    pointer: Label = Field(
        alias="for",
        description="The JSON pointer of a number in the model or the product, such as "
        "`/model/volatility`. Its value in the request is the first guess.",
    )
    price: Annotated[Number, Field(ge=-MAX_AMOUNT, le=MAX_AMOUNT)] = Field(
        description="The price to reach."
    )
    clean: bool = Field(
        default=False, strict=True, description="Whether it is a bond's clean price."
    )
