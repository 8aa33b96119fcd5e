"""The two calls, on this machine and through a service."""

import os
from collections.abc import Iterable, Mapping
from typing import IO, TYPE_CHECKING, Any, Protocol, Self, TypeVar, Unpack, overload

from service.pricers.pricer import PATIENCE_SECONDS, Priced
from snell._books import BookOptions, upload
from snell._results import Book, Result
from snell._values import as_request, is_frame

if TYPE_CHECKING:
    from engine.schema.request import Request


class _FrameLike(Protocol):
    """A DataFrame, to a type checker that may not have pandas."""

    def itertuples(self) -> Any: ...


_Frame = TypeVar("_Frame", bound=_FrameLike)
_File = str | os.PathLike[str] | bytes | IO[Any]
_Trade = _File | Mapping[str, Any]
_Rows = _Trade | Iterable[Mapping[str, Any]]


def price(request: "_Trade | Request", *, workers: int | None = None) -> Result:
    """Price a request, or the one in a JSON file, on this machine.

    The request is as the service takes it, but may hold NumPy and pandas values, dates and time
    spans. Long work is shared among `workers` processes, by default one a core.

    Raises `RequestError` if it is invalid, and `PricingError` if it has no trustworthy price.
    """
    # Imported here, so that a client of a service never loads the engine.
    from service.pricers.local import Local

    return Result.model_validate(Local(workers).price(as_request(request)))


@overload
def price_book(
    rows: _Frame, *, workers: int | None = None, **options: Unpack[BookOptions]
) -> _Frame: ...
@overload
def price_book(
    rows: _Rows, *, workers: int | None = None, **options: Unpack[BookOptions]
) -> Book: ...
def price_book(rows: Any, *, workers: int | None = None, **options: Unpack[BookOptions]) -> Any:
    """Price up to 10,000 trades on this machine, in `workers` processes: by default one a core.

    `rows` is a DataFrame, a list of requests or of rows, or a CSV, Excel or JSON file. A DataFrame
    comes back as a new one, with the results after its own columns. Anything else gives a `Book`.
    The options are `set`, `map`, `markets`, `sheet`, `date_order`, `decimal` and `encoding`.

    A bad row is reported in its place, and the others are priced. Raises `RequestError` only for
    a fault of the whole book.
    """
    from service.pricers.local import Local

    return _shaped_like(rows, Local(workers).price_book(*upload(rows, options)))


class Client:
    """The same two calls, through a service. Threads may share one.

    `key` is the service's API key, by default the variable `SNELL_API_KEY`. Each call waits until
    its work has ended, and Ctrl-C cancels that work. A call that fails on the way is repeated for
    `patience` seconds, without ever making a second job, and then raises `ServiceError`.
    """

    def __init__(
        self, url: str, key: str | None = None, *, patience: float = PATIENCE_SECONDS
    ) -> None:
        from service.pricers.remote import Remote

        key = os.environ.get("SNELL_API_KEY", "") if key is None else key
        self._service = Remote(url, key.strip(), patience=patience)

    def price(self, request: "_Trade | Request", *, idempotency_key: str | None = None) -> Result:
        """As `snell.price`. A later call with the same `idempotency_key` finds the same job."""
        return Result.model_validate(self._service.price(as_request(request), idempotency_key))

    @overload
    def price_book(
        self, rows: _Frame, *, idempotency_key: str | None = None, **options: Unpack[BookOptions]
    ) -> _Frame: ...
    @overload
    def price_book(
        self, rows: _Rows, *, idempotency_key: str | None = None, **options: Unpack[BookOptions]
    ) -> Book: ...
    def price_book(
        self, rows: Any, *, idempotency_key: str | None = None, **options: Unpack[BookOptions]
    ) -> Any:
        """As `snell.price_book`. A later call with the same `idempotency_key` finds the batch."""
        return _shaped_like(rows, self._service.price_book(*upload(rows, options), idempotency_key))

    def close(self) -> None:
        """Close its connections."""
        self._service.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"Client({self._service.name!r})"


def _shaped_like(rows: Any, priced: Priced) -> Any:
    book = Book(priced)
    return book._beside(rows) if is_frame(rows) else book
