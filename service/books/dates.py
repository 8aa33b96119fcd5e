"""Dates as people write them: `2031-06-20`, `20/06/2031`, `20-Jun-31`, `June 20, 2031`."""

import re
from contextlib import suppress
from datetime import date

from service.books.options import DateOrder

_LONGEST = 60
# Spelt out, because `calendar` would follow the server's locale.
_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")
_MIDNIGHT = re.compile(r"(t|,?\s+)(0?0:00(:00(\.0+)?)?(z|\+00:?00)?|12:00(:00)?\s*am)$")
_GAP = r"[-/.,\s]*"
_DAY = r"(?P<day>[0-9]{1,2})(?:st|nd|rd|th)?"
_MONTH = r"(?P<month>[a-z]{3,9})"
_YEAR = r"(?P<year>[0-9]{4}|[0-9]{2})"
_CLEAR = [
    re.compile(pattern)
    for pattern in (
        rf"(?P<year>[0-9]{{4}})[-/.]\s?(?P<month>[0-9]{{1,2}})[-/.]\s?{_DAY}\.?",
        r"(?P<year>(?:19|2[0-2])[0-9]{2})(?P<month>[0-9]{2})(?P<day>[0-9]{2})",
        rf"(?P<year>[0-9]{{4}}){_GAP}{_MONTH}{_GAP}{_DAY}",
        rf"{_DAY}{_GAP}{_MONTH}{_GAP}{_YEAR}",
        rf"{_MONTH}{_GAP}{_DAY}[-/.,\s]+{_YEAR}",
    )
]
_EITHER_WAY = re.compile(rf"([0-9]{{1,2}})([-/.])\s?([0-9]{{1,2}})\2\s?{_YEAR}")


def read_date(text: str) -> dict[DateOrder, date]:
    """The date under each order of day and month with which it makes sense."""
    if len(text) > _LONGEST:
        return {}
    text = _MIDNIGHT.sub("", _WEEKDAY.sub("", text.casefold()))
    spellings: dict[DateOrder, tuple[str, ...]] = {}
    if found := _EITHER_WAY.fullmatch(text):
        first, _, second, year = found.groups()
        spellings = {"dmy": (year, second, first), "mdy": (year, first, second)}
    elif found := next(filter(None, (pattern.fullmatch(text) for pattern in _CLEAR)), None):
        parts = found.group("year", "month", "day")
        spellings = {"dmy": parts, "mdy": parts}
    readings = {}
    for order, (year, month, day) in spellings.items():
        with suppress(ValueError):
            readings[order] = date(int(year) + 2000 * (len(year) == 2), _month(month), int(day))
    return readings


def is_dotted(text: str) -> bool:
    """Whether it is like 03.04.2031, which only countries that put the day first write."""
    found = _EITHER_WAY.match(text)
    return found is not None and found[2] == "."


def _month(text: str) -> int:
    named = (number for number, name in enumerate(_MONTHS, 1) if name.startswith(text))
    return next(named, None) or int(text)
