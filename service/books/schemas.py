"""The shapes of a book and a batch, for the OpenAPI document."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, Field

from engine.schema.result import Estimate, Notice
from service.http.schemas import Fault, Job
from workers.records import Status


class _InBook(BaseModel):
    row: int = Field(description="As a spreadsheet shows it; in JSON, the place counted from 1.")
    label: str | None
    carried: dict[str, str] = Field(description="Its cells in columns that are no request's field.")
    position_value: float | None = Field(
        description="The price times quantity and multiplier; negative if short."
    )
    implied_volatility: float | None = Field(description="From its market price, if it has one.")
    implied_interval: tuple[float, float] | None = Field(description="Holds the true one.")
    warnings: list[Notice] = Field(description="About the row, besides those of its result.")


class BatchJob(Job, _InBook):
    """The job of a good row."""


class RowFault(Fault):
    """One thing wrong with a row."""

    row: int
    column: str | None = Field(default=None, description="Its header, in a CSV book.")


class RowFailure(BaseModel):
    """Why a row was not priced."""

    code: Literal["invalid_row"]
    detail: str
    errors: list[RowFault]


class BadRow(_InBook):
    """A row that is not a valid request, in the shape of a failed job."""

    id: None
    status: Literal["failed"]
    error: RowFailure
    attempts: int
    progress: None
    result: None
    request: None
    created_at: None
    started_at: None
    finished_at: None


class Counts(BaseModel):
    """Rows by status. Bad rows count as failed."""

    queued: int
    running: int
    succeeded: int
    failed: int
    cancelled: int


class Reading(BaseModel):
    """How one header was read."""

    header: str
    column: str | None = Field(description="The field that it fills; null if it is only carried.")
    unit: str | None = Field(description="Such as `percent` or `days`, if it is not the field's.")


class Totals(BaseModel):
    """The book as one position."""

    value: float = Field(description="The sum of the rows' position values.")
    interval: tuple[float, float] = Field(description="Holds the true sum at `confidence`.")
    confidence: float = Field(description="The lowest of any row.")
    greeks: dict[str, dict[str, Estimate]] = Field(
        description="By underlying, then by name: those that all of its rows ask for."
    )
    rows: int = Field(description="Rows in the sum.")
    rows_missing: int = Field(description="Rows left out, for want of a price or a quantity.")
    warnings: list[Notice] = Field(description="Read these before using the totals.")


class Batch(BaseModel):
    """A book on its way to its prices."""

    id: str
    status: Status = Field(
        description="`succeeded` once every row has ended and any has a price; see `counts`."
    )
    counts: Counts
    created_at: datetime
    finished_at: datetime | None
    warnings: list[Notice] = Field(description="About the book as a whole.")
    columns: list[Reading] = Field(description="One for each header, in order.")
    totals: Totals | None = Field(description="Set once the batch has ended, if a row has a value.")
    jobs: list[BatchJob | BadRow] = Field(description="One for each row, in input order.")
