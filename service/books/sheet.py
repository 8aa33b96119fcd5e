"""A file as a book: the steps from its bytes to its rows, and from a fault back to its column."""

from collections.abc import Iterator, Sequence

from engine.schema.errors import FieldError, RequestError
from service.books import fields as f
from service.books.asides import with_units, without_asides
from service.books.book import (
    MOST_ROWS,
    Book,
    BookError,
    Fault,
    Notice,
    Row,
    TooManyRows,
    bad_option,
    listed,
    quoted,
)
from service.books.cells import Cell, CellReader, settled
from service.books.columns import Column, Witness
from service.books.conventions import Place
from service.books.delimited import read_delimited
from service.books.encodings import decode
from service.books.fields import Path, name_of
from service.books.lacking import check_barriers, check_lacking
from service.books.layout import Context, Layout
from service.books.markets import Markets
from service.books.nesting import nested
from service.books.options import Options, advice
from service.books.rates import COUPON_WORDS
from service.books.rows import RowReader, Values
from service.books.stated import read_headers, read_map
from service.books.straddles import unfolded
from service.books.table import read_table
from service.books.titles import stated_above
from service.books.workbook import is_workbook, read_workbook

_ORDERS = {"dmy": "day first", "mdy": "month first"}


class Sheet:
    """A book in CSV or a workbook. Raises `BookError` for what puts every row in doubt."""

    def __init__(
        self, content: bytes, options: Options, stated: Values, markets: Markets, witness: Witness
    ) -> None:
        known, self._markets, self.defaults = frozenset(read_map(options)), markets, dict(stated)
        delimiter, origin = None, None
        if is_workbook(content):
            worksheet = read_workbook(content, options.sheet, known)
            records, origin, warnings = worksheet.records, worksheet.origin, worksheet.warnings
        elif options.sheet is not None:
            raise bad_option("sheet", "Only a workbook has sheets, and this is text.")
        else:
            text, warnings = decode(content, options.encoding)
            delimiter, records = read_delimited(text, known)
        table = read_table(records, delimiter, known)
        table, headers = with_units(table, read_headers(table.headers, options))
        table = without_asides(table, headers)
        # A bond's call price and put price are no two sides of a chain.
        if f.RIGHT not in stated and not any(each.stem in COUPON_WORDS for each in headers):
            table, headers = unfolded(table, headers)
        if len(table.rows) > MOST_ROWS:
            raise TooManyRows
        self._table, self._delimiter = table, delimiter or ","
        self._columns = [Column(header, table.cells(i)) for i, header in enumerate(headers)]
        witness(self._columns)

        above = stated_above(table.titles, table.footnotes)
        texts = {path: text for path, (_, text) in above.items()}
        context = Context(table.header_row, stated, texts, markets.types, origin)
        self._layout = Layout(self._columns, context)
        self._warnings = warnings + table.warnings + self._layout.warnings
        self._cells = CellReader(options, self._delimiter, origin)
        # Every row is read before any is settled: the last may show how the first is meant.
        reader = RowReader(self._columns, self._layout, self._cells, stated, markets)
        unsettled = [reader.read(row) for row in table.rows]
        self._take_from_above(above)
        self._values = [reader.settle(*each) for each in zip(table.rows, unsettled, strict=True)]
        self._kinds = [reader.kinds(values) for values in self._values]
        check_barriers(self._layout, self._values, self._kinds, table.header_row)

    def book(self) -> Book:
        """The book, as yet without its rows."""
        columns, warnings = self._columns, list(self._warnings)
        if unused := [column.name for column in columns if column.path is None]:
            names = listed(quoted(name) if name else "with no name" for name in unused)
            detail = (
                f"The column {names} is not a field. It is carried to the output, unused."
                if len(unused) == 1
                else f"The columns {names} are carried to the output, unused."
            )
            warnings.append(Notice(code="unknown_column", detail=detail))
        for header, order in self._cells.date_order.borrowed.items():
            detail = (
                f"The dates in column {header} are ambiguous, and were read {_ORDERS[order]} like "
                f"the book's others. To be sure, set {advice('date_order', *_ORDERS)}."
            )
            warnings.append(Notice(code="date_order_assumed", detail=detail))
        for column in columns:
            if column.header.stem in ("currency", "ccy") and len(column.different) > 1:
                detail = f"The column {quoted(column.name)} varies. Totals convert nothing."
                warnings.append(Notice(code="mixed_currencies", detail=detail))
        return Book(
            columns=[column.name for column in columns],
            label=next((i for i, column in enumerate(columns) if column.path == ("label",)), None),
            carried=[i for i, c in enumerate(columns) if not c.path or c.path in f.OWN_FIELDS],
            delimiter=self._delimiter,
            decimal=self._cells.decimal.way or "point",
            warnings=warnings,
            readings=[column.reading() for column in columns],
        )

    def trades(self) -> Iterator[tuple[Row, object]]:
        """Each row, and unless it has faults, what it says in the shape of a request."""
        for row, values in zip(self._table.rows, self._values, strict=True):
            try:
                yield row, None if row.faults else nested(values)
            except RequestError as error:
                yield row._replace(faults=self.locate(row, error.errors)), None

    def locate(self, row: Row, errors: Sequence[FieldError]) -> list[Fault]:
        return [
            Fault(
                pointer=error.pointer,
                row=row.number,
                column=self._header_of(error.pointer, row),
                detail=error.detail,
            )
            for error in errors
        ]

    def check_complete(self, book: Book) -> None:
        """Refuse a book that has no price at all for want of columns."""
        if book.refused == len(book.rows) and not self._markets.types:
            given = {path for values in self._values for path in values} | self.defaults.keys()
            check_lacking(self._columns, self._layout, given, self._kinds, self._table.header_row)

    def _header_of(self, pointer: str, row: Row) -> str:
        """The column that fills a field, holds it or is part of it; else the one to add."""
        path = tuple(pointer.split("/")[1:])
        stand_ins = f.STAND_INS.get(path, ())
        related = [
            (not row.cells[index], column.path in stand_ins, abs(len(own) - len(path)), index)
            for index, column in enumerate(self._columns)
            if (own := _field_of(column, row.cells[index]))
            and (own in stand_ins or all(str(a) == b for a, b in zip(own, path, strict=False)))
        ]
        return self._columns[min(related)[-1]].name if related else name_of(path)

    def _take_from_above(self, above: dict[Path, tuple[int, str]]) -> None:
        """What the book would otherwise lack."""
        layout = self._layout
        for path, (number, text) in above.items():
            if path in self.defaults or layout.filling(path, *f.STAND_INS.get(path, ())):
                continue
            if path[0] == "model" and self._markets.types:
                continue
            if path == f.TODAY and not layout.needs_today():
                continue
            cell = Cell(f.shape(path), Place(number, name_of(path)))
            try:
                self.defaults[path] = value = settled(self._cells.read(text, cell))
            except BookError:
                raise
            except ValueError:  # It goes against an option, so the book is told that it lacks it.
                continue
            detail = f"The {name_of(path)} {value} was taken from row {number}, outside the table."
            self._warnings.append(Notice(code="title_used", detail=detail))


def _field_of(column: Column, cell: str) -> Path | None:
    """A cell of JSON under `model` or `product` gives the whole of it, and not only its type."""
    is_whole = column.path in (f.MODEL, f.PRODUCT) and cell.startswith("{")
    return column.path and column.path[: 1 if is_whole else None]
