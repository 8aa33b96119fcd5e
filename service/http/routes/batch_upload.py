"""From the body of `POST /v1/batches` to a book that is ready to store."""

import json
import re
from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, Query, Request

from engine.schema.request import Request as Trade
from service.books.book import Book, BookError, TooManyRows
from service.books.options import HELP, DateOrder, DecimalMark, Options
from service.books.reading import is_json, read_csv, read_json
from service.http.body import media_type, parse_json, read_body
from service.http.dependencies import Backend
from service.http.problems import Problem, over_limit
from service.settings import Settings
from workers.store import Idempotency, Submission

_CHARSET = re.compile(r'charset="?([\w-]+)')


@dataclass(frozen=True)
class Upload:
    book: Book
    stored: bytes
    submissions: list[Submission]
    """One for each good row."""
    idempotency: Idempotency | None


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


BookOptions = Annotated[Options, Depends(_options)]


async def receive(request: Request, options: Options, key: str | None, backend: Backend) -> Upload:
    """Raises `Problem` for a fault of the whole book."""
    settings = backend.settings
    content = await read_body(request, "max_book_bytes")
    said_json = media_type(request) == "application/json"

    def prepare() -> Upload:
        book, trades = _read(content, said_json, options, settings)
        if len(trades) > settings.max_bulk_depth:  # No retry would ever find room for it.
            detail = f"The queue takes {settings.max_bulk_depth} jobs of books at most."
            raise over_limit(422, "max_bulk_depth", detail)
        limits = settings.limits
        submissions = [Submission.of(trade, limits) for trade in trades]
        repeat = Idempotency(key, _fingerprint(book, trades)) if key else None
        return Upload(book, book.dumps(), submissions, repeat)

    return await backend.uploads.prepare(request, len(content), prepare)


def _read(
    content: bytes, said_json: bool, options: Options, settings: Settings
) -> tuple[Book, list[Trade]]:
    try:
        if said_json or is_json(content):
            return read_json(parse_json(content, settings), settings.limits)
        return read_csv(content, options, settings.limits)
    except BookError as error:
        limit = "max_book_rows" if isinstance(error, TooManyRows) else None
        raise Problem(422, str(error), errors=error.faults, limit=limit) from None


def _fingerprint(book: Book, trades: list[Trade]) -> bytes:
    """Without drawn seeds, and without messages, whose wording a release may change."""
    given = [trade.model_dump(mode="json", exclude_unset=True) for trade in trades]
    rows = [(row.cells, [fault["pointer"] for fault in row.faults]) for row in book.rows]
    return json.dumps([book.columns, rows, given], sort_keys=True).encode()
