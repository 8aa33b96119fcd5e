"""Single times: between dates, tenors and year fractions."""

from bisect import bisect_left
from calendar import monthrange
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from typing import NamedTuple

from engine.schema.calendars import Calendar, Roll, joined
from engine.schema.day_counts import DayCount, year_fraction
from engine.schema.errors import refuse
from engine.schema.fields import MAX_YEARS
from engine.schema.result import Notice
from engine.schema.tenors import Tenor, read_tenor

When = float | date | str
"""A year fraction, a date with or without a time of day, or a tenor."""

INSTANT = 1e-12
ROUNDING = 1e-9
"""Years within which a time is taken for the one that it should not pass."""
_TOO_FAR = f"A date must be within {MAX_YEARS:g} years of `valuation_date`"


def snap(years: float) -> float:
    """Round to 30 microseconds, so that one date reached in two ways compares equal."""
    return round(years, 12) + 0.0


class Instant(NamedTuple):
    """A time in years from now, with its place in the calendar if it was given by one."""

    years: float
    moment: datetime | None = None


def _last_day(moment: datetime) -> datetime:
    return moment.replace(day=monthrange(moment.year, moment.month)[1])


@contextmanager
def _within_calendar(pointer: str) -> Iterator[None]:
    try:
        yield
    except OverflowError:
        raise refuse(pointer, "A date must be in the years 1 to 9999") from None


@dataclass
class Timeline:
    """One request's valuation date, day count and calendar, and the warnings raised so far."""

    today: date | None
    day_count: DayCount
    calendar: Calendar | None = field(default=None, kw_only=True)
    notices: list[Notice] = field(default_factory=list, kw_only=True)

    def warn(self, code: str, detail: str) -> None:
        """Add a warning to the result."""
        self.notices.append(Notice(code=code, detail=detail))

    def years(self, when: When, pointer: str) -> float:
        """One time; it is negative if in the past."""
        return self.instant(when, pointer).years

    def instant(self, when: When, pointer: str) -> Instant:
        """One time, with its date."""
        if isinstance(when, str):
            return self.after(self.now, read_tenor(when), pointer)
        if not isinstance(when, date):
            return Instant(snap(when))
        with _within_calendar(pointer):
            return self._at(self._local(when, pointer), pointer)

    @property
    def now(self) -> Instant:
        """Time zero."""
        if isinstance(self.today, datetime):
            return Instant(0.0, self.today.replace(tzinfo=None))
        return Instant(0.0, datetime.combine(self.today, time.min) if self.today else None)

    def after(self, start: Instant, lag: Tenor | str, pointer: str) -> Instant:
        """A tenor later, as a payment is "3B" after its fixing."""
        lag = read_tenor(lag) if isinstance(lag, str) else lag
        if self.today is None:
            return Instant(snap(start.years + lag.years))
        with _within_calendar(pointer):
            moment = self._moment(start)
            if lag.business_days is None:
                end = self._at(lag.added_to(moment), pointer)
            else:
                end = self._at(self._open(moment).advance(moment, lag.business_days), pointer)
                self._open(self._moment(end))
            if start.moment:
                return end
            return Instant(snap(start.years + end.years - self._at(moment, pointer).years))

    def before(self, end: Instant, length: Tenor, end_of_month: bool, pointer: str) -> Instant:
        """A tenor earlier. With `end_of_month`, whole months lead from one last day to another."""
        found = self.after(end, length.times(-1), pointer)
        if not (end_of_month and length.months and not length.days and end.moment and found.moment):
            return found
        if end.moment != _last_day(end.moment):
            return found
        return self._at(_last_day(found.moment), pointer)

    def rolled(self, instant: Instant, roll: Roll | None, pointer: str) -> Instant:
        """The business day that stands for a date. A year fraction stays as it is."""
        if self.today is None and roll not in (None, "none"):
            raise refuse(pointer, "Rolling to a business day needs `valuation_date`")
        roll = roll or ("modified_following" if self.calendar else "none")
        if instant.moment is None or roll == "none":
            return instant
        with _within_calendar(pointer):
            return self._at(self._open(instant.moment).roll(instant.moment, roll), pointer)

    def accrual(
        self, start: Instant, end: Instant, day_count: DayCount | None, pointer: str
    ) -> float:
        """A period's length for interest, in whole days; by the request's day count if none."""
        if day_count is None and not (start.moment and end.moment):
            return end.years - start.years
        if self.today is None:
            return (end.years - start.years) * (365 / 360 if day_count == "act/360" else 1.0)
        with _within_calendar(pointer):
            first, last = (datetime.combine(self._moment(each), time.min) for each in (start, end))
            return self._between(first, last, day_count or self.day_count)

    def dated(self, instant: Instant, pointer: str) -> Instant:
        """The nearest date to a year fraction, if the request has dates."""
        if self.today is None or instant.moment:
            return instant
        with _within_calendar(pointer):
            return self._at(self._moment(instant), pointer)

    def _local(self, when: date, pointer: str) -> datetime:
        """The date and time on the valuation date's own clock."""
        if (now := self.now.moment) is None:
            raise refuse(pointer, "A date needs `valuation_date`; or give a year fraction")
        if not isinstance(when, datetime):
            return datetime.combine(when, now.time())
        if when.tzinfo and isinstance(self.today, datetime):
            if self.today.tzinfo is None:
                raise refuse(pointer, "This time has an offset from UTC, and `valuation_date` none")
            when = when.astimezone(self.today.tzinfo)
        return when.replace(tzinfo=None)

    def _at(self, moment: datetime, pointer: str) -> Instant:
        now = self._moment(self.now)
        years = self._between(now, moment, self.day_count)
        if abs(years) > MAX_YEARS:
            raise refuse(pointer, _TOO_FAR)
        # Under 30/360 the 30th and the 31st are no time apart, yet one is past on the other.
        return Instant(snap(years) or INSTANT * ((moment > now) - (moment < now)), moment)

    def _moment(self, instant: Instant) -> datetime:
        """Its date, or the nearest: of several that are as near, the last, as Monday to Sunday."""
        if instant.moment:
            return instant.moment
        now = self.now.moment
        assert now is not None
        calendar = self.calendar or joined()

        def years(days: int) -> float:
            return year_fraction(now, now + timedelta(days), self.day_count, calendar)

        # No day count has a year of more than two of the calendar's.
        reach = round(730 * abs(instant.years)) + 31
        days = range(-reach if instant.years < 0 else 0, reach if instant.years >= 0 else 1)
        above = days[0] + bisect_left(days, instant.years + ROUNDING, key=years)
        is_nearer = years(above) - instant.years < instant.years - years(above - 1)
        return now + timedelta(above if is_nearer else above - 1)

    def _between(self, start: datetime, end: datetime, day_count: DayCount) -> float:
        if day_count == "business/252":
            self._open(start)
            self._open(end)
        return year_fraction(start, end, day_count, self.calendar or joined())

    def _open(self, moment: datetime) -> Calendar:
        """The business days, with a warning if those around `moment` are not known."""
        calendar = self.calendar or joined()
        for name, years in calendar.unknown_in(moment.year).items():
            detail = (
                f"The holidays of `{name}` are known from {years[0]} to {years[-1]}. "
                "In other years only weekends and `holidays` count."
            )
            if all(notice.detail != detail for notice in self.notices):
                self.warn("holidays_unknown", detail)
        return calendar
