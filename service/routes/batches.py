"""Batches: submit a book, read its progress and results, and cancel it."""

import asyncio
import json
import re
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Literal

from fastapi import APIRouter, Depends, Query, Request, Response

from engine.request import Request as Trade
from service.body import parse_json, read_body
from service.books import results, schemas
from service.books.book import MOST_ROWS, Book, BookError, TooManyRows
from service.books.options import HELP, DateOrder, DecimalMark, Options
from service.books.reading import is_json, read_csv, read_json
from service.dependencies import Backend, BackendOf, IdempotencyKey, Owner, WaitSeconds
from service.examples import BERMUDAN_PUT
from service.problems import RETRY_SOON, Problem, not_found, over_limit
from service.schemas import GUARDED, READS_BODY, problems
from service.settings import Settings
from workers.connection import StoreUnavailable
from workers.records import STATUSES, Group, Job
from workers.store import Idempotency, Submission

router = APIRouter(prefix="/v1/batches", tags=["batches"])

_READERS = ThreadPoolExecutor(2, "books")
"""Books wait for these, and leave the loop's own threads to single jobs."""
_CHARSET = re.compile(r'charset="?([\w-]+)')
_QUALITY = re.compile(r";\s*q=([01](?:\.[0-9]*)?)")
_LONGEST_HEADER = 2000
_CSV = {"text/csv": {"schema": {"type": "string"}}}
_REQUESTS = {
    "type": "array",
    "items": {"$ref": "#/components/schemas/Request"},
    "minItems": 1,
    "maxItems": MOST_ROWS,
}
_BOOK = {
    "application/json": {
        "schema": {
            "type": "object",
            "properties": {"requests": _REQUESTS},
            "required": ["requests"],
            "additionalProperties": False,
        },
        "example": {"requests": [BERMUDAN_PUT]},
    },
    "text/csv": {
        "schema": {"type": "string"},
        "example": "label,right,style,spot,strike,maturity,volatility,rate\n"
        "A,put,american,36,40,1,0.2,0.06\n",
    },
}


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


async def _options(
    request: Request,
    date_order: Annotated[DateOrder | None, Query(description=HELP["date_order"])] = None,
    decimal: Annotated[DecimalMark | None, Query(description=HELP["decimal"])] = None,
    encoding: Annotated[str | None, Query(max_length=40, description=HELP["encoding"])] = None,
) -> Options:
    # Some clients say UTF-8 whatever they send, and it is tried first in any case.
    charset = _CHARSET.search(request.headers.get("content-type", "").lower())
    declared = charset[1] if charset and charset[1] not in ("utf-8", "utf8") else None
    return Options(date_order, decimal, encoding or declared)


View = Annotated[_View, Depends(_view)]


@router.post(
    "",
    status_code=202,
    response_model=schemas.Batch,
    response_description="Accepted. Follow `Location` for the results.",
    responses={
        200: {"model": schemas.Batch, "description": "The batch has ended.", "content": _CSV},
        202: {"content": _CSV},
        **problems(*GUARDED, *READS_BODY, 404, 429),
    },
    openapi_extra={"requestBody": {"required": True, "content": _BOOK}},
)
async def submit_batch(
    request: Request,
    backend: BackendOf,
    owner: Owner,
    wait: WaitSeconds,
    options: Annotated[Options, Depends(_options)],
    view: View,
    key: IdempotencyKey = None,
) -> Response:
    """Queue a book's good rows. Each bad row is reported in its place among them."""
    media_type = request.headers.get("content-type", "").partition(";")[0].strip().lower()
    if media_type.startswith("multipart/"):
        raise Problem(415, "Send the book as the body itself: with curl, --data-binary @FILE.")
    content = await read_body(request, "max_book_bytes")
    read = partial(_read, content, media_type, options, backend.settings)
    prepare = partial(_prepare, read, key, backend.settings)
    book, stored, submissions, repeat = await asyncio.wrap_future(_READERS.submit(prepare))

    # A place to wait is taken first, so that a 429 never leaves a batch behind.
    with backend.waits.watch("") if wait else nullcontext():
        group = await backend.store.submit_group(owner, submissions, repeat, attachment=stored)
    if wait:
        with suppress(StoreUnavailable):
            group = await _awaited(request, backend, owner, group.id, wait) or group
    response = await _reply(backend, owner, group, view, book)
    response.status_code = 200 if group.ended else 202
    response.headers["Location"] = f"/v1/batches/{group.id}"
    return response


