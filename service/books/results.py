"""A book's rows beside their jobs, as JSON or as CSV."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, get_args

from engine.settings import Greek
from service.books.book import RISK_MEASURES, Book, Row, describe
from service.books.numbers import read_numeral
from workers.records import Job, Status

_FORMULA = re.compile(r"\s*[=+\-@\uff1d\uff0b\uff0d\uff20]|[\t\r\n]")
# Any spreadsheet's delimiter is quoted, in case the file is opened with another than its own.
_NEEDS_QUOTES = re.compile(r'[,;\t|"\r\n]')
_NO_JOB = dict.fromkeys(
    ("progress", "result", "request", "created_at", "started_at", "finished_at")
)

Line = tuple[Row, Job | None]


def pair(rows: Iterable[Row], jobs: Iterable[Job]) -> list[Line]:
    """Each row with its job. `jobs` are those of the good rows, in order."""
    remaining = iter(jobs)
    return [(row, None if row.faults else next(remaining)) for row in rows]


def status_of(counts: Mapping[Status, int], refused: int, *, cancelled: bool = False) -> Status:
    """Of a batch. `counts` take in the `refused` rows as failed."""
    if counts["queued"] + counts["running"]:
        return "queued" if counts["queued"] + refused == sum(counts.values()) else "running"
    if cancelled:
        return "cancelled"
    return "succeeded" if counts["succeeded"] else "failed"


def as_json(head: Mapping[str, object], book: Book, lines: Iterable[Line]) -> bytes:
    """The batch: `head`, then the book's warnings and its jobs."""
    headers = _headers(book, ())
    entries = []
    for row, job in lines:
        label = None if book.label is None else row.cells[book.label] or None
        carried = {headers[index]: row.cells[index] for index in book.carried}
        own = _compact({"row": row.number, "label": label, "carried": carried})
        entries.append(own[:-1] + b"," + (job.to_json() if job else _refusal(row))[1:])
    start = _compact({**head, "warnings": book.warnings})[:-1]
    return b'%s,"jobs":[%s]}' % (start, b",".join(entries))


def as_csv(book: Book, lines: Iterable[Line], *, like_input: bool = False) -> bytes:
    """UTF-8 with commas and decimal points; or, `like_input`, for the book's own spreadsheet."""
    delimiter = book.delimiter if like_input else ","
    mark = "," if like_input and book.decimal == "comma" else "."
    text = "".join(
        delimiter.join(_quote(cell, delimiter) for cell in cells) + "\r\n"
        for cells in _table(book, lines, mark)
    )
    # Without a byte-order mark Excel takes UTF-8 for the local code page.
    return text.encode("utf-8-sig" if like_input and not text.isascii() else "utf-8")


def _table(book: Book, lines: Iterable[Line], mark: str) -> Iterator[list[str]]:
    figures = [name for name in (*get_args(Greek), *RISK_MEASURES) if name in book.figures]
    numbers = ["price", "std_error", "low", "high", *figures]
    added = ["status", *numbers, "error", "warnings"]
    yield [*map(_inert, _headers(book, added)), *added]
    for row, job in lines:
        result = json.loads(job.result) if job and job.result else {}
        values = _figures(result) if result else {}
        error = json.loads(job.error)["detail"] if job and job.error else describe(row.faults)
        yield [
            *map(_inert, row.cells),
            job.status if job else "failed",
            *(_number(values.get(name), mark) for name in numbers),
            _inert(error),
            _inert(" ".join(warning["detail"] for warning in result.get("warnings", ()))),
        ]


def _figures(result: dict[str, Any]) -> dict[str, Any]:
    estimates = (result.get("greeks") or {}) | (result.get("risk") or {})
    low, high = result["interval"]
    values = {"price": result["price"], "std_error": result["std_error"], "low": low, "high": high}
    return values | {name: estimate["value"] for name, estimate in estimates.items()}


def _number(value: float | list[float] | None, mark: str) -> str:
    if isinstance(value, list):
        return json.dumps(value)
    return "" if value is None else repr(value).replace(".", mark)


def _headers(book: Book, added: Sequence[str]) -> list[str]:
    """The book's own, made distinct from each other and from the `added` ones."""
    headers, taken = [], set(added)
    for place, typed in enumerate(book.columns, 1):
        header = typed or f"column_{place}"
        if header.casefold() in added:
            header = f"input_{header}"
        while header.casefold() in taken:
            header += f"_{place}"
        headers.append(header)
        taken.add(header.casefold())
    return headers


def _inert(text: str) -> str:
    """An apostrophe makes a spreadsheet show what it would otherwise compute."""
    return f"'{text}" if _FORMULA.match(text) and not read_numeral(text) else text


def _quote(cell: str, delimiter: str) -> str:
    decimal_comma = delimiter not in cell and re.fullmatch("[-+0-9,e]+", cell)
    if _NEEDS_QUOTES.search(cell) and not decimal_comma:
        return '"' + cell.replace('"', '""') + '"'
    return cell


def _refusal(row: Row) -> bytes:
    """A bad row in the shape of a failed job."""
    error = {"code": "invalid_row", "detail": describe(row.faults), "errors": row.faults}
    return _compact({"id": None, "status": "failed", "error": error, "attempts": 0, **_NO_JOB})


def _compact(document: object) -> bytes:
    return json.dumps(document, separators=(",", ":")).encode()
