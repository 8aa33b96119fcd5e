"""What a caller needs of whoever does the work, here or in a service."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, Protocol

from engine.schema.errors import FieldError, Place, RequestError
from service.books.options import Options

Table = Literal["csv", "csv_like_input", "xlsx"]
PATIENCE_SECONDS = 60.0
"""For a service that is busy, or that has answered before and is now away."""


class Refused(RequestError):
    """A whole book is invalid, or a service said that something is. The message says where."""

    def __init__(self, reason: str, faults: Iterable[Mapping[str, Any]] = ()) -> None:
        errors = [_field_error(each) for each in faults]
        super().__init__(errors or [FieldError("", reason)])
        self._reason = reason

    def __str__(self) -> str:
        return self._reason

    def __reduce__(self) -> tuple[Any, ...]:
        return Refused, (self._reason,), vars(self)


def _field_error(fault: Mapping[str, Any]) -> FieldError:
    script = fault.get("script")
    place = Place(*(script[name] for name in Place._fields)) if script else None
    return FieldError(fault.get("pointer", ""), fault["detail"], place=place)


class ServiceError(RuntimeError):
    """The service cannot be reached, refuses the key, or stays busy."""

    def __init__(self, reason: str, status: int | None = None) -> None:
        super().__init__(reason)
        self.status = status
        """The HTTP status of its last reply, if there was one."""


class Listener:
    """Hears how the work goes. This one ignores it."""

    def step(self, words: str) -> None:
        """Something has begun that has no measure of progress."""

    def job(self, progress: dict[str, Any]) -> None:
        """A lone trade's progress, as the API gives it."""

    def book(self, ended: int, rows: int) -> None:
        """So many of a book's trades have ended."""

    def cancelled(self, path: str) -> None:
        """After an interrupt, the service has cancelled this job or batch."""


@dataclass(frozen=True)
class Priced:
    """A book that has ended."""

    batch: dict[str, Any]
    """As the API gives it."""
    table: Callable[[Table], bytes]


class Pricer(Protocol):
    """Either method may raise `RequestError` or `ServiceError`."""

    def price(self, request: object) -> dict[str, Any]:
        """The result of decoded JSON, as the API gives it. Raises `PricingError` if it has none."""

    def price_book(self, book: object, markets: object, options: Options) -> Priced:
        """`book` is the bytes of a file, or decoded JSON. `markets` is JSON too, or None."""
