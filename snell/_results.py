"""What the calls return: a result, a book of them, or a DataFrame."""

import csv
import io
import json
from collections.abc import Container, Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, overload

from engine.schema.result import Notice, Report
from engine.schema.result import Result as EngineResult
from service.books.formulas import unguarded
from service.books.result_columns import OWN_PREFIX, earlier_results
from service.pricers.pricer import Priced
from service.pricers.summary import batch_notes, batch_table, printable, result_table
from snell._books import FIRST_ROW
from snell._values import header_of

if TYPE_CHECKING:
    import pandas

_ROWS_AT_EACH_END = 10
_WORDS = ("status", "error", "warnings", "underlying_name", "maturity", "right")
"""The columns of results that hold text."""


class Result(EngineResult):
    """A price, and an interval that holds the true one. `model_dump()` gives every field."""

    def __repr__(self) -> str:
        warnings = [printable(f"warning: {each.detail}") for each in self.warnings]
        return "\n".join([*result_table(self.model_dump(mode="json")), *warnings])

    __str__ = __repr__


class Row(Report):
    """One trade of a book."""

    row: int
    """As a spreadsheet shows it; in a list of requests, the place counted from 1."""
    label: str | None
    status: str
    """`succeeded`, `failed` or `cancelled`."""
    result: Result | None
    error: str | None
    """Why it has no result."""
    position_value: float | None = None
    implied_volatility: float | None = None
    implied_interval: tuple[float, float] | None = None
    carried: dict[str, str]
    """Its cells in columns that are no field of a request."""
    warnings: tuple[Notice, ...] = ()
    """About the row, besides those of its result."""

    def __repr__(self) -> str:
        lines = [f"row {self.row} {self.label or ''}".rstrip() + f": {self.error or self.status}"]
        lines += [f"warning: {each.detail}" for each in self.warnings]
        return "\n".join([*map(printable, lines), *([repr(self.result)] if self.result else [])])

    __str__ = __repr__


class Book(Sequence[Row]):
    """The rows of a priced book, in input order. It prints as a table."""

    def __init__(self, priced: Priced) -> None:
        self._batch = priced.batch
        self._csv = priced.table("csv").decode()
        self.totals: dict[str, Any] | None = self._batch.get("totals")
        """The book as one position: `value`, `interval`, `greeks` and what they leave out."""
        self.columns: list[dict[str, str | None]] = self._batch.get("columns", [])
        """How each header was read."""
        self.warnings = [Notice(**each) for each in self._batch["warnings"]]
        """About the book as a whole."""

    @overload
    def __getitem__(self, index: int) -> Row: ...
    @overload
    def __getitem__(self, index: slice) -> list[Row]: ...
    def __getitem__(self, index: int | slice) -> Row | list[Row]:
        return self._rows[index]

    def __len__(self) -> int:
        return len(self._batch["jobs"])

    def __repr__(self) -> str:
        jobs, end = self._batch["jobs"], _ROWS_AT_EACH_END
        is_long = len(jobs) > 2 * end
        lines = batch_table(self._batch | {"jobs": jobs[:end] + jobs[-end:] if is_long else jobs})
        if is_long:
            lines.insert(1 + end, "...")
        return "\n".join(lines + batch_notes(self._batch))

    def to_frame(self) -> "pandas.DataFrame":
        """The table that a CSV file of results has, by row number. It needs pandas."""
        import pandas

        own, added = self._columns()
        numbers = pandas.Index([job["row"] for job in self._batch["jobs"]], name="row")
        return self._described(pandas.DataFrame(own | added, numbers))

    def _beside(self, frame: "pandas.DataFrame") -> "pandas.DataFrame":
        """The frame that was priced, with the results after its own columns."""
        import pandas

        places = [job["row"] - FIRST_ROW for job in self._batch["jobs"]]
        own, added = self._columns()
        if len(set(places)) < len(places):  # A call and a put on one line became two rows.
            return self._described(pandas.DataFrame(own | added, frame.index[places]))
        added["error"] = [_cause(job) for job in self._batch["jobs"]]
        results = pandas.DataFrame(added, places).reindex(range(len(frame)))
        results = results.fillna({"status": "skipped", "error": "", "warnings": ""})
        names = [header_of(name) if isinstance(name, tuple) else name for name in frame.columns]
        earlier = (str(names[place]) for place in earlier_results(list(map(str, names))))
        apart = {*added, *(name for name in earlier if not name.startswith(OWN_PREFIX))}
        joined = frame.set_axis([_apart(name, names, apart) for name in names], axis="columns")
        for name, column in results.items():
            joined[name] = column.array
        return self._described(joined)

    @cached_property
    def _rows(self) -> list[Row]:
        return [
            Row.model_validate(job | {"error": job["error"] and job["error"]["detail"]})
            for job in self._batch["jobs"]
        ]

    def _columns(self) -> tuple[dict[str, list[Any]], dict[str, list[Any]]]:
        """The book's own, as text, and those of the results."""
        lines = csv.reader(io.StringIO(self._csv, newline=""))
        headers, *rows = (list(map(unguarded, line)) for line in lines)
        columns = [(name, list(cells)) for name, *cells in zip(headers, *rows, strict=True)]
        first = headers.index("status")
        added = {name: list(_values(name, cells)) for name, cells in columns[first:]}
        return dict(columns[:first]), added

    def _described(self, frame: "pandas.DataFrame") -> "pandas.DataFrame":
        about = {"totals": self.totals, "columns": self.columns}
        frame.attrs = frame.attrs | about | {"warnings": self._batch["warnings"]}
        return frame


def _values(name: str, cells: list[str]) -> Iterator[object]:
    """A Greek of several assets is a list."""
    for cell in cells:
        yield cell if name in _WORDS else json.loads(cell or "NaN")


def _cause(job: dict[str, Any]) -> str:
    """Without the row's number, since a frame has an index of its own."""
    detail: str = job["error"]["detail"] if job["error"] else ""
    return detail.replace(f"row {job['row']}, ", "").replace(f"row {job['row']}: ", "")


def _apart(name: object, own: Container[object], results: Container[object]) -> object:
    """A column of the caller's that is named like a result gets another name, as in a file."""
    if name in results:
        name = f"{OWN_PREFIX}{name}"
        while name in own:
            name = f"{OWN_PREFIX}{name}"
    return name
