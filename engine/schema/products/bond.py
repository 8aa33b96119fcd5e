"""Coupon bonds: straight, callable and puttable."""

from typing import Literal

from pydantic import Field

from engine.schema.fields import Payment, Price, Spec, Time
from engine.schema.products.base import Product


class Redemption(Spec):
    """A chance to end the bond early."""

    notice: Time | None = Field(default=None, description="When it is chosen; `time` by default.")
    time: Time = Field(description="When the price is paid, with any coupon due by then.")
    price: Price = Field(description="The redemption price.")


class Bond(Product):
    """A fixed-coupon bond, which the issuer may call and the holder may put. Its price is dirty."""

    type: Literal["bond"]
    face: Price = Field(description="Repaid at maturity.")
    maturity: Time = Field(description="When the face is repaid.")
    coupons: tuple[Payment, ...] = Field(default=(), description="The coupons.")
    calls: tuple[Redemption, ...] = Field(default=(), description="The issuer's rights.")
    puts: tuple[Redemption, ...] = Field(
        default=(), description="The holder's rights. A put wins over a call with the same notice."
    )
    redemption_prices: Literal["dirty", "clean"] = Field(
        default="dirty",
        description="With `clean`, interest accrued since the last coupon listed (or since now, "
        "if there is none) is added to each call and put price.",
    )
