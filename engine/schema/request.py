"""The request."""

import secrets
from typing import Annotated, Self

from pydantic import Field

from engine.schema.clock import DayCount
from engine.schema.fields import WHOLE, Date, Label, Spec
from engine.schema.limits import Limits
from engine.schema.models import AnyModel
from engine.schema.products import AnyProduct
from engine.schema.settings import Accuracy, Greek, Method, Risk

_SEEDS = 1 << 53  # what a JSON number holds exactly
_DEFAULT_SECONDS = 10.0
_DEFAULT_LIMITS = Limits()


class Request(Spec):
    """A contract and a market, and optionally how to price them."""

    model: AnyModel = Field(discriminator="type", description="The market.")
    product: AnyProduct = Field(discriminator="type", description="The contract.")
    accuracy: Accuracy = Field(default=Accuracy(), description="When to stop.")
    method: Method = Field(default=Method(), description="How to price; all `auto` by default.")
    greeks: tuple[Greek, ...] = Field(
        default=(), description="Sensitivities to compute: vega and rho per 1.00, theta per year."
    )
    risk: Risk | None = Field(default=None, description="Value at risk and expected shortfall.")
    seed: Annotated[int, Field(strict=True, ge=0, lt=_SEEDS), WHOLE] | None = Field(
        default=None, description="Makes the result repeat; one is drawn if none is given."
    )
    label: Label | None = Field(default=None, description="Any text, returned as it is.")
    valuation_date: Date | None = Field(
        default=None, description="Today; with it, any time may be an ISO date."
    )
    day_count: DayCount = Field(default="act/365", description="How dates become year fractions.")

    def seeded(self) -> Self:
        """The same request, with a seed drawn if it has none."""
        if self.seed is not None:
            return self
        return self.model_copy(update={"seed": secrets.randbelow(_SEEDS)})


def time_budget(request: Request, limits: Limits = _DEFAULT_LIMITS) -> float:
    """Seconds of work after which the best interval so far is returned."""
    default = limits.seconds if request.accuracy.paths else _DEFAULT_SECONDS
    return min(request.accuracy.max_seconds or default, limits.seconds)
