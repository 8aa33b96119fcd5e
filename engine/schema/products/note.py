"""Structured notes: Phoenix, snowball, step-down and reverse convertible."""

from typing import Annotated, Literal

from pydantic import Field

from engine.schema.fields import (
    LIST,
    NUMBER,
    OBJECT,
    TEXT,
    Count,
    Flag,
    Lag,
    Money,
    Price,
    Rate,
    Rolling,
    Schedule,
    Spec,
    Time,
    Times,
    by_shape,
)
from engine.schema.products.base import Product

ByObservation = Annotated[
    Annotated[Money, NUMBER] | Annotated[tuple[Money, ...], Field(min_length=1), LIST],
    by_shape("a number, or a list with one entry an observation", "<number>", "<list>"),
]


class Coupon(Spec):
    """What each observation pays, before any call."""

    amount: ByObservation = Field(description="In money: one number, or one an observation.")
    barrier: ByObservation | None = Field(
        default=None,
        description="The performance at or above which it is paid, as in 0.7; always, without one.",
    )
    memory: Flag = Field(
        default=False, description="Whether those that were missed are paid with the next."
    )
    missed: Money = Field(default=0.0, description="With `memory`, the amount owed already.")


class Autocall(Spec):
    """Ends the note when it has done well."""

    level: ByObservation = Field(description="The performance at or above which the note ends.")
    first: Count = Field(default=1, description="The first observation that may end it.")
    amount: ByObservation | None = Field(
        default=None, description="What it then pays beside the coupon; the notional by default."
    )


class IssuerCall(Spec):
    """The issuer's right to end the note, on any observation but the last."""

    first: Count = Field(default=1, description="The first observation on which it may.")
    amount: ByObservation | None = Field(
        default=None, description="What it then pays beside the coupon; the notional by default."
    )


class KnockIn(Spec):
    """Puts the notional at risk."""

    level: Money = Field(description="The performance at or under which the note is knocked in.")
    monitoring: Annotated[
        Annotated[Literal["maturity"], TEXT]
        | Annotated[Count, NUMBER]
        | Annotated[Times, LIST]
        | Annotated[Rolling, OBJECT],
        by_shape(
            '"maturity", a count, a list of times or a rolling schedule',
            "<text>",
            "<number>",
            "<list>",
            "<object>",
        ),
    ] = Field(default="maturity", description="When the level is watched.")
    strike: Price = Field(
        default=1.0,
        description="Once knocked in, maturity pays the notional times min(1, performance / this).",
    )
    already_hit: Flag = Field(default=False, description="Whether it was knocked in before today.")


class Note(Product):
    """Coupons and a redemption that depend on the performance of one asset or several."""

    type: Literal["note"]
    notional: Price = Field(description="What is repaid, unless the note is knocked in.")
    maturity: Time = Field(description="The last observation.")
    observations: Schedule = Field(
        description="The dates that decide coupons and calls. Past ones count for `first` and in "
        "lists, and pay nothing."
    )
    payments: (
        Annotated[
            Annotated[Times, LIST] | Annotated[Lag, TEXT],
            by_shape('a list of times, or a lag such as "3B"', "<list>", "<text>"),
        ]
        | None
    ) = Field(
        default=None, description="When what each observation decides is paid; at once by default."
    )
    initial_levels: (
        Annotated[
            Annotated[Price, NUMBER] | Annotated[tuple[Price, ...], Field(min_length=1), LIST],
            by_shape("a list with one entry an asset", "<number>", "<list>"),
        ]
        | None
    ) = Field(
        default=None, description="One an asset; the spots by default. They stay fixed in Greeks."
    )
    performance: Literal["worst_of", "best_of", "average"] = Field(
        default="worst_of",
        description="How each spot over its initial level gives the number that levels refer to.",
    )
    coupon: Coupon | None = Field(default=None, description="None by default.")
    autocall: Autocall | None = Field(default=None, description="None by default.")
    issuer_call: IssuerCall | None = Field(default=None, description="None by default.")
    knock_in: KnockIn | None = Field(default=None, description="Without one the notional is safe.")
    credit_spread: Rate = Field(default=0.0, description="Added to the rate in discounting only.")
