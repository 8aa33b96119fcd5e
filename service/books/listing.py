"""A book in JSON, with the methods of a `Sheet`."""

import json
from collections.abc import Iterator, Sequence

from engine.schema.errors import FieldError, pointer_to
from engine.schema.hints import nearest
from service.books.book import MOST_ROWS, Book, BookError, Fault, Reading, Row, TooManyRows
from service.books.fields import OWN_FIELDS

_MEMBERS = ("requests", "markets")


class Listing:
    def __init__(self, document: object) -> None:
        if not isinstance(document, dict) or "requests" not in document:
            detail = 'A book in JSON is an object such as {"requests": [...]}'
            raise BookError(Fault(pointer="/requests", detail=detail))
        if unknown := [name for name in document if name not in _MEMBERS]:
            meant = nearest(unknown[0], _MEMBERS)
            detail = f"Unknown field. Did you mean `{meant}`?" if meant else "Unknown field"
            raise BookError(Fault(pointer=pointer_to(unknown[0]), detail=detail))
        self.markets = document.get("markets")
        self._requests = document["requests"]
        if not isinstance(self._requests, list) or not self._requests:
            detail = "Input should be a list of at least one request"
            raise BookError(Fault(pointer="/requests", detail=detail))
        if len(self._requests) > MOST_ROWS:
            raise TooManyRows
        used = {name for request in self._requests if isinstance(request, dict) for name in request}
        self._own = [str(name) for (name,) in OWN_FIELDS if name in used]
        """A job's request does not hold these, so they are kept as the row's cells."""

    def book(self) -> Book:
        names = ["label", *self._own]
        readings = [Reading(header=name, column=name, unit=None) for name in names]
        return Book(names, label=0, carried=list(range(1, len(names))), readings=readings)

    def trades(self) -> Iterator[tuple[Row, object]]:
        for number, request in enumerate(self._requests, 1):
            given = request if isinstance(request, dict) else {}
            label = given.get("label")
            cells = [label if isinstance(label, str) else ""]
            yield Row(number, cells + [_text(given.get(name)) for name in self._own], []), request

    def locate(self, row: Row, errors: Sequence[FieldError]) -> list[Fault]:
        place = f"/requests/{row.number - 1}"
        return [
            Fault(
                pointer=e.pointer if e.pointer.startswith("/markets/") else place + e.pointer,
                row=row.number,
                detail=e.detail,
            )
            for e in errors
        ]


def _text(value: object) -> str:
    return "" if value is None else value if isinstance(value, str) else json.dumps(value)
