"""One unit for each column, from the sizes in it: percent or decimal, and days or years."""

from dataclasses import dataclass
from statistics import median_low

from service.books import dates
from service.books.book import BookError, Fault, Notice, quoted
from service.books.columns import Column
from service.books.fields import (
    BORROW,
    COUPON_RATE,
    FORWARD,
    MATURITY,
    RATE,
    SPOT,
    STRIKE,
    SYMBOL,
    VOLATILITY,
    YIELD,
    Path,
    name_of,
)
from service.books.numbers import read_numeral
from service.books.options import advice
from service.books.symbols import read_symbol

_THOUSANDFOLD = (100, 10_000)
_MOST_YEARS = 200
_FEW_YEARS, _MANY_YEARS = 5, 10


@dataclass(frozen=True)
class _Sizes:
    """What a field's bare numbers say of their unit."""

    largest: float
    """No decimal is above this."""
    as_decimal: float
    """A column whose middle is under this is of decimals, with a slip or a wild quote in it."""
    as_percent: float
    """One whose middle is from here up is of percentages."""


_RATE_SIZES = _Sizes(largest=1, as_decimal=0.15, as_percent=0.15)
_SIZES = dict.fromkeys((RATE, YIELD, BORROW, COUPON_RATE), _RATE_SIZES) | {
    VOLATILITY: _Sizes(5, 1.5, 3)
}
LEAST_PERCENT_VOLATILITY = 1
"""Under this, a bare number among percentages is more likely a decimal."""


def settle_units(every: list[Column], spot: object, row: int, *, on_a_spot: bool) -> list[Notice]:
    """Give a unit to each column whose sizes call for one. `spot` is that of `set`, if any."""
    notices = []
    for column in every:
        if column.path and column.unit == "percent":
            notices += _check_percentages(column.name, column.path, column.cells)
    unsaid = {c.path: c for c in reversed(every) if c.path and not c.unit}
    percent, found = _fraction_units({p: (c.name, c.cells) for p, c in unsaid.items()}, row)
    notices += found
    for path in percent:
        unsaid[path].unit, unsaid[path].percent_by_size = "percent", True
    if (years := unsaid.get(MATURITY)) and on_a_spot:
        notices += _check_years(years.name, years.cells, row, own_name=years.by_own_name)
    if (strikes := unsaid.get(STRIKE)) and _is_in_thousandths(strikes, every, spot):
        strikes.unit = "thousandths"
        detail = f"The column {quoted(strikes.name)} was read as 1,000 times the strike."
        notices.append(Notice(code="unit_assumed", detail=detail))
    return notices


def _is_in_thousandths(strikes: Column, every: list[Column], spot: object) -> bool:
    """As the OCC and OptionMetrics keep them."""
    if strikes.by_own_name or not strikes.sizes or any(size % 10 for size in strikes.sizes):
        return False
    levels = [size for c in every if c.path in (SPOT, FORWARD) for size in c.sizes]
    levels += [spot] if isinstance(spot, int | float) else []
    symbols = (read_symbol(cell) for c in every if c.path == SYMBOL for cell in c.sample)
    levels = levels or [symbol.strike for symbol in symbols if symbol]
    least, most = (factor * median_low(levels or [0]) for factor in _THOUSANDFOLD)
    return least < median_low(strikes.sizes) < most


def is_too_large(value: float, path: Path) -> bool:
    """Whether it is surely a percentage that has lost its sign."""
    return path in _SIZES and abs(value) > _SIZES[path].largest


def bare_sizes(cells: list[str]) -> list[float]:
    """Of the numbers that carry no sign of their unit. Zero is the same in any."""
    parts = (part for cell in cells if cell for part in cell.split("|", 100))
    numerals = (read_numeral(part) for part in parts)
    sizes = (min(map(abs, n.readings.values())) for n in numerals if n and not n.unit)
    return [size for size in sizes if size]


def _fraction_units(
    columns: dict[Path, tuple[str, list[str]]], row: int
) -> tuple[list[Path], list[Notice]]:
    """Of columns whose headers give no unit, by header and cells, those that are in percent."""
    sizes = {path: bare_sizes(cells) for path, (_, cells) in columns.items() if path in _SIZES}
    sizes = {path: found for path, found in sizes.items() if found}
    percent, notices = [], []
    for path, found in sizes.items():
        header, limits, middle = columns[path][0], _SIZES[path], median_low(found)
        if max(found) <= limits.largest or middle < limits.as_decimal:
            continue
        if middle < limits.as_percent:
            raise _either_unit(header, path, row, f"it has both {middle:g} and {max(found):g}")
        percent.append(path)
        detail = (
            f"The column {quoted(header)} was read in percent, since {max(found):g} is too large "
            "for a decimal."
        )
        notices.append(Notice(code="unit_assumed", detail=detail))
    # 0.5 is a likely yield in percent, and beside other percentages it is not surely 50%.
    for path, found in sizes.items() if percent else ():
        header, other = columns[path][0], quoted(columns[percent[0]][0])
        if path not in percent and path != VOLATILITY:
            if median_low(found) >= _RATE_SIZES.as_decimal:
                cause = f"{other} is in percent, and this has {max(found):g}"
                raise _either_unit(header, path, row, cause)
            detail = (
                f"The column {quoted(header)} was read as decimals, though {other} is in percent."
            )
            notices.append(Notice(code="unit_assumed", detail=detail))
    return percent, notices


def _check_percentages(header: str, path: Path, cells: list[str]) -> list[Notice]:
    """For a column that is said to be in percent."""
    sizes = bare_sizes(cells)
    if path not in (RATE, VOLATILITY) or not sizes or max(sizes) >= _SIZES[path].as_decimal:
        return []
    detail = (
        f"The column {quoted(header)} is in percent, so its {max(sizes):g} was read as "
        f"{max(sizes):g}%. If it holds decimals, set {_mapping(header, path, 'decimal')}."
    )
    return [Notice(code="unit_assumed", detail=detail)]


def _check_years(header: str, cells: list[str], row: int, *, own_name: bool) -> list[Notice]:
    """For the maturities of options on a spot, which are in years unless the header says not."""
    sizes = [size for size in bare_sizes(cells) if size < dates.FIRST_SERIAL]
    if not sizes or max(sizes) <= _MANY_YEARS:
        return []
    many = [size for size in sizes if size > _FEW_YEARS]
    detail = (
        f"The column {quoted(header)} runs to {max(sizes):g}, which looks like days and not years. "
        f"Say which with {advice('map', f'{header}=maturity_days', f'{header}=maturity (years)')}."
    )
    impossible = max(sizes) > _MOST_YEARS and (len(many) > 1 or len(sizes) == 1)
    if impossible or (not own_name and median_low(sizes) > _FEW_YEARS):
        raise BookError(Fault(pointer="", row=row, column=header, parameter="map", detail=detail))
    return [Notice(code="unit_assumed", detail=f"{detail} It was read as years.")]


def _either_unit(header: str, path: Path, row: int, cause: str) -> BookError:
    detail = (
        f"It could be in percent or in decimals: {cause}. "
        f"Set {_mapping(header, path, '%', 'decimal')}."
    )
    return BookError(Fault(pointer="", row=row, column=header, parameter="map", detail=detail))


def _mapping(header: str, path: Path, *units: str) -> str:
    return advice("map", *(f"{header}={name_of(path)} ({unit})" for unit in units))
