"""A book as it was submitted: its rows, what was wrong with them, and how it is stored."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple, NotRequired, Self, TypedDict

from engine.schema.request import Request
from service.books.options import DecimalMark

MOST_ROWS = 10_000
FORMAT = 1
"""Written into every stored book. A release must go on reading all earlier formats."""
RISK_MEASURES = ("value_at_risk", "expected_shortfall")
_LONGEST_QUOTE = 60


class Fault(TypedDict):
    """One thing wrong, as a client sees it."""

    pointer: str
    detail: str
    row: NotRequired[int]
    column: NotRequired[str]
    parameter: NotRequired[str]


class Notice(TypedDict):
    code: str
    detail: str


class BookError(ValueError):
    """No row can be trusted, so none is priced."""

    def __init__(self, *faults: Fault) -> None:
        super().__init__(describe(faults))
        self.faults = faults


class TooManyRows(BookError):
    def __init__(self) -> None:
        detail = f"A book may hold {MOST_ROWS:,} trades at most. Split it."
        super().__init__(Fault(pointer="", detail=detail))


class Row(NamedTuple):
    number: int
    """As a spreadsheet shows it; in a JSON book, the place in the list, from 1."""
    cells: list[str]
    """As typed, one for each of the book's columns."""
    faults: list[Fault]
    """A row with none has a job."""


@dataclass
class Book:
    """All that the results need, besides the jobs."""

    columns: list[str]
    label: int | None = None
    """Which column holds the labels."""
    carried: list[int] = field(default_factory=list)
    """Columns that are no field of a request."""
    delimiter: str = ","
    decimal: DecimalMark = "point"
    warnings: list[Notice] = field(default_factory=list)
    figures: list[str] = field(default_factory=list)
    """The Greeks and risk measures that any row asks for."""
    refused: int = 0
    """Rows with faults."""
    rows: list[Row] = field(default_factory=list)

    def accept(self, number: int, cells: list[str], request: Request) -> None:
        self.rows.append(Row(number, cells, []))
        asked = [*request.greeks, *(RISK_MEASURES if request.risk else ())]
        self.figures += [name for name in dict.fromkeys(asked) if name not in self.figures]

    def refuse(self, number: int, cells: list[str], faults: list[Fault]) -> None:
        self.rows.append(Row(number, cells, faults))
        self.refused += 1

    def dumps(self) -> bytes:
        """Two lines of JSON, so that progress can be read without parsing the rows."""
        head = {"format": FORMAT, **vars(self), "rows": []}
        return f"{json.dumps(head)}\n{json.dumps(self.rows, separators=(',', ':'))}".encode()

    @classmethod
    def loads(cls, stored: bytes, *, with_rows: bool = True) -> Self:
        head, _, rows = stored.partition(b"\n")
        values = json.loads(head)
        if (found := values.pop("format")) > FORMAT:
            raise ValueError(f"the book is in format {found}, from a later release of Snell")
        if with_rows:
            values["rows"] = [Row(*row) for row in json.loads(rows)]
        return cls(**values)


def describe(faults: Iterable[Fault]) -> str:
    """One line that says where each fault is and what it is."""
    lines = []
    for fault in faults:
        place = [f"row {fault['row']}"] if "row" in fault else []
        if "column" in fault:
            place.append(f"column {fault['column']}")
        elif fault["pointer"]:
            place.append(fault["pointer"])
        lines.append(f"{', '.join(place)}: {fault['detail']}" if place else fault["detail"])
    return "; ".join(lines)


def quoted(text: str) -> str:
    """A user's text, short enough for a message."""
    return f'"{text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "..."}"'
