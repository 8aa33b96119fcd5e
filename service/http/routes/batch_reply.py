"""A batch as its caller asked to see it: which rows, and as JSON, CSV or a workbook."""

import asyncio
import json
import re
from collections import Counter, OrderedDict
from dataclasses import dataclass
from itertools import accumulate
from typing import Annotated, Literal

from fastapi import Depends, Query, Request, Response

from service.books import exports, results
from service.books.book import MOST_ROWS, Book
from service.books.exports import XLSX
from service.books.lines import Line, pair
from service.books.results import Overview
from service.http.dependencies import Backend
from service.http.problems import RETRY_SOON, not_found
from workers.records import Group

_JSON, _CSV = "application/json", "text/csv"
_QUALITY = re.compile(r";\s*q=([01](?:\.[0-9]*)?)")
_LONGEST_HEADER = 2000
"""Bytes. By default nginx answers 502 to a reply with more than 4 kB of headers."""
_MOST_REMEMBERED = 16
_ENDED: OrderedDict[str, Overview] = OrderedDict()
"""Totals take every job of a batch, so they are kept for the pages that follow."""


@dataclass(frozen=True)
class _View:
    """Which rows the caller wants, and in what form."""

    form: str
    like_input: bool
    rows: slice


async def _view(
    request: Request,
    offset: Annotated[int, Query(ge=0, le=MOST_ROWS, description="Rows to pass over.")] = 0,
    limit: Annotated[
        int, Query(ge=0, le=MOST_ROWS, description="Rows to give; 0 for progress alone.")
    ] = MOST_ROWS,
    dialect: Annotated[
        Literal["standard", "input"],
        Query(description="For a CSV reply; `input` keeps the book's delimiter and decimal mark."),
    ] = "standard",
) -> _View:
    wanted = {}
    for entry in request.headers.get("accept", "").lower().split(","):
        quality = _QUALITY.search(entry)
        wanted[entry.partition(";")[0].strip()] = float(quality[1]) if quality else 1.0
    form = max((_JSON, _CSV, XLSX), key=lambda each: wanted.get(each, 0))
    return _View(form, dialect == "input", slice(offset, offset + limit))


View = Annotated[_View, Depends(_view)]


async def reply(
    backend: Backend, owner: str, group: Group | None, view: _View, book: Book | None = None
) -> Response:
    """Raises 404 if there is no group. `book` saves reading the one that is stored with it."""
    if group is None:
        raise not_found("batch")
    async with backend.uploads.turn_to_show(group):
        overview = _ENDED.get(group.id)
        needs_totals = group.ended and overview is None and view.form != _CSV
        if book is None:
            book = await _stored(backend, group, needs_totals or view.rows.stop > view.rows.start)
        whole = needs_totals or (book.rows and len(book.rows[view.rows]) == len(book.rows))
        lines = await _lines(backend, owner, group, book, slice(0, None) if whole else view.rows)
        if whole:  # The jobs were read after the group, and the counts must agree with them.
            if overview is None and view.form != _CSV:
                overview = await asyncio.to_thread(Overview.of, group, book, lines)
                _remember(group, overview)
            lines = lines[view.rows]
        overview = overview or await _progress(backend, group, book)
        return await asyncio.to_thread(_render, group, book, lines, overview, view)


async def _stored(backend: Backend, group: Group, with_rows: bool) -> Book:
    if (stored := await backend.store.attachment(group)) is None:
        raise not_found("batch")
    book = await asyncio.to_thread(Book.loads, stored, with_rows=with_rows)
    if book.second_jobs and not with_rows:  # Only the rows tell which jobs to count.
        return await asyncio.to_thread(Book.loads, stored)
    return book


async def _lines(backend: Backend, owner: str, group: Group, book: Book, rows: slice) -> list[Line]:
    first = sum(row.jobs for row in book.rows[: rows.start])
    count = sum(row.jobs for row in book.rows[rows])
    found = await backend.store.jobs(owner, group.job_ids[first : first + count] if count else [])
    jobs = [job for job in found if job]
    if len(jobs) < count:  # It expired while it was being read.
        raise not_found("batch")
    return pair(book.rows[rows], jobs)


async def _progress(backend: Backend, group: Group, book: Book) -> Overview:
    """The store counts jobs, and a batch counts rows."""
    if not book.second_jobs:
        return Overview(group.counts)
    ids = group.job_ids
    starts = accumulate((row.jobs for row in book.rows), initial=0)
    firsts = [ids[start] for start, row in zip(starts, book.rows, strict=False) if row.jobs]
    return Overview(Counter(filter(None, await backend.store.statuses(firsts))))


def _remember(group: Group, overview: Overview) -> None:
    if group.ended:
        _ENDED[group.id] = overview
        if len(_ENDED) > _MOST_REMEMBERED:
            _ENDED.popitem(last=False)


def _render(
    group: Group, book: Book, lines: list[Line], overview: Overview, view: _View
) -> Response:
    headers = {"Cache-Control": "no-store", "Vary": "Accept", **({} if group.ended else RETRY_SOON)}
    if view.form == _JSON:
        return Response(results.as_json(group, book, lines, overview), 200, headers, _JSON)
    ending = "csv" if view.form == _CSV else "xlsx"
    headers["Content-Disposition"] = f'attachment; filename="{group.id}.{ending}"'
    if book.warnings:  # CSV has no place for them.
        headers["Snell-Warnings"] = _as_header(" ".join(each["detail"] for each in book.warnings))
    if view.form == XLSX:
        return Response(exports.as_workbook(book, lines, overview.totals), 200, headers, XLSX)
    content = exports.as_csv(book, lines, like_input=view.like_input)
    return Response(content, 200, headers, "text/csv; charset=utf-8")


def _as_header(text: str) -> str:
    """As much as fits, in a JSON string, whose escapes keep users' text inert."""
    sizes = accumulate(len(json.dumps(letter)) - 2 for letter in text[:_LONGEST_HEADER])
    return json.dumps(text[: sum(size <= _LONGEST_HEADER for size in sizes)])
