"""The shapes of replies, for the OpenAPI document. Routes send stored JSON without parsing it."""

from datetime import datetime
from typing import Any

from pydantic import BaseModel, Field

from engine.schema.request import Request
from engine.schema.result import Progress, Result
from service.http.problems import MEDIA_TYPE
from workers.records import Failure, Status


class Job(BaseModel):
    """One request on its way to a price."""

    id: str
    status: Status
    progress: Progress
    result: Result | None = Field(description="Set when the job has succeeded.")
    error: Failure | None = Field(description="Set when the job has failed.")
    request: Request = Field(description="As accepted, with the seed that was drawn for it.")
    attempts: int = Field(description="The most times that any one step of the job was begun.")
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None


class JobPage(BaseModel):
    """Jobs, newest first."""

    jobs: list[Job]
    next_cursor: str | None = Field(description="Pass as `cursor` for the next page, if any.")


class Health(BaseModel):
    status: str


class Readiness(Health):
    workers: int = Field(description="Live, warmed worker processes in the main pool.")


class ScriptPlace(BaseModel):
    """Where a mistake in a script is."""

    event: int = Field(description="Its index in `events`, from 0.")
    line: int = Field(description="The line of that event's `do`, from 1.")
    column: int = Field(description="The character in that line, from 1.")


class Fault(BaseModel):
    """One thing wrong with a request."""

    pointer: str = Field(description="JSON pointer into the body as sent.")
    detail: str
    parameter: str | None = Field(default=None, description="The query or header at fault.")
    script: ScriptPlace | None = Field(default=None, description="For a mistake in a script.")


class ProblemDetails(BaseModel):
    """An error, as RFC 9457 has it."""

    type: str
    title: str
    status: int
    detail: str
    errors: list[Fault] = Field(default_factory=list, description="Given with every 422.")
    limit: str | None = Field(default=None, description="The setting whose limit was passed.")


_MEANINGS = {
    400: "The body is malformed.",
    401: "The API key is missing or wrong.",
    403: "The server has no keys, and this came from another origin or by an unknown name.",
    404: "Unknown, expired, or another key's.",
    408: "The body stopped arriving.",
    413: "The body is too large.",
    415: "The body is in a form that the server does not read.",
    422: "A field or parameter is not valid; `errors` names it.",
    429: "The queue is full, or too many waits or uploads are open. See `Retry-After`.",
    503: "Redis is down or full. See `Retry-After`.",
}
GUARDED = (401, 403, 422, 503)
"""What any route that has an `Owner` and uses the store may answer."""
READS_BODY = (400, 408, 413, 415)


def problems(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """The `responses` of a route, for the errors that it may give."""
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/ProblemDetails"}}}
    return {
        status: {"description": _MEANINGS[status], "content": content}
        for status in sorted(statuses)
    }
