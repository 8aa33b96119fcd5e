"""From the body of `POST /v1/batches` to a book that is ready to store."""

import json
import re
from dataclasses import dataclass
from typing import Annotated, Any

from fastapi import Depends, Query, Request

from engine.schema.request import Request as Trade
from service.books.book import Book, BookError, TooManyRows
from service.books.columns import Witness
from service.books.options import HELP, DateOrder, DecimalMark, Options
from service.books.preview import preview
from service.books.reading import read_file, read_json
from service.books.workbook import MOST_UNPACKED_BYTES, is_workbook, unpacked_size
from service.documents import is_json
from service.http.body import media_type, parse_json, read_body
from service.http.dependencies import Backend
from service.http.problems import Problem, over_limit
from service.http.routes.batch_form import split_form
from service.settings import Settings
from workers.store import Idempotency, Submission

_CHARSET = re.compile(r'charset="?([\w-]+)')
_MOST_SETTINGS = 500


@dataclass(frozen=True)
class Upload:
    book: Book
    stored: bytes
    submissions: list[Submission]
    """The jobs of the good rows."""
    idempotency: Idempotency | None


@dataclass(frozen=True)
class _Body:
    book: bytes
    markets: bytes | None
    said_json: bool
    size: int
    """Once it is unpacked."""


async def _options(
    request: Request,
    date_order: Annotated[DateOrder | None, Query(description=HELP["date_order"])] = None,
    decimal: Annotated[DecimalMark | None, Query(description=HELP["decimal"])] = None,
    encoding: Annotated[str | None, Query(max_length=40, description=HELP["encoding"])] = None,
    sheet: Annotated[str | None, Query(max_length=200, description=HELP["sheet"])] = None,
    set: Annotated[tuple[str, ...], Query(max_length=_MOST_SETTINGS, description=HELP["set"])] = (),
    map: Annotated[tuple[str, ...], Query(max_length=_MOST_SETTINGS, description=HELP["map"])] = (),
) -> Options:
    # Some clients say UTF-8 whatever they send, and it is tried first in any case.
    charset = _CHARSET.search(request.headers.get("content-type", "").lower())
    declared = charset[1] if charset and charset[1] not in ("utf-8", "utf8") else None
    return Options(date_order, decimal, encoding or declared, sheet, set, map)


BookOptions = Annotated[Options, Depends(_options)]


async def receive(request: Request, options: Options, key: str | None, backend: Backend) -> Upload:
    """Raises `Problem` for a fault of the whole book."""
    settings = backend.settings
    body = await _body(request, backend)

    def prepare() -> Upload:
        try:
            book, trades = _read(body, options, settings)
        except BookError as error:
            limit = "max_book_rows" if isinstance(error, TooManyRows) else None
            raise Problem(422, str(error), errors=error.faults, limit=limit) from None
        if len(trades) > settings.max_bulk_depth:  # No retry would ever find room for it.
            detail = f"The queue takes {settings.max_bulk_depth} jobs of books at most."
            raise over_limit(422, "max_bulk_depth", detail)
        limits = settings.limits
        submissions = [Submission.of(trade, limits) for trade in trades]
        repeat = Idempotency(key, _fingerprint(book, trades, options)) if key else None
        return Upload(book, book.dumps(), submissions, repeat)

    return await backend.uploads.prepare(request, body.size, prepare)


async def look_over(request: Request, options: Options, backend: Backend) -> dict[str, Any]:
    """How `receive` would read the same body."""
    body = await _body(request, backend)

    def read(witness: Witness) -> Book:
        return _read(body, options, backend.settings, witness)[0]

    return await backend.uploads.prepare(request, body.size, lambda: preview(read))


async def _body(request: Request, backend: Backend) -> _Body:
    content = await read_body(request, "max_book_bytes")
    is_form = media_type(request).startswith("multipart/") and content.lstrip()[:2] == b"--"
    if not (is_form or is_workbook(content)):
        return _Body(content, None, media_type(request) == "application/json", len(content))

    def unwrap() -> _Body:
        content_type = request.headers.get("content-type", "")
        book, markets = split_form(content, content_type) if is_form else (content, None)
        unpacked = unpacked_size(book)  # One that is too large is refused unread.
        size = max(len(content), unpacked if unpacked <= MOST_UNPACKED_BYTES else 0)
        return _Body(book, markets, False, size)

    body = await backend.uploads.prepare(request, len(content), unwrap)
    request.state.hold.grow_to(body.size, request.state.owner)
    return body


def _read(
    body: _Body, options: Options, settings: Settings, witness: Witness = lambda _: None
) -> tuple[Book, list[Trade]]:
    markets = None if body.markets is None else parse_json(body.markets, settings)
    if body.said_json or is_json(body.book):
        return read_json(parse_json(body.book, settings), options, settings.limits, markets)
    return read_file(body.book, options, settings.limits, markets, witness)


def _fingerprint(book: Book, trades: list[Trade], options: Options) -> bytes:
    """Without drawn seeds, and without messages, whose wording a release may change."""
    given = [trade.model_dump(mode="json", exclude_unset=True) for trade in trades]
    rows = [(row.cells, [fault["pointer"] for fault in row.faults]) for row in book.rows]
    # These may change a position and no request. Without them it is as the first release had it.
    stated = [sorted(options.set), sorted(options.map)] if options.set or options.map else []
    return json.dumps([book.columns, rows, given, *stated], sort_keys=True).encode()
