"""Calls and puts on one asset."""

from typing import Literal

from engine.models.base import Dynamics
from engine.products.option import SpotOption, StruckOption
from engine.schema.clock import Clock


class Vanilla(StruckOption):
    """A call or put on one asset."""

    type: Literal["vanilla"]

    def resolve(self, clock: Clock, dynamics: Dynamics) -> SpotOption:
        """See `Product.resolve`."""
        return SpotOption(self, self.strike, clock, dynamics)
