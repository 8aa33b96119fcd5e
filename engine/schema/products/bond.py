"""Coupon bonds: straight, callable and puttable."""

from typing import Annotated, Literal

from pydantic import BaseModel, Discriminator, Field, Tag

from engine.schema.day_counts import DayCount
from engine.schema.fields import (
    EndOfMonth,
    Lag,
    Number,
    Payment,
    Period,
    Price,
    Rate,
    Spec,
    Time,
    as_decimal,
)
from engine.schema.products.base import Product


class CouponTerms(Spec):
    """Coupons on dates that are counted back from maturity."""

    rate: Annotated[Number, Field(ge=0, le=1), as_decimal] = Field(
        description="The interest of a year, as a share of the face."
    )
    every: Period = Field(description='The time between coupons, such as "6M".')
    start: Time | None = Field(
        default=None,
        description="When interest began to accrue. By default the current period is a whole one.",
    )
    day_count: DayCount = Field(
        default="act/act",
        description="How interest accrues. Here `act/act` is ICMA's, with equal coupons.",
    )
    end_of_month: EndOfMonth = False


class Redemption(Spec):
    """A chance to end the bond early."""

    notice: Time | None = Field(default=None, description="When it is chosen; `time` by default.")
    time: Time = Field(description="When the price is paid, with any coupon due by then.")
    price: Price = Field(description="The redemption price.")


class Window(Spec):
    """Chances to end the bond early: on `start`, and on the dates counted back from `end`."""

    start: Time = Field(description="The first date.")
    end: Time | None = Field(
        default=None, description="The last date. By default they go on until before maturity."
    )
    every: Period | None = Field(
        default=None, description="The time between dates; that of `coupon` by default."
    )
    price: Price = Field(description="The redemption price.")
    notice: Lag | None = Field(default=None, description="How long before its date it is chosen.")


def _kind_of_right(value: object) -> str:
    fields = dict(value) if isinstance(value, dict | BaseModel) else {}
    is_window = "time" not in fields and fields.keys() & {"start", "end", "every"}
    return "<window>" if is_window else "<date>"


Right = Annotated[
    Annotated[Redemption, Tag("<date>")] | Annotated[Window, Tag("<window>")],
    Discriminator(_kind_of_right),
]


class Bond(Product):
    """A fixed-coupon bond, which the issuer may call and the holder may put. Its price is dirty."""

    type: Literal["bond"]
    face: Price = Field(description="Repaid at maturity.")
    maturity: Time = Field(description="When the face is repaid.")
    coupon: CouponTerms | None = Field(default=None, description="The coupons, by their terms.")
    coupons: tuple[Payment, ...] = Field(default=(), description="Or else as a list.")
    calls: tuple[Right, ...] = Field(default=(), description="The issuer's rights.")
    puts: tuple[Right, ...] = Field(
        default=(), description="The holder's rights. A put wins over a call with the same notice."
    )
    redemption_prices: Literal["dirty", "clean"] | None = Field(
        default=None,
        description="With `clean`, accrued interest is added to each call and put price. That is "
        "the default in a window and with `coupon`, and otherwise it is `dirty`. Listed coupons "
        "accrue from the one before, or from now if there is none.",
    )
    credit_spread: Rate = Field(default=0.0, description="Added to the rate in discounting only.")
