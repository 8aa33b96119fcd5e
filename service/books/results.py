"""A batch as JSON, and as the table that CSV and workbooks show."""

import json
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from service.books.book import Book, Row, describe
from service.books.lines import Line
from service.books.result_columns import (
    ESTIMATES,
    LATER,
    OF_A_SYMBOL,
    OF_THE_PRICE,
    OWN_PREFIX,
    earlier_results,
)
from service.books.totals import totals
from workers.records import STATUSES, Group, Status, compact

_NO_JOB = dict.fromkeys(
    ("progress", "result", "request", "created_at", "started_at", "finished_at")
)
_NOT_OF_A_PRICE = ("unknown_column", "encoding_assumed", "row_skipped", "sheet_assumed")
"""A book's other warnings are repeated in every row of a table, which has no place of its own."""

Value = str | float | list[float] | None


class Overview(NamedTuple):
    """What is said of the whole batch, whichever rows are shown."""

    counts: Mapping[Status, int]
    """Of the good rows."""
    totals: dict[str, Any] | None = None

    @classmethod
    def of(cls, group: Group, book: Book, lines: Sequence[Line]) -> "Overview":
        """From all the lines."""
        counts = Counter(line.job.status for line in lines if line.job)
        return cls(counts, totals(book, lines) if group.ended else None)


def as_json(group: Group, book: Book, lines: Sequence[Line], overview: Overview) -> bytes:
    """The batch, with the jobs of `lines`."""
    headers = _headers(book)
    entries = []
    for line in lines:
        row, implied = line.row, line.implied or {}
        own = {
            "row": row.number,
            "label": None if book.label is None else row.cells[book.label] or None,
            "carried": {headers[index]: row.cells[index] for index in book.carried},
            "position_value": line.position_value,
            "implied_volatility": implied.get("value"),
            "implied_interval": implied.get("interval"),
            "warnings": line.warnings,
        }
        job = line.job.to_json() if line.job else _refusal(row)
        entries.append(compact(own)[:-1] + b"," + job[1:])
    about = {"warnings": book.warnings, "columns": book.readings, "totals": overview.totals}
    start = compact(_head(group, book, overview.counts) | about)[:-1]
    return b'%s,"jobs":[%s]}' % (start, b",".join(entries))


def as_table(book: Book, lines: Iterable[Line]) -> Iterator[list[Value]]:
    """The header, then each row: the book's own cells as typed, and what is added to them."""
    numbers = [*OF_THE_PRICE, *(name for name in ESTIMATES if name in book.figures)]
    later = [name for key, names in LATER.items() if key in book.figures for name in names]
    terms = _left_to_symbols(book)
    added = ["status", *numbers, "error", "warnings", *later, *terms]
    earlier = [book.columns[place] for place in earlier_results(book.columns)]
    yield [*_headers(book, added, earlier), *added]
    shared = [each for each in book.warnings if each["code"] not in _NOT_OF_A_PRICE]
    for line in lines:
        row, job, values = line.row, line.job, _figures(line)
        warnings = [*line.result.get("warnings", ()), *line.warnings, *(shared if job else ())]
        yield [
            *row.cells,
            job.status if job else "failed",
            *map(values.get, numbers),
            json.loads(job.error)["detail"] if job and job.error else describe(row.faults),
            " ".join(warning["detail"] for warning in warnings),
            *map(values.get, later),
            *_as_priced(line, terms),
        ]


def _left_to_symbols(book: Book) -> list[str]:
    """The terms that a book of symbols has in no column."""
    read = {each["column"] for each in book.readings}
    if "symbol" not in read:
        return []
    if "maturity_days" in read:
        read.add("maturity")
    taken = read | {header.casefold() for header in book.columns}
    return [name for name in OF_A_SYMBOL if name not in taken]


def _as_priced(line: Line, terms: Sequence[str]) -> list[Value]:
    """From the job, since what a row says itself wins over its symbol."""
    if not (terms and line.job):
        return [None] * len(terms)
    product = json.loads(line.job.request)["product"] | {"underlying_name": line.row.underlying}
    return [product.get(name) for name in terms]


def _head(group: Group, book: Book, tally: Mapping[Status, int]) -> dict[str, object]:
    counts = {status: tally.get(status, 0) for status in STATUSES}
    if not group.ended:
        status = "queued" if counts["queued"] == sum(counts.values()) else "running"
    elif group.cancelled:
        status = "cancelled"
    else:
        status = "succeeded" if counts["succeeded"] else "failed"
    counts["failed"] += book.refused
    times = {"created_at": group.created_at, "finished_at": group.finished_at}
    return {"id": group.id, "status": status, "counts": counts, **times}


def _figures(line: Line) -> dict[str, Value]:
    result = line.result
    if not result:
        return {}
    estimates = (result.get("greeks") or {}) | (result.get("risk") or {})
    low, high = result["interval"]
    values = {"price": result["price"], "std_error": result["std_error"], "low": low, "high": high}
    values["position_value"] = line.position_value
    values |= result.get("bond") or {}
    solved = None if line.row.implied_by == "job" else result.get("solution")
    for key, found in (("implied_volatility", line.implied), ("solution", solved)):
        if found:
            values.update(zip(LATER[key], [found["value"], *found["interval"]], strict=True))
    return values | {name: estimate["value"] for name, estimate in estimates.items()}


def _headers(book: Book, added: Sequence[str] = (), earlier: Sequence[str] = ()) -> list[str]:
    """The book's own, made distinct from each other and from the `added` ones.

    Results of an `earlier` pricing are set apart too, or an old delta would pass for a new one.
    """
    headers, taken = [], set(added)
    for place, typed in enumerate(book.columns, 1):
        header = typed or f"column_{place}"
        if header.casefold() in added or (header in earlier and not header.startswith(OWN_PREFIX)):
            header = OWN_PREFIX + header
        while header.casefold() in taken:
            header += f"_{place}"
        headers.append(header)
        taken.add(header.casefold())
    return headers


def _refusal(row: Row) -> bytes:
    """A bad row in the shape of a failed job."""
    error = {"code": "invalid_row", "detail": describe(row.faults), "errors": row.faults}
    return compact({"id": None, "status": "failed", "error": error, "attempts": 0, **_NO_JOB})
