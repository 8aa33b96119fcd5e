"""The shapes of a book and a batch, for the OpenAPI document."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, Field

from engine.schema.result import Notice
from service.http.schemas import Fault, Job
from workers.records import Status


class _InBook(BaseModel):
    row: int = Field(description="As a spreadsheet shows it; in JSON, the place counted from 1.")
    label: str | None
    carried: dict[str, str] = Field(description="The row's cells in columns that are not fields.")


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
    jobs: list[BatchJob | BadRow] = Field(description="One for each row, in input order.")
