"""From what a notebook holds to the JSON that a request is made of."""

import json
import math
import numbers
import os
import sys
from collections.abc import Iterable, Mapping
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from enum import Enum
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel

from engine.schema.errors import pointer_to, refuse
from service.documents import Malformed, TooDeep, decode_json
from service.pricers.pricer import Refused
from snell._labels import check_labels

_DEEPEST = 32
_DAY = timedelta(days=1)
_TABLES = (".csv", ".tsv", ".xlsx")
_ACROSS = {"quotes": "strikes", "surface": "spots"}
"""The fields that may be a table with times down its side, and what runs along its top."""
_TENOR_PARTS = {"years": "Y", "months": "M", "weeks": "W", "days": "D"}
_SINGLE_BYTES = 4
"""A float this short is read as it prints: float32(0.2) is 0.2, not 0.20000000298."""


def as_document(source: object) -> Any:
    """From JSON text, from a file of it, or from the value itself."""
    if isinstance(source, str) and source.lstrip().startswith("{"):
        return from_json(source.encode(errors="surrogatepass"))
    return from_json(content_of(source)) if is_file(source) else as_json(source)


def as_request(source: object) -> Any:
    """As `as_document`, for what must be one trade."""
    is_table = isinstance(source, str | os.PathLike) and str(source).lower().endswith(_TABLES)
    document = None if is_table else as_document(source)
    has_rows = isinstance(document, dict) and "requests" in document
    if is_table or has_rows or isinstance(document, list):
        raise Refused("`price` takes one request, and this is a book. Use `price_book`.")
    return document


def is_file(source: object) -> bool:
    """A path, an open file, or the bytes of one."""
    return isinstance(source, str | os.PathLike | bytes) or hasattr(source, "read")


def content_of(file: Any) -> bytes:
    if isinstance(file, str | os.PathLike):
        return Path(file).read_bytes()
    content: bytes | str = file if isinstance(file, bytes) else file.read()
    if isinstance(content, str):
        return content.removeprefix("\ufeff").encode("utf-8-sig")
    return content


def from_json(content: bytes) -> Any:
    """Raises `RequestError`."""
    try:
        return decode_json(content)
    except (Malformed, TooDeep) as error:
        raise Refused(str(error)) from None


def as_json(value: Any, *path: str | int) -> Any:
    """Raises `RequestError`, with its pointer, for a value that JSON has nothing like."""
    if len(path) > _DEEPEST:
        raise refuse(pointer_to(*path), f"It nests more than {_DEEPEST} deep")
    if value is None:
        return None
    if is_missing(value):
        raise refuse(pointer_to(*path), f"The value is missing ({value}). Give it, or leave it out")
    if isinstance(value, Enum):
        return as_json(value.value, *path)
    if isinstance(value, str):
        return _text(value, path)
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, date | np.datetime64):
        return _moment(value, path)
    if isinstance(value, timedelta | np.timedelta64):
        return _tenor(value, path)
    if type(value).__name__ == "DateOffset":  # pandas' own. Others, such as MonthEnd, are no span.
        return _offset(value, path)
    if isinstance(value, numbers.Real | Decimal):
        return _number(value, path)
    if isinstance(value, BaseModel):
        return value.model_dump(mode="json", exclude_unset=True)
    if is_frame(value):
        return _table(value, path)
    if isinstance(value, Mapping) or is_record(value):
        check_labels(value, path)
        return {_text(str(key), path): as_json(each, *path, key) for key, each in value.items()}
    if isinstance(value, np.ndarray) and value.ndim == 0:
        return as_json(value[()], *path)
    if isinstance(value, Iterable) and not isinstance(value, bytes | bytearray):
        return _entries(value, path)
    raise refuse(pointer_to(*path), f"A value of type {type(value).__name__} cannot be used")


def as_text(value: object, *path: str | int) -> str:
    """As a cell of a CSV file would have it."""
    if value is None or is_missing(value):
        return ""
    plain = as_json(value, *path)
    return plain if isinstance(plain, str) else json.dumps(plain)


def is_frame(value: object) -> bool:
    return _is_pandas(value, "DataFrame")


