"""From a DataFrame, a list or a file to a book as the service takes it."""

import csv
import io
import json
import os
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from numbers import Number
from typing import Any, NamedTuple, TypedDict, get_args

import numpy as np
from pydantic import BaseModel

from engine import RequestError
from service.books.options import DateOrder, DecimalMark, Options
from service.documents import is_json
from service.pricers.pricer import Refused
from snell._labels import check_labels
from snell._values import (
    as_document,
    as_json,
    as_text,
    columns_of,
    content_of,
    from_json,
    is_file,
    is_frame,
    is_record,
)

FIRST_ROW = 2
"""The number of a table's first trade, under its header."""
_LIKE_THOUSANDS = re.compile(r"-?\d+\.\d{3}")


class BookOptions(TypedDict, total=False):
    """How to read a book. They are the command line's flags of the same names."""

    set: Mapping[str, object]
    """A value for each row that has none, by column: `{"rate": 0.04}`."""
    map: Mapping[str, str | None]
    """What a header means: `{"Px": "spot"}`. None only carries it."""
    markets: Mapping[str, Any] | str | os.PathLike[str]
    """Models by name, or a JSON file of them."""
    sheet: str | int
    date_order: DateOrder
    decimal: DecimalMark
    encoding: str


class Upload(NamedTuple):
    """The arguments of a pricer's `price_book`."""

    book: object
    markets: object
    options: Options


def upload(rows: Any, given: BookOptions) -> Upload:
    options, markets = _options(given), as_document(given.get("markets"))
    if is_file(rows):
        content = content_of(rows)
        return Upload(from_json(content) if is_json(content) else content, markets, options)
    if is_frame(rows):
        return _table(columns_of(rows), markets, options)
    if _is_columns(rows):
        return _table(_of_one_length(rows), markets, options)
    if isinstance(rows, Mapping):
        book = {"requests": [rows]} if "product" in rows else rows
        return Upload(as_json(book), markets, options)
    if not isinstance(rows, Iterable) or isinstance(rows, BaseModel):
        raise TypeError(f"A book is a DataFrame, a list or a file, not {type(rows).__name__}")
    rows = list(map(_named, rows))
    if rows and all(map(_is_flat, rows)):
        headers = dict.fromkeys(header for row in rows for header in row)
        columns = [(str(header), [row.get(header) for row in rows]) for header in headers]
        return _table(columns, markets, options)
    return Upload(as_json({"requests": rows}), markets, options)


def _options(given: BookOptions) -> Options:
    if unknown := given.keys() - BookOptions.__optional_keys__:
        raise TypeError(f"price_book() got an unexpected keyword argument {min(unknown)!r}")
    for name, words in (("date_order", get_args(DateOrder)), ("decimal", get_args(DecimalMark))):
        if given.get(name) not in (None, *words):
            raise ValueError(f"`{name}` must be {' or '.join(words)}, not {given.get(name)!r}")
    for name in ("set", "map"):
        if not isinstance(given.get(name) or {}, Mapping):
            raise TypeError(f"`{name}` must be a dict, not {type(given.get(name)).__name__}")
    sheet, stated = given.get("sheet"), given.get("set") or {}
    return Options(
        given.get("date_order"),
        given.get("decimal"),
        given.get("encoding"),
        None if sheet is None else str(sheet),
        tuple(_setting(name, value) for name, value in stated.items() if value is not None),
        tuple(f"{header}={name or ''}" for header, name in (given.get("map") or {}).items()),
    )


def _setting(name: str, value: object) -> str:
    text = as_text(value, "set", name)
    if not isinstance(value, str) and _LIKE_THOUSANDS.fullmatch(text):
        text += "0"  # Or beside a file with decimal commas, 1.234 would be 1,234.
    return f"{name}={text}"


def _named(row: Any) -> Any:
    """A named tuple, a NumPy record or a Series as a dict."""
    if isinstance(row, np.void) and row.dtype.names:
        return {name: row[name] for name in row.dtype.names}
    if hasattr(row, "_asdict"):
        return row._asdict()
    return dict(row.items()) if hasattr(row, "items") else row


def _is_columns(rows: object) -> bool:
    """Whether it is a dict of lists, such as a DataFrame is made from."""
    if not isinstance(rows, Mapping) or "requests" in rows or is_record(rows.get("product")):
        return False
    return all(
        isinstance(c, Collection) and not isinstance(c, str | Mapping) for c in rows.values()
    )


def _of_one_length(columns: Mapping[str, Any]) -> list[tuple[str, list[Any]]]:
    if len(lengths := {len(cells) for cells in columns.values()}) > 1:
        raise Refused(
            f"The book's columns differ in length, from {min(lengths)} to {max(lengths)}."
        )
    check_labels(columns, ())
    return [(str(name), list(getattr(cells, "array", cells))) for name, cells in columns.items()]


def _is_flat(row: object) -> bool:
    """Whether it is a row of a table, and not a request."""
    return isinstance(row, Mapping) and not hasattr(row.get("product"), "items")


def _table(columns: list[tuple[str, list[Any]]], markets: object, options: Options) -> Upload:
    """As CSV, so that headers, units and words are read exactly as they are in a file."""
    if not (columns and columns[0][1]):
        raise Refused("The book has no rows.")
    columns = [part for column in columns for part in _parts(*column)]
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_ALL)
    writer.writerow(header for header, _ in columns)
    for row in zip(*(cells for _, cells in columns), strict=True):
        writer.writerow(_cell(value, options) for value in row)
    content = text.getvalue().encode("utf-8-sig", "replace")
    return Upload(content, markets, replace(options, decimal=options.decimal or "point"))


def _parts(header: str, cells: list[Any]) -> list[tuple[str, list[Any]]]:
    """A column of whole models or products becomes a column for each of their fields."""
    objects = [each if isinstance(each, Mapping) else {"type": each} for each in cells]
    if header not in ("model", "product") or not any(isinstance(c, Mapping) for c in cells):
        return [(header, cells)]
    names = dict.fromkeys(name for each in objects for name in each)
    return [(f"{header}.{name}", [each.get(name) for each in objects]) for name in names]


def _cell(value: Any, options: Options) -> str:
    """What has no text of its own is refused with its row, and only if its column is read."""
    try:
        text = as_text(value)
    except RequestError:
        is_list = isinstance(value, list | tuple | np.ndarray)
        return json.dumps(list(value), default=str) if is_list else f"<{value}>"
    is_number = isinstance(value, Number)
    return text.replace(".", ",") if is_number and options.decimal == "comma" else text
