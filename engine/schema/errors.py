"""The two ways in which the engine says no."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple


class Place(NamedTuple):
    """In a script. Events count from zero, as in a JSON pointer; lines and columns from one."""

    event: int
    line: int
    column: int

    def __str__(self) -> str:
        return f"In events[{self.event}], line {self.line}, column {self.column}"


@dataclass(frozen=True)
class FieldError:
    """One fault in a request, at a JSON pointer into the body as sent."""

    pointer: str
    detail: str
    limit: str | None = None
    """The field of `Limits` that the request is past, if that is the fault."""
    place: Place | None = None
    """Where in a script the fault is."""


class RequestError(ValueError):
    """The request is invalid; `errors` names each field at fault."""

    def __init__(self, errors: Sequence[FieldError]) -> None:
        super().__init__(tuple(errors))
        self.errors = tuple(errors)

    def __str__(self) -> str:
        return "; ".join(": ".join(filter(None, (e.pointer, e.detail))) for e in self.errors)


class PricingError(RuntimeError):
    """A valid request has no trustworthy price; the message names the cause."""


def refuse(pointer: str, detail: str, limit: str | None = None) -> RequestError:
    """Return the error for one field, ready to raise."""
    return RequestError([FieldError(pointer, detail, limit)])


def pointer_to(*steps: str | int) -> str:
    """The JSON pointer (RFC 6901) of a path."""
    return "".join("/" + str(step).replace("~", "~0").replace("/", "~1") for step in steps)
