"""A book's rows beside their jobs, as JSON or as CSV."""

import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, get_args

from engine.schema.settings import Greek
from service.books.book import RISK_MEASURES, Book, Row, describe
from service.books.numbers import read_numeral
from workers.records import STATUSES, Group, Job, compact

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


def as_json(group: Group, book: Book, lines: Sequence[Line]) -> bytes:
    """The batch, with the jobs of `lines`."""
    headers = _headers(book, ())
    entries = []
    for row, job in lines:
        label = None if book.label is None else row.cells[book.label] or None
        carried = {headers[index]: row.cells[index] for index in book.carried}
        own = compact({"row": row.number, "label": label, "carried": carried})
        entries.append(own[:-1] + b"," + (job.to_json() if job else _refusal(row))[1:])
    start = compact({**_head(group, book, lines), "warnings": book.warnings})[:-1]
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


def _head(group: Group, book: Book, lines: Sequence[Line]) -> dict[str, object]:
    # The jobs were read after the group. Where all are shown, the counts agree with them.
    shown = Counter(job.status for _, job in lines if job)
    tally = shown if shown.total() == group.size else group.counts
    counts = {status: tally[status] for status in STATUSES}
    counts["failed"] += book.refused
    if not group.ended:
        status = "queued" if counts["queued"] == group.size else "running"
    elif group.cancelled:
        status = "cancelled"
    else:
        status = "succeeded" if counts["succeeded"] else "failed"
    times = {"created_at": group.created_at, "finished_at": group.finished_at}
    return {"id": group.id, "status": status, "counts": counts, **times}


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
    return compact({"id": None, "status": "failed", "error": error, "attempts": 0, **_NO_JOB})
