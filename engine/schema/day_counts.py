"""Day counts: the years between two dates, by each convention."""

from calendar import isleap
from collections.abc import Callable
from datetime import date, datetime, time, timedelta
from typing import Literal

from engine.schema.calendars import Calendar
from engine.schema.tenors import BUSINESS_DAYS_A_YEAR

DayCount = Literal["act/365", "act/360", "30/360", "act/act", "30e/360", "business/252"]

_DAY = timedelta(days=1)


def _thirty_day_months(start: date, end: date, days: int) -> float:
    return (end.year - start.year) + (end.month - start.month) / 12 + days / 360


def _bond_basis(start: date, end: date, _: Calendar) -> float:
    first = min(start.day, 30)
    last = min(end.day, 30) if first == 30 else end.day
    return _thirty_day_months(start, end, last - first)


def _eurobond_basis(start: date, end: date, _: Calendar) -> float:
    return _thirty_day_months(start, end, min(end.day, 30) - min(start.day, 30))


def _actual_actual(start: date, end: date, _: Calendar) -> float:
    """ISDA's: each day counts as a part of its own year."""

    def part(day: date) -> float:
        return (day - date(day.year, 1, 1)).days / (365 + isleap(day.year))

    return end.year - start.year + part(end) - part(start)


_YEARS: dict[DayCount, Callable[[date, date, Calendar], float]] = {
    "act/365": lambda start, end, _: (end - start).days / 365,
    "act/360": lambda start, end, _: (end - start).days / 360,
    "30/360": _bond_basis,
    "30e/360": _eurobond_basis,
    "act/act": _actual_actual,
    "business/252": lambda start, end, calendar: calendar.count(start, end) / BUSINESS_DAYS_A_YEAR,
}


def year_fraction(start: datetime, end: datetime, day_count: DayCount, calendar: Calendar) -> float:
    """Years from `start` to `end`. Whatever a day counts for is spread evenly over its hours."""

    def since_midnight(moment: datetime) -> float:
        day = moment.date()
        years = _YEARS[day_count](start.date(), day, calendar)
        if moment.time() == time.min:
            return years
        passed = (moment - datetime.combine(day, time.min)) / _DAY
        return years + passed * (_YEARS[day_count](start.date(), day + _DAY, calendar) - years)

    return since_midnight(end) - since_midnight(start)
