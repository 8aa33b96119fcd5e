"""Dates as people write them: `2031-06-20`, `20/06/2031`, `20-Jun-31`, `June 20, 2031`.

A time of day may follow. Tenors and the counts that programs write for dates are here too.
"""

import re
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta, timezone

from service.books.options import DateOrder

_LONGEST = 60
# Spelt out, because `calendar` would follow the server's locale.
_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")
_TIME = re.compile(
    r"(?:t|[,;]?\s+(?:at\s+|@\s*)?)(?P<hour>[0-9]{1,2}):(?P<minute>[0-9]{2})"
    r"(?::(?P<second>[0-9]{2})(?:[.,][0-9]+)?)?\s*(?:(?P<half>[ap])\.?m\.?)?\s*"
    r"(?:(?P<utc>z|utc|gmt)?(?:(?P<sign>[-+])(?P<hours>[0-9]{1,2}):?(?P<minutes>[0-9]{2})?)?"
    r"|[a-z]{1,3}t)$"
)
_TENOR = re.compile(
    r"([0-9]{1,5}(?:\.[0-9]{1,6})?) ?"
    r"(d(?:ays?)?|w(?:ks?|eeks?)?|m(?:o|ths?|onths?)?|y(?:rs?|ears?)?)"
)
_COMPOUND_TENOR = re.compile(r"([0-9]{1,5}[ymwdb]){1,4}", re.I)
_YEARS_IN = {"d": 1 / 365, "w": 7 / 365, "m": 1 / 12, "y": 1.0}
_EPOCH = re.compile(r"([12][0-9]{9})(?:[0-9]{3}){0,3}(?:\.[0-9]+)?")
"""Seconds since 1970, or their thousandths or less, from 2001 to 2065."""
FIRST_SERIAL, LAST_SERIAL = 20_000, 100_000
"""Days since 1900, as a spreadsheet shows a date that has lost its format."""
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
    if epoch := _EPOCH.fullmatch(text):
        moment = datetime.fromtimestamp(int(epoch[1]), UTC)
        return dict.fromkeys(("dmy", "mdy"), moment if moment.time() != time() else moment.date())
    text = _WEEKDAY.sub("", text.casefold())
    if clock := _TIME.search(text):
        text = text[: clock.start()]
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
            whole = date(int(year) + 2000 * (len(year) == 2), _month(month), int(day))
            readings[order] = _at(whole, clock) if clock else whole
    return readings


def read_tenor(text: str) -> str | float | None:
    """`3 months` as a request spells it; or in years, if the count is not whole."""
    if not (found := _TENOR.fullmatch(text.casefold())):
        return text.upper() if _COMPOUND_TENOR.fullmatch(text) else None
    count, unit = float(found[1]), found[2][0]
    return count * _YEARS_IN[unit] if count % 1 else f"{count:.0f}{unit.upper()}"


def from_serial(days: float, origin: datetime) -> date:
    moment = origin + timedelta(seconds=round(days * 86_400))
    return moment if moment.time() != time() else moment.date()


def is_dotted(text: str) -> bool:
    """Whether it is like 03.04.2031, which only countries that put the day first write."""
    found = _EITHER_WAY.match(text)
    return found is not None and found[2] == "."


def _at(day: date, clock: re.Match[str]) -> date:
    """Midnight is how programs write a date with no time."""
    hour = int(clock["hour"])
    if clock["half"] and hour <= 12:
        hour = hour % 12 + 12 * (clock["half"] == "p")
    when = time(hour, int(clock["minute"]), int(clock["second"] or 0))
    zone = UTC if clock["utc"] else None
    if day.year in (date.min.year, date.max.year):
        raise ValueError("an offset could take it off the calendar")
    if clock["sign"]:
        offset = timedelta(hours=int(clock["hours"]), minutes=int(clock["minutes"] or 0))
        zone = timezone(-offset if clock["sign"] == "-" else offset)
    return datetime.combine(day, when, zone) if when != time() else day


def _month(text: str) -> int:
    named = (number for number, name in enumerate(_MONTHS, 1) if name.startswith(text))
    return next(named, None) or int(text)
