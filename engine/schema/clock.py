"""Turns the times in a request into year fractions. The wall clock is never read."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from itertools import pairwise
from typing import Literal

from engine.schema.errors import refuse
from engine.schema.fields import MAX_YEARS
from engine.schema.result import Notice

DayCount = Literal["act/365", "act/360", "30/360"]
When = float | date

_INSTANT = 1e-12


def snap(years: float) -> float:
    """Round to 30 microseconds, so that one date reached in two ways compares equal."""
    return round(years, 12) + 0.0


def year_fraction(start: date, end: date, day_count: DayCount) -> float:
    """Years from `start` to `end`; 30/360 is the bond basis."""
    if day_count != "30/360":
        return (end - start).days / (365 if day_count == "act/365" else 360)
    first = min(start.day, 30)
    last = min(end.day, 30) if first == 30 else end.day
    return (end.year - start.year) + (end.month - start.month) / 12 + (last - first) / 360


@dataclass
class Clock:
    """Resolves one request, and collects the warnings raised on the way."""

    today: date | None
    day_count: DayCount
    most_dates: int
    notices: list[Notice] = field(default_factory=list)

    def warn(self, code: str, detail: str) -> None:
        """Add a warning to the result."""
        self.notices.append(Notice(code=code, detail=detail))

    def years(self, when: When, pointer: str) -> float:
        """One time; it is negative if in the past."""
        if not isinstance(when, date):
            return snap(when)
        if self.today is None:
            raise refuse(pointer, "A date needs `valuation_date`; or give a year fraction")
        years = year_fraction(self.today, when, self.day_count)
        if abs(years) > MAX_YEARS:
            raise refuse(pointer, f"A date must be within {MAX_YEARS:g} years of `valuation_date`")
        # Under 30/360 the 30th and the 31st are no time apart, yet one is past on the other.
        return snap(years) or _INSTANT * (when - self.today).days

    def maturity(self, when: When) -> float:
        """The product's maturity."""
        years = self.years(when, "/product/maturity")
        if years < 0:
            raise refuse("/product/maturity", "The contract has already expired")
        return 0.0 if years == _INSTANT else years

    def limit(self, count: int, pointer: str) -> None:
        """Refuse a schedule that is too long."""
        if count > self.most_dates:
            raise refuse(pointer, f"The limit is {self.most_dates} dates", "dates")

    def schedule(
        self, schedule: int | Sequence[When], maturity: float, pointer: str
    ) -> list[float]:
        """A schedule in order, past times included."""
        self.limit(schedule if isinstance(schedule, int) else len(schedule), pointer)
        if isinstance(schedule, int):
            return [snap(maturity * k / schedule) for k in range(1, schedule)] + [maturity]
        return sorted(
            self.by_maturity(when, maturity, f"{pointer}/{i}") for i, when in enumerate(schedule)
        )

    def by_maturity(self, when: When, maturity: float, pointer: str) -> float:
        """One time that may not come after maturity."""
        years = self.years(when, pointer)
        if years > maturity + 1e-9:
            raise refuse(pointer, f"{when} is after maturity")
        return min(years, maturity)

    def pillars(self, times: Sequence[When], values: int, pointer: str) -> list[float]:
        """The times of a curve that has `values` values."""
        self.limit(len(times), pointer)
        years = [self.years(when, f"{pointer}/{i}") for i, when in enumerate(times)]
        if years[0] < 0 or any(b <= a for a, b in pairwise(years)):
            raise refuse(pointer, "Times must increase, and not be in the past")
        if values != len(years):
            raise refuse(pointer, f"There are {len(years)} times and {values} values")
        return years

    def dropped(self, count: int, what: str) -> None:
        """Say that past events of a seasoned trade were left out."""
        if count:
            self.warn("past_events_dropped", f"Past {what} were dropped: {count}.")
