"""How a book would be read, with nothing queued: for the console to show before it is priced."""

from collections.abc import Callable
from functools import cache
from typing import Any

from service.books import fields
from service.books.book import Book, BookError, describe
from service.books.columns import Column, Witness
from service.books.fields import name_of
from service.books.headers import TIME_UNITS, Header
from service.books.lacking import Lacking

_SAMPLE_CELLS, _SAMPLE_LETTERS = 3, 40
_MOST_FAULTS = 5
_UNITS = ("decimal", "percent", "basis_points", *TIME_UNITS)
"""Those worth offering for a column."""


def preview(read: Callable[[Witness], Book]) -> dict[str, Any]:
    """A book that is refused still shows its columns, since the cure usually lies in them."""
    columns: list[Column] = []
    try:
        book, refusal = read(columns.extend), None
    except BookError as error:
        book, refusal = Book([]), error
    return {
        "columns": [_reading(column) for column in columns],
        "fields": _fields(),
        "rows": len(book.rows),
        "refused": book.refused,
        "faults": [describe(row.faults) for row in book.rows if row.faults][:_MOST_FAULTS],
        "warnings": book.warnings,
        "refusal": refusal and str(refusal),
        "lacking": refusal.names if isinstance(refusal, Lacking) else [],
    }


def _reading(column: Column) -> dict[str, Any]:
    sample = [cell[:_SAMPLE_LETTERS] for cell in column.different[:_SAMPLE_CELLS]]
    in_file = column.name if column.header.in_file is None else column.header.in_file
    return {**column.reading(), "sample": sample, "in_file": in_file}


@cache
def _fields() -> list[dict[str, Any]]:
    """What a header may be mapped to, and in which units."""
    paths = dict.fromkeys([*fields.SHORT_NAMES.values(), *fields.OWN_FIELDS, *fields.paths()])
    return [
        {"name": name_of(path), "units": _units(path)}
        for path in paths
        if len(path) > 1 or not fields.shape(path).structure or fields.shape(path).item
    ]


def _units(path: fields.Path) -> list[str]:
    suitable = [unit for unit in _UNITS if Header("", unit=unit).suits(path)]
    return suitable if fields.shape(path).number else []
