"""Settling what one cell cannot: whether 1,234 is a thousand, and 03/04/2031 is in March.

A cell that can be read only one way is evidence for that way. A doubtful cell follows the rest of
its column, or failing that the rest of the book. Nothing is guessed.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Generic, TypeVar

from service.books.book import BookError, Fault, quoted
from service.books.options import advice

Way = TypeVar("Way", bound=str)


@dataclass(frozen=True)
class Place:
    row: int
    column: str


@dataclass(frozen=True)
class Doubt(Generic[Way]):
    """Stands in a request for a value, until the whole book has been seen."""

    convention: "Convention[Way]"
    place: Place
    text: str
    readings: Mapping[Way, object]
    likely: Way | None
    """What its spelling implies, unless its column says otherwise."""

    def settle(self) -> object:
        return self.readings[self.convention.way_of(self)]


class Convention(Generic[Way]):
    """The evidence on one question, which the option named `option` can answer outright."""

    def __init__(self, option: str, stated: Way | None, usual: Way | None = None) -> None:
        self._option, self._stated, self._usual = option, stated, usual
        self._by_column: dict[str, set[Way]] = defaultdict(set)
        self._seen: set[Way] = set()
        self.borrowed: dict[str, Way] = {}
        """Columns that only other columns settled."""

    @property
    def way(self) -> Way | None:
        """That of the whole book, if it has one."""
        return self._stated or _only(self._seen) or (None if self._seen else self._usual)

    def read(
        self, text: str, readings: Mapping[Way, object], place: Place, likely: Way | None = None
    ) -> object:
        """The value, or a `Doubt`. Raises `ValueError` if it goes against the option."""
        if self._stated:
            if self._stated not in readings:
                raise ValueError(f"{quoted(text)} does not fit {self._option}={self._stated}")
            return readings[self._stated]
        if len(readings) == 1:
            self._by_column[place.column].update(readings)
            self._seen.update(readings)
        first, *others = readings.values()
        if others and others[0] != first:
            return Doubt(self, place, text, readings, likely)
        return first

    def learn(self, doubt: Doubt[Way], value: object) -> None:
        """Take as evidence that the row says elsewhere what a doubtful cell is."""
        ways = {way for way, reading in doubt.readings.items() if reading == value}
        self._by_column[doubt.place.column] |= ways
        self._seen |= ways

    def way_of(self, doubt: Doubt[Way]) -> Way:
        column = doubt.place.column
        own = self._by_column[column]
        if way := _only(own) if own else doubt.likely:
            return way
        if way := self.way:
            self.borrowed[column] = way
            return way
        values = " or ".join(map(str, doubt.readings.values()))
        cause = "the book is written both ways" if self._seen else "nothing in the book says which"
        detail = (
            f"{quoted(doubt.text)} is ambiguous: it could be {values}, and {cause}. "
            f"Set {advice(self._option, *doubt.readings)}."
        )
        row, parameter = doubt.place.row, self._option
        raise BookError(
            Fault(pointer="", row=row, column=column, parameter=parameter, detail=detail)
        )


def _only(ways: set[Way]) -> Way | None:
    return next(iter(ways)) if len(ways) == 1 else None
