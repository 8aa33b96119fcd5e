"""Business days: the `holidays` library's calendars, counted by NumPy."""

from datetime import date, datetime
from functools import cache, cached_property, lru_cache
from typing import Literal, NamedTuple

import numpy as np

CalendarName = Literal[
    "weekends",
    "nyse",
    "us_bond",
    "us_fed",
    "target",
    "london",
    "tokyo",
    "toronto",
    "sydney",
]
Roll = Literal["modified_following", "following", "preceding", "none"]

_MARKETS: dict[CalendarName, str] = {
    "nyse": "XNYS",
    "us_bond": "XSIF",
    "us_fed": "XFED",
    "target": "XECB",
    "london": "XLON",
    "tokyo": "XJPX",
    "toronto": "XTSE",
    "sydney": "XASX",
}
_NUMPY_ROLLS: dict[Roll, Literal["modifiedfollowing", "following", "preceding"]] = {
    "modified_following": "modifiedfollowing",
    "following": "following",
    "preceding": "preceding",
}


class _Market(NamedTuple):
    holidays: tuple[date, ...]
    years: range


@cache
def _market(name: CalendarName) -> _Market:
    import holidays  # here, since most requests have no calendar

    known = holidays.financial_holidays(_MARKETS[name])
    years = range(known.start_year, known.end_year + 1)
    return _Market(tuple(holidays.financial_holidays(_MARKETS[name], years=years)), years)


class Calendar:
    """Monday to Friday, but for the holidays of some markets and any others.

    A moment keeps its time of day. Past the years 1 to 9999, methods raise `OverflowError`.
    """

    def __init__(self, names: tuple[CalendarName, ...], holidays: tuple[date, ...]) -> None:
        self._names = [name for name in dict.fromkeys(names) if name in _MARKETS]
        self._holidays = holidays

    @cached_property
    def _days(self) -> np.busdaycalendar:
        closed = [day for name in self._names for day in _market(name).holidays]
        return np.busdaycalendar(holidays=[*closed, *self._holidays])

    def unknown_in(self, year: int) -> dict[CalendarName, range]:
        """The markets whose holidays are not known for a year, with the years that are."""
        known = {name: _market(name).years for name in self._names}
        return {name: years for name, years in known.items() if year not in years}

    def count(self, start: date, end: date) -> int:
        """The business days from `start` to the day before `end`; negative if that is earlier."""
        if end < start:
            return -self.count(end, start)
        return int(np.busday_count(start, end, busdaycal=self._days))

    def roll(self, moment: datetime, roll: Roll) -> datetime:
        """The business day that stands for it."""
        return moment if roll == "none" else self._offset(moment, 0, roll)

    def advance(self, moment: datetime, days: int) -> datetime:
        """That many business days later, or earlier. With none, a holiday moves forward."""
        return self._offset(moment, days, "preceding" if days > 0 else "following")

    def _offset(self, moment: datetime, days: int, roll: Roll) -> datetime:
        day = np.busday_offset(moment.date(), days, _NUMPY_ROLLS[roll], busdaycal=self._days).item()
        if not isinstance(day, date):
            raise OverflowError
        return datetime.combine(day, moment.time())


@lru_cache(maxsize=32)
def joined(names: tuple[CalendarName, ...] = (), holidays: tuple[date, ...] = ()) -> Calendar:
    """The calendar that is closed when any of these is. A book's rows share it."""
    return Calendar(names, holidays)