def _is_pandas(value: object, kind: str) -> bool:
    """Whoever holds one of its values has imported pandas, so there is no need to."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, getattr(pandas, kind))


def is_missing(value: object) -> bool:
    """NaN, NaT or NA."""
    if isinstance(value, float | np.floating | np.datetime64 | np.timedelta64):
        return bool(np.isnan(value))
    if isinstance(value, Decimal):
        return value.is_nan()
    pandas = sys.modules.get("pandas")
    return value is np.ma.masked or (
        pandas is not None and (value is pandas.NA or value is pandas.NaT)
    )


def columns_of(frame: Any) -> list[tuple[str, list[Any]]]:
    """Each header with its cells. An index that has a name is a column too."""
    levels = [
        (name, frame.index.get_level_values(place))
        for place, name in enumerate(frame.index.names)
        if name is not None and name not in frame.columns
    ]
    return [(header_of(name), list(cells.array)) for name, cells in [*levels, *frame.items()]]


def header_of(name: object) -> str:
    """Two levels of headers, such as ("model", "kappa"), make a dotted path."""
    return ".".join(str(part) for part in name if part) if isinstance(name, tuple) else str(name)


def is_record(value: Any) -> bool:
    """A Series is a list, unless it has the `type` of a model or a product."""
    return _is_pandas(value, "Series") and "type" in list(value.index)


def _table(frame: Any, path: tuple[str | int, ...]) -> object:
    """Rows of named fields, as of quotes; a curve or a surface; or a matrix, as of correlations."""
    names, labels = list(frame.columns), list(frame.index)
    is_named = all(isinstance(name, str) for name in names)
    if not is_named and path and (across := _ACROSS.get(str(path[-1]))):
        if _is_pandas(frame.columns, "RangeIndex") or _is_pandas(frame.index, "RangeIndex"):
            raise refuse(pointer_to(*path), f"Give it times as its index, and {across} as columns")
        return as_json({"times": frame.index, across: frame.columns, "values": frame}, *path)
    if "times" in (*names, frame.index.name):
        return as_json(dict(columns_of(frame)), *path)
    if not is_named or set(names) == set(labels):
        if set(names) == set(labels) and names != labels:
            raise refuse(pointer_to(*path), "Its rows and its columns are in different orders")
        return _entries(frame.to_numpy(), path)
    headers, columns = zip(*columns_of(frame), strict=True) if names else ((), ())
    rows = (zip(headers, cells, strict=True) for cells in zip(*columns, strict=True))
    return _entries(({k: v for k, v in row if not is_missing(v)} for row in rows), path)


def _entries(values: Any, path: tuple[str | int, ...]) -> list[Any]:
    if isinstance(values, set | frozenset):  # Their order changes from one run to the next.
        if not all(isinstance(each, str | date) for each in values):
            raise refuse(pointer_to(*path), "A set has no order. Use a list")
        values = sorted(values, key=str)
    elif isinstance(values, np.matrix):  # Each of its rows is a matrix again.
        values = np.asarray(values)
    values = getattr(values, "array", values)  # A Series itself would widen its float32s.
    in_matrix = bool(path) and isinstance(path[-1], int)
    return [
        None if in_matrix and is_missing(each) else as_json(each, *path, index)
        for index, each in enumerate(values)
    ]


def _text(text: str, path: tuple[str | int, ...]) -> str:
    try:
        return text.encode().decode()
    except UnicodeError:
        raise refuse(pointer_to(*path), "holds half of a Unicode surrogate pair") from None


def _number(value: Any, path: tuple[str | int, ...]) -> float:
    if isinstance(value, numbers.Integral):
        return int(value)
    is_short = isinstance(value, np.floating) and value.itemsize <= _SINGLE_BYTES
    number = float(str(value) if is_short else value)
    if math.isinf(number):
        raise refuse(pointer_to(*path), "must be a finite number, not infinity")
    return number


def _moment(value: Any, path: tuple[str | int, ...]) -> str:
    """Midnight is a date with no time of day, as it is in a book: pandas has no other dates."""
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[us]").item()
        if not isinstance(value, datetime):
            raise refuse(pointer_to(*path), "The date must lie in the years 1 to 9999")
    if not isinstance(value, datetime):
        return date.isoformat(value)
    if value.time() == time():
        return value.date().isoformat()
    return datetime.combine(value.date(), value.timetz()).isoformat()


def _tenor(value: Any, path: tuple[str | int, ...]) -> str:
    if isinstance(value, np.timedelta64):
        if (unit := np.datetime_data(value.dtype)[0]) in ("Y", "M"):
            return f"{value.astype(int)}{unit}"
        value = value.astype("timedelta64[us]").item()
    if value % _DAY:
        detail = "A time span must be whole days. Give years, or a date with a time of day"
        raise refuse(pointer_to(*path), detail)
    return f"{value // _DAY}D"


def _offset(value: Any, path: tuple[str | int, ...]) -> str:
    """`months=6` is a tenor, and `month=6` is a move to June."""
    counts = value.kwds
    if not counts or counts.keys() - _TENOR_PARTS:
        detail = "A DateOffset must count years, months, weeks or days. Or give a date, or a tenor"
        raise refuse(pointer_to(*path), detail)
    parts = ((counts.get(name), letter) for name, letter in _TENOR_PARTS.items())
    return "".join(f"{value.n * count}{letter}" for count, letter in parts if count is not None)
