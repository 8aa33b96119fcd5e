"""From the cells of one row to its values, by field."""

from datetime import datetime

from engine.schema.errors import pointer_to
from service.books import fields as f
from service.books import units
from service.books.book import BookError, Fault, Row
from service.books.cells import Cell, CellReader, is_blank, is_dash, not_a, settled
from service.books.columns import Column, without_unit_word
from service.books.conventions import Doubt, Place
from service.books.fields import Kinds, Path
from service.books.layout import Layout, is_given
from service.books.magnitudes import LEAST_PERCENT_VOLATILITY, bare_sizes
from service.books.markets import Markets
from service.books.numbers import rough_value
from service.books.positions import Unreadable
from service.books.symbols import read_symbol
from service.books.terms import WORDED, read_terms, whole_part

Values = dict[Path, object]

_MOST_FAULTS = 20
_NOT_FOR_THE_PRICE = (f.QUANTITY, f.MULTIPLIER, f.SIDE, f.DAYS, *f.QUOTES)
"""A row may have a price though one of these cannot be read."""
_NOT_ZERO_WHEN_MISSING = (f.YIELD, f.BORROW, f.STYLE, ("product", "credit_spread"))
"""Left out, these have a default. So `N/A` in one is a fault, and not an empty cell."""


class RowReader:
    """What cannot be read is added to the row's faults."""

    def __init__(
        self,
        columns: list[Column],
        layout: Layout,
        cells: CellReader,
        stated: Values,
        markets: Markets,
    ) -> None:
        self._layout, self._cells, self._stated, self._markets = layout, cells, stated, markets
        # Words come first, since they say which model and product the other cells are of.
        read = [(index, column) for index, column in enumerate(columns) if column.path]
        self._read_order = sorted(read, key=lambda each: (each[1].path not in WORDED, each[1].rank))
        self._last: dict[Path, tuple[object, object]] = {}
        """For each field, the last plain number and what it was read from: most cells repeat."""
        self._is_quoted = bool(layout.filling(*f.QUOTES))

    def kinds(self, values: Values) -> Kinds:
        market = self._markets.find(values.get(f.MARKET, self._stated.get(f.MARKET)))
        model = self._markets.types[market] if market else self._stated.get(f.MODEL)
        product = values.get(f.PRODUCT) or self._stated.get(f.PRODUCT, "vanilla")
        model = values.get(f.MODEL) or model or "black_scholes"
        return frozenset([("model", str(model)), ("product", str(product))])

    def read(self, row: Row) -> list[tuple[Column, Values]]:
        """What each of the row's cells says."""
        said: list[tuple[Column, Values]] = []
        words: Values = {}
        kinds = None
        for index, column in () if row.faults else self._read_order:
            text, path = row.cells[index], column.path or ()
            if self._is_empty(text, column):
                continue
            try:
                if path in WORDED:
                    words |= (values := self._words(text, column))
                else:
                    kinds = kinds or self.kinds(words)
                    values = {path: self._value(text, column, row.number, kinds)}
            except ValueError as error:
                values = self._unread(row, column, error)
            said.append((column, values))
        found = {path: value for _, values in said for path, value in values.items()}
        maturity, text = found.get(f.MATURITY), str(found.get(f.SYMBOL, ""))
        if isinstance(maturity, Doubt) and (symbol := read_symbol(text)):
            maturity.convention.learn(maturity, symbol.maturity)
        return said

    def _is_empty(self, text: str, column: Column) -> bool:
        if not text or (column.rank == 0 and column.path not in f.OWN_FIELDS):
            return not text or (column.path != ("label",) and is_dash(text))
        if column.path == f.VOLATILITY and self._is_quoted:
            return not is_given(text)
        if column.path in (f.LEVEL, f.FORWARD) and rough_value(text) == 0:
            return True
        keeps_missing = column.path in (*_NOT_ZERO_WHEN_MISSING, f.QUANTITY, f.MULTIPLIER, f.SIDE)
        return is_dash(text) if keeps_missing else is_blank(text)

    def _words(self, text: str, column: Column) -> Values:
        path = column.path or ()
        if part := whole_part(text, path):
            return part
        if path == f.MODEL and (market := self._markets.find(text)):
            return {f.MARKET: market}
        terms = read_terms(text, path, column.header.stem)
        if terms is None or (path in (f.RIGHT, f.SIDE) and column.sure and path not in terms):
            shape = f.shape(path, self.kinds({}) if path == f.RIGHT else frozenset())
            raise ValueError(not_a(text, shape))
        return dict(terms)

    def _value(self, text: str, column: Column, row: int, kinds: Kinds) -> object:
        path = column.path or ()
        source = (text, type(text), column.name, kinds)
        if path in self._last and self._last[path][0] == source:
            return self._last[path][1]
        if column.percent_by_size and path == f.VOLATILITY:
            size = min(bare_sizes([text]), default=LEAST_PERCENT_VOLATILITY)
            if size < LEAST_PERCENT_VOLATILITY:
                raise ValueError(f"The column is in percent. If {text}% is meant, write it so")
        many = ("product", "basket") in kinds and path[0] == "model"
        cell = Cell(f.shape(path, kinds), Place(row, column.name), column.unit, many)
        value = self._cells.read(without_unit_word(text, path), cell)
        if isinstance(value, int | float):
            self._last[path] = source, value
        return value

    def _unread(self, row: Row, column: Column, error: ValueError) -> Values:
        path = column.path or ()
        if path in _NOT_FOR_THE_PRICE:
            return {path: Unreadable(str(error))}
        if len(row.faults) < _MOST_FAULTS:
            pointer = pointer_to(*path)
            row.faults.append(
                Fault(pointer=pointer, row=row.number, column=column.name, detail=str(error))
            )
        return {}

    def settle(self, row: Row, said: list[tuple[Column, Values]]) -> Values:
        values: Values = {}
        sources: dict[Path, Column] = {}
        for column, found in () if row.faults else said:
            try:
                for path, unsettled in found.items():
                    value = units.in_years(settled(unsettled), column.unit, path)
                    value = value if path in (f.MATURITY, f.TODAY) else _spelt(value)
                    known = values.get(path)
                    if _says_nothing(path, known) or (path == f.PRODUCT and known == "vanilla"):
                        values[path], sources[path] = value, column
                    elif value != known and not _says_nothing(path, value):
                        detail = f"It says {value}, and column {sources[path].name} says {known}"
                        raise ValueError(detail)
            except BookError:
                raise
            except ValueError as error:
                values |= self._unread(row, column, error)
        if self._layout.quotes_stand_in and f.VOLATILITY in values:
            return {path: value for path, value in values.items() if path not in f.QUOTES}
        return values


def _says_nothing(path: Path, value: object) -> bool:
    """A book of shares and currencies has a 0 in whichever kind of yield does not apply."""
    return value is None or (path == f.YIELD and value == 0)


def _spelt(value: object) -> object:
    if isinstance(value, list):
        return [_spelt(each) for each in value]
    return value.replace(tzinfo=None).isoformat() if isinstance(value, datetime) else value
