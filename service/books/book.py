"""A book as it was submitted: its rows, what was wrong with them, and how it is stored."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, NotRequired, Self, TypedDict

from engine.schema.request import Request
from service.books.options import DecimalMark
from service.books.result_columns import RISK_MEASURES

MOST_ROWS = 10_000
FORMAT = 2
"""Written into every stored book. A release must go on reading all earlier formats."""
_LONGEST_QUOTE = 60
_MOST_LISTED = 30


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


class Reading(TypedDict):
    """How one header was read."""

    header: str
    column: str | None
    unit: str | None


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
    """Format 1 has the first three fields."""

    number: int
    """As a spreadsheet shows it; in a JSON book, the place in the list, from 1."""
    cells: list[str]
    """As typed, one for each of the book's columns."""
    faults: list[Fault]
    """A row with none has a job."""
    warnings: Sequence[Notice] = ()
    """From reading it. Those from pricing it are in its job."""
    units: float | None = None
    """Quantity times multiplier, negative if short. None if that is not known."""
    underlying: str = ""
    implied_by: Literal["", "job", "second_job"] = ""
    """What finds the implied volatility. A row with a volatility of its own needs a second job."""

    @property
    def jobs(self) -> int:
        return 0 if self.faults else 1 + (self.implied_by == "second_job")


@dataclass
class Book:
    """All that the results need, besides the jobs. Format 1 ends with `rows`."""

    columns: list[str]
    label: int | None = None
    """Which column holds the labels."""
    carried: list[int] = field(default_factory=list)
    """Columns that are no field of a request."""
    delimiter: str = ","
    decimal: DecimalMark = "point"
    warnings: list[Notice] = field(default_factory=list)
    figures: list[str] = field(default_factory=list)
    """What any row asks for besides its price."""
    refused: int = 0
    """Rows with faults."""
    rows: list[Row] = field(default_factory=list)
    readings: list[Reading] = field(default_factory=list)
    second_jobs: int = 0
    has_totals: bool = True

    def accept(self, row: Row, request: Request, *, sized: bool) -> None:
        """`sized` says that the row gave a quantity, a multiplier or a side."""
        self.rows.append(row)
        self.second_jobs += row.jobs - 1
        asked = [*request.greeks, *(RISK_MEASURES if request.risk else ())]
        if sized:
            asked.append("position_value")
        if row.implied_by:
            asked.append("implied_volatility")
        if row.implied_by != "job" and "solve" in request.model_fields_set:
            asked.append("solution")
        if request.product.type == "bond":
            asked.append("bond")
        self.figures += [name for name in dict.fromkeys(asked) if name not in self.figures]

    def refuse(self, row: Row, faults: list[Fault]) -> None:
        self.rows.append(row._replace(faults=faults))
        self.refused += 1

    def dumps(self) -> bytes:
        """Two lines of JSON, so that progress can be read without parsing the rows."""
        head = {"format": FORMAT, **vars(self), "rows": []}
        return f"{json.dumps(head)}\n{json.dumps(self.rows, separators=(',', ':'))}".encode()

    @classmethod
    def loads(cls, stored: bytes, *, with_rows: bool = True) -> Self:
        end = stored.index(b"\n")
        values = json.loads(stored[:end])
        if (found := values.pop("format")) > FORMAT:
            raise ValueError(f"the book is in format {found}, from a later release of Snell")
        if found == 1:  # Its quantities were carried unread, so a total would be wrong.
            values["has_totals"] = False
        if with_rows:
            rows = (Row(*row) for row in json.loads(stored[end:]))
            values["rows"] = [row._replace(warnings=tuple(row.warnings)) for row in rows]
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


def bad_option(option: str, detail: str) -> BookError:
    return BookError(Fault(pointer="", parameter=option, detail=detail))


def quoted(text: str) -> str:
    """A user's text, short enough for a message."""
    return f'"{text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "..."}"'


def listed(items: Iterable[object], most: int = _MOST_LISTED) -> str:
    """`a, b and c`, cut short if there are many."""
    texts = [str(item) for item in items]
    if len(texts) > most:
        texts[most:] = [f"{len(texts) - most:,} more"]
    return " and ".join(filter(None, [", ".join(texts[:-1]), *texts[-1:]]))


def skipped(numbers: Sequence[int], why: str) -> list[Notice]:
    """One warning for all the rows that are left out for one reason."""
    if not numbers:
        return []
    rows = f"Row {numbers[0]} was" if len(numbers) == 1 else f"Rows {listed(numbers)} were"
    return [Notice(code="row_skipped", detail=f"{rows} not priced: {why}.")]
