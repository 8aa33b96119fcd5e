"""Knock-out and knock-in options."""

from typing import Annotated, Literal

from pydantic import Field

from engine.schema.fields import (
    LIST,
    NUMBER,
    OBJECT,
    TEXT,
    Count,
    Flag,
    Money,
    Price,
    Rolling,
    Times,
    by_shape,
)
from engine.schema.products.option import StruckOption


class Barrier(StruckOption):
    """A call or put that ends, or begins, when the spot reaches a level."""

    type: Literal["barrier"]
    level: Price = Field(description="The barrier; touching it counts.")
    direction: Literal["up", "down"] = Field(description="The side from which it is reached.")
    knock: Literal["out", "in"] = Field(
        description="Whether reaching it ends or begins the option. A knock-out comes before "
        "exercise on the same date."
    )
    monitoring: Annotated[
        Annotated[Literal["continuous"], TEXT]
        | Annotated[Count, NUMBER]
        | Annotated[Times, LIST]
        | Annotated[Rolling, OBJECT],
        by_shape(
            '"continuous", a count, a list of times or a rolling schedule',
            "<text>",
            "<number>",
            "<list>",
            "<object>",
        ),
    ] = Field(description="When the barrier is watched.")
    rebate: Money = Field(
        default=0.0, description="Paid on knock-out, or at maturity if never knocked in."
    )
    already_hit: Flag = Field(
        default=False,
        description="Whether the barrier was reached in the past. A knock-out's rebate then "
        "counts as paid.",
    )
