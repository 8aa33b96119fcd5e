"""Reading a book of either kind. A bad row is kept, with its faults, among the good ones."""

import json
import time
from collections.abc import Iterator, Sequence

from engine.planning.admission import parse_request
from engine.schema.errors import FieldError, RequestError, pointer_to
from engine.schema.limits import Limits
from engine.schema.request import Request
from service.books.book import MOST_ROWS, Book, BookError, Fault, Row, TooManyRows
from service.books.options import Options
from service.books.sheet import Sheet

_SNIFFED_BYTES = 4096


def is_json(content: bytes) -> bool:
    """Whether it begins as JSON does. A sheet's title may be in square brackets too."""
    head = content[:_SNIFFED_BYTES].decode(json.detect_encoding(content), "ignore")
    return "".join(head.split()).startswith(("{", "[{", "[]"))


def read_csv(content: bytes, options: Options, limits: Limits) -> tuple[Book, list[Request]]:
    """The book, and the requests of its good rows. Raises `BookError`."""
    return _validated(Sheet(content, options), limits)


def read_json(document: object, limits: Limits) -> tuple[Book, list[Request]]:
    """The same for `{"requests": [...]}`."""
    return _validated(_Listing(document), limits)


class _Listing:
    """A JSON book, with the methods of a `Sheet`."""

    def __init__(self, document: object) -> None:
        if not isinstance(document, dict) or "requests" not in document:
            detail = 'A book in JSON is an object such as {"requests": [...]}'
            raise BookError(Fault(pointer="/requests", detail=detail))
        if unknown := [name for name in document if name != "requests"]:
            raise BookError(Fault(pointer=pointer_to(unknown[0]), detail="Unknown field"))
        self._requests = document["requests"]
        if not isinstance(self._requests, list) or not self._requests:
            detail = "Input should be a list of at least one request"
            raise BookError(Fault(pointer="/requests", detail=detail))
        if len(self._requests) > MOST_ROWS:
            raise TooManyRows

    def book(self) -> Book:
        return Book(columns=["label"], label=0)

    def trades(self) -> Iterator[tuple[Row, object]]:
        for number, request in enumerate(self._requests, 1):
            label = request.get("label") if isinstance(request, dict) else None
            yield Row(number, [label if isinstance(label, str) else ""], []), request

    def locate(self, row: Row, errors: Sequence[FieldError]) -> list[Fault]:
        place = f"/requests/{row.number - 1}"
        return [Fault(pointer=place + e.pointer, row=row.number, detail=e.detail) for e in errors]


def _validated(source: Sheet | _Listing, limits: Limits) -> tuple[Book, list[Request]]:
    book, requests = source.book(), []
    for row, trade in source.trades():
        time.sleep(0)  # Hands the interpreter's lock to the thread that answers other clients.
        if row.faults:
            book.refuse(*row)
            continue
        try:
            requests.append(parse_request(trade, limits))
        except RequestError as error:
            book.refuse(row.number, row.cells, source.locate(row, error.errors))
        else:
            book.accept(row.number, row.cells, requests[-1])
    return book, requests
