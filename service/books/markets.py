"""Named models, which are sent once and shared by a book's rows."""

import json
import unicodedata
from typing import Any

from engine.schema.errors import pointer_to, refuse
from engine.schema.hints import nearest
from service.books.book import BookError, Fault, listed, quoted

MOST_SHARED_BYTES = 32 << 20
"""Each row's job holds its own copy of what is shared, so the copies are what is bounded."""
_MOST_COMPARED = 200


class Markets:
    def __init__(self, document: object) -> None:
        """Raises `BookError`. None stands for no markets."""
        document = {} if document is None else document
        if not isinstance(document, dict):
            raise _fault("/markets", "Input should be an object of models by name")
        for name, model in document.items():
            if not (isinstance(model, dict) and isinstance(model.get("type"), str)):
                raise _fault(
                    pointer_to("markets", name), "Input should be a model, with its `type`"
                )
        self._models: dict[str, dict[str, Any]] = document
        self._sizes = {name: len(json.dumps(model)) for name, model in document.items()}
        self._names = {_spelling(name): name for name in document}
        self._copied = 0
        self.types: dict[str, str] = {name: model["type"] for name, model in document.items()}

    def find(self, name: object) -> str | None:
        """The name as the markets spell it."""
        if not isinstance(name, str):
            return None
        return name if name in self._models else self._names.get(_spelling(name))

    def model(self, name: object, pointer: str) -> dict[str, Any]:
        """Not to be changed. Raises `RequestError` for an unknown name."""
        if found := self.find(name):
            self.count_copy(self._sizes[found])
            return self._models[found]
        detail = f"There is no market named {quoted(str(name))}"
        if not self._models:
            raise refuse(pointer, f"{detail}. A model is an object, or a name in `markets`")
        meant = nearest(str(name), list(self._models)[:_MOST_COMPARED])
        names = listed(map(quoted, list(self._models)[:_MOST_COMPARED]), 5)
        hint = f"Did you mean {quoted(meant)}?" if meant else f"The markets are {names}"
        raise refuse(pointer, f"{detail}. {hint}")

    def count_copy(self, size: int) -> None:
        self._copied += size
        if self._copied > MOST_SHARED_BYTES:
            detail = (
                f"What the rows share comes to more than {MOST_SHARED_BYTES >> 20} MB, counted "
                "once for each row. Split the book."
            )
            raise BookError(Fault(pointer="/markets", detail=detail))


def _spelling(name: str) -> str:
    return unicodedata.normalize("NFKC", name).strip().casefold()


def _fault(pointer: str, detail: str) -> BookError:
    example = '{"SPX": {"type": "black_scholes", "spot": 5200, "volatility": 0.2, "rate": 0.04}}'
    return BookError(Fault(pointer=pointer, detail=f"{detail}. For example: {example}"))
