"""Calls and puts on one asset."""

from typing import Literal

from engine.schema.products.option import StruckOption


class Vanilla(StruckOption):
    """A call or put on one asset."""

    type: Literal["vanilla"]