@router.get(
    "/{id}",
    response_model=schemas.Batch,
    responses={200: {"content": _CSV}, **problems(*GUARDED, 404, 429)},
)
async def read_batch(
    request: Request, backend: BackendOf, owner: Owner, id: str, wait: WaitSeconds, view: View
) -> Response:
    """The batch as it stands, or with `wait`, once it has ended. CSV with `Accept: text/csv`."""
    return await _reply(backend, owner, await _awaited(request, backend, owner, id, wait), view)


@router.delete(
    "/{id}",
    response_model=schemas.Batch,
    responses={200: {"content": _CSV}, **problems(*GUARDED, 404)},
)
async def cancel_batch(backend: BackendOf, owner: Owner, id: str, view: View) -> Response:
    """Cancel the rows that have not ended. Those already priced keep their results."""
    return await _reply(backend, owner, await backend.store.cancel_group(owner, id), view)


def _read(
    content: bytes, media_type: str, options: Options, settings: Settings
) -> tuple[Book, list[Trade]]:
    try:
        if media_type == "application/json" or is_json(content):
            return read_json(parse_json(content, settings), settings.limits)
        return read_csv(content, options, settings.limits)
    except BookError as error:
        limit = "max_book_rows" if isinstance(error, TooManyRows) else None
        raise Problem(422, str(error), errors=error.faults, limit=limit) from None


def _prepare(
    read: Callable[[], tuple[Book, list[Trade]]], key: str | None, settings: Settings
) -> tuple[Book, bytes, list[Submission], Idempotency | None]:
    book, trades = read()
    if len(trades) > settings.max_bulk_depth:  # No retry would ever find room for it.
        detail = f"The queue takes {settings.max_bulk_depth} jobs of books at most."
        raise over_limit(422, "max_bulk_depth", detail)
    limits, repeat = settings.limits, None
    if key:
        # Before seeds are drawn, and without messages, whose wording a release may change.
        given = [trade.model_dump(mode="json", exclude_unset=True) for trade in trades]
        rows = [(row.cells, [fault["pointer"] for fault in row.faults]) for row in book.rows]
        repeat = Idempotency(key, json.dumps([book.columns, rows, given], sort_keys=True).encode())
    return book, book.dumps(), [Submission.of(trade, limits) for trade in trades], repeat


async def _awaited(
    request: Request, backend: Backend, owner: str, id: str, seconds: float
) -> Group | None:
    read = partial(backend.store.group, owner, id)
    return await backend.waits.until_ended(request, id, seconds, read)


async def _reply(
    backend: Backend, owner: str, group: Group | None, view: _View, book: Book | None = None
) -> Response:
    if group is None:
        raise not_found("batch")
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
    # The jobs were read after the group. Where all are shown, the counts agree with them.
    tally = Counter(job.status for job in jobs) if len(jobs) == group.size else group.counts
    counts = {status: tally[status] for status in STATUSES}
    counts["failed"] += book.refused
    status = results.status_of(counts, book.refused, cancelled=group.cancelled)
    if not group.ended and status != "queued":
        status = "running"
    lines = results.pair(book.rows[view.rows], jobs)
    headers = {"Cache-Control": "no-store", "Vary": "Accept", **({} if group.ended else RETRY_SOON)}
    if not view.csv:
        head: dict[str, object] = {"id": group.id, "status": status, "counts": counts}
        head |= {"created_at": group.created_at, "finished_at": group.finished_at}
        return Response(results.as_json(head, book, lines), 200, headers, "application/json")
    headers["Content-Disposition"] = f'attachment; filename="{group.id}.csv"'
    if book.warnings:  # CSV has no place for them. JSON's escapes keep users' text inert.
        text = " ".join(warning["detail"] for warning in book.warnings)
        headers["Snell-Warnings"] = json.dumps(text[:_LONGEST_HEADER])
    content = results.as_csv(book, lines, like_input=view.like_input)
    return Response(content, 200, headers, "text/csv; charset=utf-8")
