"""The request."""

import secrets
from typing import Annotated, Self

from pydantic import ConfigDict, Field

from engine.schema.calendars import CalendarName, joined
from engine.schema.clock import Clock
from engine.schema.day_counts import DayCount
from engine.schema.errors import refuse
from engine.schema.fields import LIST, TEXT, WHOLE, Date, Label, Moment, Spec, by_shape
from engine.schema.limits import Limits
from engine.schema.models import AnyModel
from engine.schema.products import AnyProduct
from engine.schema.settings import Accuracy, Greek, Method, Risk
from engine.schema.solve import Solve

_SEEDS = 1 << 53  # what a JSON number holds exactly
_DEFAULT_SECONDS = 10.0
_DEFAULT_LIMITS = Limits()
_MOST_HOLIDAYS = 5000

_Calendars = Annotated[
    Annotated[CalendarName, TEXT] | Annotated[tuple[CalendarName, ...], Field(min_length=1), LIST],
    by_shape("a calendar's name or a list of them", "<text>", "<list>"),
]


class Request(Spec):
    """A contract and a market, and optionally how to price them."""

    model_config = ConfigDict(defer_build=False)  # Or a server's first caller would wait for it.

    model: AnyModel = Field(discriminator="type", description="The market.")
    product: AnyProduct = Field(discriminator="type", description="The contract.")
    accuracy: Accuracy = Field(default=Accuracy(), description="When to stop.")
    method: Method = Field(default=Method(), description="How to price; all `auto` by default.")
    greeks: tuple[Greek, ...] = Field(
        default=(), description="Sensitivities to compute: vega and rho per 1.00, theta per year."
    )
    risk: Risk | None = Field(default=None, description="Value at risk and expected shortfall.")
    solve: Solve | None = Field(
        default=None, description="Find an implied volatility, a fair coupon, a spread or the like."
    )
    seed: Annotated[int, Field(strict=True, ge=0, lt=_SEEDS), WHOLE] | None = Field(
        default=None, description="Makes the result repeat; one is drawn if none is given."
    )
    label: Label | None = Field(default=None, description="Any text, returned as it is.")
    valuation_date: Moment | None = Field(
        default=None,
        description="Today, with or without a time of day. With it, any time may be an ISO date.",
    )
    day_count: DayCount = Field(default="act/365", description="How dates become year fractions.")
    calendar: _Calendars | None = Field(
        default=None, description="Whose holidays are no business days; of a list, anyone's."
    )
    holidays: tuple[Date, ...] = Field(
        default=(), max_length=_MOST_HOLIDAYS, description="More dates that are no business days."
    )

    def clock(self, most_dates: int) -> Clock:
        """What turns this request's times into years. Raises `RequestError`."""
        if self.valuation_date is None:
            for pointer, what, given in (
                ("/day_count", "A day count", self.day_count != "act/365"),
                ("/calendar", "A calendar", self.calendar),
                ("/holidays", "A list of holidays", self.holidays),
            ):
                if given:
                    raise refuse(pointer, f"{what} needs `valuation_date`")
        names = (self.calendar,) if isinstance(self.calendar, str) else self.calendar or ()
        calendar = joined(names, self.holidays) if names or self.holidays else None
        return Clock(self.valuation_date, self.day_count, most_dates, calendar=calendar)

    def seeded(self) -> Self:
        """The same request, with a seed drawn if it has none."""
        if self.seed is not None:
            return self
        return self.model_copy(update={"seed": secrets.randbelow(_SEEDS)})


def time_budget(request: Request, limits: Limits = _DEFAULT_LIMITS) -> float:
    """Seconds of work after which the best interval so far is returned."""
    default = limits.seconds if request.accuracy.paths else _DEFAULT_SECONDS
    return min(request.accuracy.max_seconds or default, limits.seconds)
