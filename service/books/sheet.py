"""From the rows of a CSV table to requests, and from a request's faults back to its columns."""

from collections.abc import Iterator, Sequence
from typing import Any

from engine.schema.errors import FieldError, RequestError, pointer_to, refuse
from service.books import fields
from service.books.book import Book, Fault, Notice, Row, quoted
from service.books.cells import CellReader, choice, settled
from service.books.columns import check_header, name_of
from service.books.conventions import Place
from service.books.encodings import decode
from service.books.fields import Kinds, Path
from service.books.options import Options, advice
from service.books.table import read_table

_DEFAULT_KINDS = {"model": "black_scholes", "product": "vanilla"}
_MOST_FAULTS = 20
_ORDERS = {"dmy": "day first", "mdy": "month first"}


class Sheet:
    """A CSV book. Raises `BookError` for what puts every row in doubt."""

    def __init__(self, content: bytes, options: Options) -> None:
        text, self._warnings = decode(content, options.encoding)
        self._table = table = read_table(text)
        self._filled = {c.path: index for index, c in enumerate(table.columns) if c.path}
        self._cells = CellReader(options, table.delimiter)
        kinds = [self._kinds(row) for row in table.rows]
        check_header(table.columns, table.header_row, dict.fromkeys(kinds))
        # Every row is read before any is settled: the last may show how the first is meant.
        self._values = [self._read(*each) for each in zip(table.rows, kinds, strict=True)]
        for values in self._values:
            values.update({path: settled(value) for path, value in values.items()})

    def book(self) -> Book:
        """The book, as yet without its rows."""
        columns = self._table.columns
        carried = [index for index, column in enumerate(columns) if column.path is None]
        warnings = self._warnings + self._table.warnings
        for index in carried:
            name = quoted(columns[index].header) if columns[index].header else "with no name"
            detail = f"The column {name} is not a field. It is carried to the output, unused."
            warnings.append(Notice(code="unknown_column", detail=detail))
        for header, order in self._cells.date_order.borrowed.items():
            detail = (
                f"The dates in column {header} are ambiguous, and were read {_ORDERS[order]} like "
                f"the book's others. To be sure, set {advice('date_order', *_ORDERS)}."
            )
            warnings.append(Notice(code="date_order_assumed", detail=detail))
        return Book(
            columns=[column.header for column in columns],
            label=self._filled.get(("label",)),
            carried=carried,
            delimiter=self._table.delimiter,
            decimal=self._cells.decimal.way or "point",
            warnings=warnings,
        )

    def trades(self) -> Iterator[tuple[Row, object]]:
        """Each row, and unless it has faults, its request as JSON would give it."""
        for row, values in zip(self._table.rows, self._values, strict=True):
            try:
                yield row, None if row.faults else _request(values)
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

    def _header_of(self, pointer: str, row: Row) -> str:
        """The column that fills a field, holds it or is part of it; else the one to add."""
        path = tuple(pointer.split("/")[1:])
        related = [
            (not row.cells[index], abs(len(own) - len(path)), index)
            for own, index in self._filled.items()
            if all(str(a) == b for a, b in zip(own, path, strict=False))
        ]
        return self._table.columns[min(related)[2]].header if related else name_of(path)

    def _kinds(self, row: Row) -> Kinds:
        chosen = dict(_DEFAULT_KINDS)
        for union in chosen:
            path = (union, "type")
            if path in self._filled and (text := row.cells[self._filled[path]]):
                chosen[union] = choice(text, fields.shape(path)) or chosen[union]
        return frozenset(chosen.items())

    def _read(self, row: Row, kinds: Kinds) -> dict[Path, object]:
        """The row's values. What cannot be read is added to its faults."""
        if row.faults:
            return {}
        values: dict[Path, object] = {(union, "type"): kind for union, kind in sorted(kinds)}
        for path, index in self._filled.items():
            if not (text := row.cells[index]):
                continue
            column = self._table.columns[index]
            shape, place = fields.shape(path, kinds), Place(row.number, column.header)
            try:
                values[path] = self._cells.read(text, shape, place, column.percent)
            except ValueError as error:
                row.faults.extend(self.locate(row, [FieldError(pointer_to(*path), str(error))]))
                if len(row.faults) == _MOST_FAULTS:
                    break
        return {} if row.faults else values


class _Branch(dict[Any, Any]):
    """An object or list that is put together from several columns."""


def _request(values: dict[Path, object]) -> object:
    root = _Branch()
    for path, value in sorted(values.items(), key=lambda item: len(item[0])):
        branch = root
        for step in path[:-1]:
            branch = branch.setdefault(step, _Branch())
            if not isinstance(branch, _Branch):
                detail = "Another column already gives the whole of this field"
                raise refuse(pointer_to(*path), detail)
        branch[path[-1]] = value
    return _joined(root, ())


def _joined(value: object, path: Path) -> object:
    if not isinstance(value, _Branch):
        return value
    parts = {step: _joined(part, (*path, step)) for step, part in value.items()}
    if not any(isinstance(step, int) for step in parts):
        return parts
    if set(parts) != set(range(len(parts))):
        detail = "The entries of a list must be numbered from 0, with none left empty"
        raise refuse(pointer_to(*path), detail)
    return [parts[index] for index in range(len(parts))]
