"""What `snell price` needs of whoever does the work, here or in a service."""

from collections.abc import Callable
from typing import Any, Literal, Protocol

from service.books.options import Options

UNPRICED, INVALID, UNREACHABLE = 1, 2, 3

Table = Literal["csv", "csv_like_input", "xlsx"]
Show = Callable[[float, str], None]
"""Takes the fraction that is done, and a few words on it."""


class Failed(Exception):
    """Ends the command with a message and an exit status."""

    def __init__(self, status: int, reason: str) -> None:
        super().__init__(reason)
        self.status = status


class Pricer(Protocol):
    """Results and batches are as the API gives them. Any method may raise `Failed`."""

    def price(self, request: object, show: Show) -> dict[str, Any]: ...

    def price_book(
        self, book: object, markets: object, options: Options, show: Show
    ) -> dict[str, Any]:
        """`book` is the bytes of a file, or decoded JSON. `markets` is JSON too, or None."""

    def table(self, form: Table) -> bytes:
        """The results of the book that was last priced."""
