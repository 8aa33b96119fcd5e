"""A batch as its caller asked to see it: which rows, and as JSON or CSV."""

import asyncio
import json
import re
from dataclasses import dataclass
from itertools import accumulate
from typing import Annotated, Literal

from fastapi import Depends, Query, Request, Response

from service.books import results
from service.books.book import MOST_ROWS, Book
from service.http.dependencies import Backend
from service.http.problems import RETRY_SOON, not_found
from workers.records import Group, Job

_QUALITY = re.compile(r";\s*q=([01](?:\.[0-9]*)?)")
_LONGEST_HEADER = 2000
"""Bytes. By default nginx answers 502 to a reply with more than 4 kB of headers."""


@dataclass(frozen=True)
class _View:
    """Which rows the caller wants, and in what form."""

    csv: bool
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
    csv = wanted.get("text/csv", 0) > wanted.get("application/json", 0)
    return _View(csv, dialect == "input", slice(offset, offset + limit))


View = Annotated[_View, Depends(_view)]


async def reply(
    backend: Backend, owner: str, group: Group | None, view: _View, book: Book | None = None
) -> Response:
    """Raises 404 if there is no group. `book` saves reading the one that is stored with it."""
    if group is None:
        raise not_found("batch")
    async with backend.uploads.turn_to_show(group):
        return await _read_back(backend, owner, group, view, book)


async def _read_back(
    backend: Backend, owner: str, group: Group, view: _View, book: Book | None
) -> Response:
    if book is None:
        if (stored := await backend.store.attachment(group)) is None:
            raise not_found("batch")
        with_rows = view.rows.stop > view.rows.start
        book = await asyncio.to_thread(Book.loads, stored, with_rows=with_rows)
    first = sum(not row.faults for row in book.rows[: view.rows.start])
    count = sum(not row.faults for row in book.rows[view.rows])
    found = await backend.store.jobs(owner, group.job_ids[first : first + count] if count else [])
    jobs = [job for job in found if job]
    if len(jobs) < count:  # It expired while it was being read.
        raise not_found("batch")
    return await asyncio.to_thread(_render, group, book, jobs, view)


def _render(group: Group, book: Book, jobs: list[Job], view: _View) -> Response:
    lines = results.pair(book.rows[view.rows], jobs)
    headers = {"Cache-Control": "no-store", "Vary": "Accept", **({} if group.ended else RETRY_SOON)}
    if not view.csv:
        return Response(results.as_json(group, book, lines), 200, headers, "application/json")
    headers["Content-Disposition"] = f'attachment; filename="{group.id}.csv"'
    if book.warnings:  # CSV has no place for them.
        headers["Snell-Warnings"] = _as_header(" ".join(each["detail"] for each in book.warnings))
    content = results.as_csv(book, lines, like_input=view.like_input)
    return Response(content, 200, headers, "text/csv; charset=utf-8")


def _as_header(text: str) -> str:
    """As much as fits, in a JSON string, whose escapes keep users' text inert."""
    sizes = accumulate(len(json.dumps(letter)) - 2 for letter in text[:_LONGEST_HEADER])
    return json.dumps(text[: sum(size <= _LONGEST_HEADER for size in sizes)])
