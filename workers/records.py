"""Jobs and groups of jobs, as they are read from Redis."""

import json
import re
import secrets
import time
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Literal, Self, cast, get_args

from pydantic import BaseModel, ConfigDict

FORMAT = 1
"""Written into every record. A release must go on reading all earlier formats."""

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]
STATUSES: tuple[Status, ...] = get_args(Status)

ID_PATTERN = "^[0-9a-f]{32}(-[0-9]{1,7})?$"
"""A job in a group has the group's id and its own place in it."""


def new_id() -> str:
    """The time in microseconds, so that ids sort by age, then 72 random bits."""
    return f"{time.time_ns() // 1000:014x}{secrets.token_hex(9)}"


def is_id(text: str) -> bool:
    return re.fullmatch(ID_PATTERN, text) is not None


class Failure(BaseModel):
    """Why a job failed."""

    model_config = ConfigDict(frozen=True)

    code: Literal["pricing_failed", "worker_lost", "out_of_memory", "overdue", "internal_error"]
    detail: str


@dataclass(frozen=True, slots=True)
class Job:
    """A job at one moment.

    Its documents stay the JSON text that was stored: they reach a client without being parsed,
    and read the same however the engine's models change later.
    """

    id: str
    status: Status
    request: bytes
    created_at: str
    attempts: int = 0
    started_at: str | None = None
    finished_at: str | None = None
    progress: bytes | None = None
    result: bytes | None = None
    error: bytes | None = None

    FIELDS = (
        *("owner", "status", "request", "created_at", "attempts", "started_at", "finished_at"),
        *("progress", "result", "error"),
    )

    @classmethod
    def from_fields(cls, id: str, owner: str, values: Sequence[bytes | None]) -> Self | None:
        """The job in the stored `FIELDS`; None if there is none, or it is someone else's."""
        holder, status, request, created, attempts, started, finished, *documents = values
        if holder != owner.encode() or not (status and request and created):
            return None
        return cls(
            id,
            cast(Status, status.decode()),
            request,
            timestamp(created),
            int(attempts or 0),
            timestamp(started) if started else None,
            timestamp(finished) if finished else None,
            *documents,
        )

    @property
    def ended(self) -> bool:
        return self.status not in ("queued", "running")

    def to_json(self) -> bytes:
        """The job as the API shows it."""
        first = {"id": self.id, "status": self.status}
        last = {
            "attempts": self.attempts,
            "created_at": self.created_at,
            "started_at": self.started_at,
            "finished_at": self.finished_at,
        }
        phase = b"training" if self.started_at else b"queued"
        return b'%s,"progress":%s,"result":%s,"error":%s,"request":%s,%s' % (
            compact(first)[:-1],
            self.progress or _NO_PROGRESS % phase,
            self.result or b"null",
            self.error or b"null",
            self.request,
            compact(last)[1:],
        )


@dataclass(frozen=True, slots=True)
class Group:
    """Jobs submitted together, which are counted, cancelled and expire together."""

    id: str
    size: int
    counts: dict[Status, int]
    created_at: str
    finished_at: str | None
    cancelled: bool
    """Whether it was cancelled as a whole before it ended."""

    FIELDS = ("owner", "size", "created_at", "finished_at", "cancelled_at", *STATUSES)

    @classmethod
    def from_fields(cls, id: str, owner: str, values: Sequence[bytes | None]) -> Self | None:
        holder, size, created, finished, cancelled, *counts = values
        if holder != owner.encode() or not (size and created):
            return None
        return cls(
            id,
            int(size),
            {status: int(count or 0) for status, count in zip(STATUSES, counts, strict=True)},
            timestamp(created),
            timestamp(finished) if finished else None,
            cancelled is not None,
        )

    @property
    def ended(self) -> bool:
        return self.finished_at is not None

    @property
    def job_ids(self) -> list[str]:
        """In the order of submission."""
        return [f"{self.id}-{index}" for index in range(self.size)]


_NO_PROGRESS = b'{"phase":"%s","fraction":0.0,"paths":0,"price":null,"interval":null}'
_ENCODER = json.JSONEncoder(separators=(",", ":"))


def compact(document: object) -> bytes:
    return _ENCODER.encode(document).encode()


def timestamp(stored: bytes) -> str:
    """RFC 3339 for a stored count of seconds."""
    moment = datetime.fromtimestamp(float(stored), UTC)
    return moment.isoformat(timespec="microseconds").replace("+00:00", "Z")
