"""Times in the unit that a header gives."""

from service.books.fields import DAYS, MATURITY, Path

_IN_A_YEAR = {"months": 12, "weeks": 365 / 7, "days": 365, "business_days": 252}


def needs_days(path: Path, unit: str) -> bool:
    return path == MATURITY and unit == "days"


def in_years(value: object, unit: str, path: Path) -> object:
    """Dates and tenors have their own units."""
    if isinstance(value, list):
        return [in_years(each, unit, path) for each in value]
    if unit in _IN_A_YEAR and isinstance(value, int | float):
        a_year = _IN_A_YEAR[unit]
        return value * (365 / a_year) if path == DAYS else value / a_year
    return value
