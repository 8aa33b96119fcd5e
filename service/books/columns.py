"""Which field a column may fill, by its header and by its own cells."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property, lru_cache

from service.books import fields, vocabulary
from service.books.book import Reading
from service.books.cells import can_be, is_blank
from service.books.dates import read_date
from service.books.fields import (
    DAYS,
    KNOCK,
    MARKET,
    MATURITY,
    MODEL,
    PRODUCT,
    RIGHT,
    STYLE,
    SYMBOL,
    TODAY,
    UNDERLYING,
    Kinds,
    Path,
    plain,
)
from service.books.headers import FRACTION_UNITS, Header
from service.books.numbers import rough_value
from service.books.symbols import read_symbol
from service.books.terms import WORDED, read_terms, spelt_out
from service.books.units import needs_days

_SAMPLE = 200
"""Different cells by which a column is judged."""
_UNNAMED = 1000
"""The rank of a column that only its cells have named."""
_EVERYDAY = ("date", "type", "start", "speed", "name", "time", "end", "value", "price", "payment")
"""Close to a field's name, or the same, but far more often a desk's own column."""
_PLACES_AND_NAMES = re.compile("region|area|zone|market|desk|book|country|team|name|note|comment")
"""Under these, `European` and `Asian` are no kinds of option."""
_WORD_AFTER_COUNT = re.compile(r"(?<=[0-9])\s*(d|days?|dte|lots?|contracts?)$", re.I)
_OPTION_TYPE = vocabulary.OPTION_TYPE.split()
_OF_EXERCISE = re.compile("exer|style")
_COUNTS = (DAYS, fields.QUANTITY)


@dataclass
class Column:
    header: Header
    cells: list[str]
    """One for each row that is not damaged."""
    path: Path | None = None
    """None for a column that is only carried to the output."""
    rank: int = _UNNAMED
    sure: bool = False
    unit: str = ""
    percent_by_size: bool = False

    @property
    def name(self) -> str:
        return self.header.text

    @property
    def by_own_name(self) -> bool:
        """Whether the header is the field's own name, or is mapped to it."""
        return self.rank <= 0

    @cached_property
    def different(self) -> list[str]:
        return [cell for cell in dict.fromkeys(self.cells) if not is_blank(cell)]

    @cached_property
    def sample(self) -> list[str]:
        return self.different[:: len(self.different) // _SAMPLE + 1]

    @cached_property
    def sizes(self) -> list[float]:
        return [size for size in map(rough_value, self.sample) if size is not None]

    @property
    def has_dates(self) -> bool:
        """A workbook's day numbers count."""
        cells = (cell for cell in self.different if not cell.startswith("0."))
        return any(read_date(cell) or (cell[:5].isdecimal() and len(cell) > 4) for cell in cells)

    def read_as(self, path: Path | None, rank: int = _UNNAMED, *, sure: bool = False) -> None:
        self.unit = self.header.unit if path and path not in WORDED else ""
        self.path = DAYS if path and needs_days(path, self.unit) else path
        self.rank, self.sure = rank, sure

    def reading(self) -> Reading:
        column = fields.name_of(self.path) if self.path else None
        return Reading(header=self.name, column=column, unit=self.unit or None)


Witness = Callable[[Sequence[Column]], object]
"""Is given a file's columns before they are read, and so has them even if the book is refused."""


def without_unit_word(text: str, path: Path) -> str:
    """`45d` among days, and `10 lots` among quantities."""
    return _WORD_AFTER_COUNT.sub("", text) if path in _COUNTS and text[-1].isalpha() else text


def is_everyday(header: Header) -> bool:
    return header.stem in _EVERYDAY


@lru_cache(maxsize=64)
def bare_names(kinds: Kinds) -> dict[str, Path]:
    """A bare `rebate` is meant for the barriers of a book, and a bare `notional` is not."""
    parts = [fields.paths(frozenset([(union, kind)]), (union,)) for union, kind in kinds]
    found = {path for paths in (*parts, fields.paths(under=("accuracy",))) for path in paths}
    return {
        plain(str(name)): (part, name)
        for part, name, *deeper in found
        if not deeper and name not in _EVERYDAY
    }


def kinds_in(column: Column) -> Kinds:
    """The models and products that a column's cells name."""
    paths = [path for path in WORDED if column.header.may_be(path)]
    said = (read_terms(cell, path) or {} for path in paths for cell in column.different[:_SAMPLE])
    return frozenset((str(p[0]), t[p]) for t in said for p in (MODEL, PRODUCT) if p in t)


def identify(
    column: Column, bare: dict[str, Path], aliases: dict[str, Path], origin: datetime | None
) -> None:
    """Give the column the first of its header's meanings that its cells bear out."""
    header = column.header
    meanings = [meaning for meaning in header.meanings if header.suits(meaning.path)]
    if header.mapped or (meanings and meanings[0].rank == 0):
        for meaning in meanings:
            column.read_as(meaning.path, meaning.rank, sure=True)
        return
    if not column.different:
        return
    if (alias := aliases.get(header.stem)) and _fits(header, alias):
        meanings.insert(0, vocabulary.Meaning(alias, 1, True))
    if (path := bare.get(header.stem)) and header.suits(path):
        meanings.insert(0, vocabulary.Meaning(path, 1, True))
    for meaning in meanings:
        if _bears_out(column, meaning, origin):
            column.read_as(meaning.path, meaning.rank, sure=meaning.sure)
            return
    if not (header.meanings or _PLACES_AND_NAMES.search(header.stem)):
        for path in (RIGHT, STYLE):
            if all(path in (spelt_out(cell) or ()) for cell in column.different):
                column.read_as(path)
        coded = (STYLE in (read_terms(cell, STYLE) or ()) for cell in column.different)
        if _OF_EXERCISE.search(header.stem) and all(coded):
            column.read_as(STYLE)
        if column.path is None and all(map(read_symbol, column.sample)):
            column.read_as(SYMBOL)


def _fits(header: Header, path: Path) -> bool:
    """A strike may be in percent here, where it is a rate."""
    return header.suits(path) or (path == fields.STRIKE and header.unit in FRACTION_UNITS)


def _bears_out(column: Column, meaning: vocabulary.Meaning, origin: datetime | None) -> bool:
    path, sample = meaning.path, column.sample
    if path in WORDED:
        return _says(column, meaning)
    if path == SYMBOL:
        return any(map(read_symbol, sample))
    if path in (UNDERLYING, MARKET):
        return not any(map(read_symbol, sample))
    shape = fields.shape(path)
    names_a_date = column.header.stem.endswith(("date", "time")) and not column.header.unit
    if path == TODAY or (path == MATURITY and names_a_date):
        shape = fields.Shape(date=True, number=meaning.sure and path == MATURITY)
    elif needs_days(path, column.header.unit):
        path, shape = DAYS, fields.shape(DAYS)
    return 2 * sum(can_be(without_unit_word(c, path), shape, origin) for c in sample) >= len(sample)


def _says(column: Column, meaning: vocabulary.Meaning) -> bool:
    """One `American` among the cells is enough, since it would change a price. `A` is not."""
    path, stem = meaning.path, column.header.stem
    said = [read_terms(cell, path, stem) for cell in column.different[:_SAMPLE]]
    telling = sum(path in (terms or ()) for terms in said)
    if meaning.sure or path in (KNOCK, MODEL) or (path == RIGHT and stem in _OPTION_TYPE):
        return telling > 0
    if any(path in (spelt_out(cell) or ()) for cell in column.different[:_SAMPLE]):
        return True
    may_be_letters = path != STYLE or stem in ("type", "optiontype")
    return may_be_letters and 2 * telling > len(said) and column.different != ["B"]
