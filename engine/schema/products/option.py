"""The fields that options share."""

from typing import Literal

from pydantic import Field

from engine.schema.fields import Money, Schedule, Spec, Time
from engine.schema.products.base import Product


class European(Spec):
    """Exercise at maturity only."""

    style: Literal["european"]


class Bermudan(Spec):
    """Exercise on a schedule, and at maturity."""

    style: Literal["bermudan"]
    dates: Schedule = Field(description="The exercise dates. Maturity is always one of them.")


class American(Spec):
    """Exercise at any time."""

    style: Literal["american"]
    start: Time | None = Field(default=None, description="When exercise opens; now by default.")


class OptionTerms(Product):
    """The fields of every option but the strike."""

    right: Literal["call", "put"] = Field(description="A call pays above the strike, a put below.")
    maturity: Time = Field(description="The expiry.")
    exercise: European | Bermudan | American = Field(
        default=European(style="european"),
        discriminator="style",
        description="When the holder may exercise.",
    )
    payment: Time | None = Field(
        default=None,
        description="When the payoff at maturity is paid. Whatever falls due earlier, by exercise "
        "or at a barrier, is paid after the same lag.",
    )


class StruckOption(OptionTerms):
    """An option with a fixed strike."""

    strike: Money = Field(description="The strike.")
