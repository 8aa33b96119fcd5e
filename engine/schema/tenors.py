"""Tenors: lengths of time such as 30D, 6M, 1Y6M and 3B."""

import re
from calendar import monthrange
from datetime import datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

BUSINESS_DAYS_A_YEAR = 252

_COUNT = r"([0-9]{1,6}(?:\.[0-9]{1,12})?)"
_TENOR = re.compile(
    rf"([+-]?)(?=[0-9])(?:([0-9]{{1,6}})B|(?:{_COUNT}Y)?(?:{_COUNT}M)?(?:{_COUNT}W)?(?:{_COUNT}D)?)"
)


class Tenor(NamedTuple):
    """Months and days of the calendar, or else business days."""

    months: int = 0
    days: float = 0.0
    business_days: int | None = None

    @property
    def years(self) -> float:
        """Its length when there are no dates."""
        business_years = (self.business_days or 0) / BUSINESS_DAYS_A_YEAR
        return self.months / 12 + self.days / 365 + business_years

    def times(self, count: int) -> "Tenor":
        """That many of it, end to end."""
        business_days = None if self.business_days is None else count * self.business_days
        return Tenor(count * self.months, count * self.days, business_days)

    def added_to(self, moment: datetime) -> datetime:
        """Its months and days later. A day that the month lacks becomes the month's last."""
        year, month = divmod(12 * moment.year + moment.month - 1 + self.months, 12)
        if not datetime.min.year <= year <= datetime.max.year:
            raise OverflowError
        day = min(moment.day, monthrange(year, month + 1)[1])
        return moment.replace(year=year, month=month + 1, day=day) + timedelta(self.days)


def is_tenor(text: str) -> bool:
    """Whether the text has a tenor's form, in either letter case."""
    return _TENOR.fullmatch(text.upper()) is not None


@lru_cache(maxsize=1024)
def read_tenor(text: str) -> Tenor:
    """Raises `ValueError`, with a sentence for the user."""
    found = _TENOR.fullmatch(text.upper())
    if not found:
        raise ValueError('Input should be a tenor such as "3B", "30D", "2W", "6M" or "10Y"')
    sign, business_days, *counts = found.groups()
    years, months, weeks, days = (float(count or 0) for count in counts)
    months += 12 * years
    if abs(months - round(months)) > 1e-9:
        raise ValueError("A tenor must have whole months; give days or a year fraction")
    tenor = Tenor(round(months), 7 * weeks + days, int(business_days) if business_days else None)
    return tenor.times(-1) if sign == "-" else tenor
