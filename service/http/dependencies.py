"""What routes ask for, as types: `async def route(backend: BackendOf, owner: Owner): ...`."""

import re
from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, Header, Query, Request
from fastapi.security import HTTPBearer

from service.http.access import Gate
from service.http.metrics import Metrics
from service.http.uploads import Uploads
from service.http.waiting import Waits
from service.settings import Settings
from workers.store import JobStore

LONGEST_WAIT = 60
_PREFER_WAIT = re.compile(r'(?:^|,)\s*wait\s*=\s*"?([0-9]+(?:\.[0-9]+)?)"?\s*(?:$|[,;])', re.I)


@dataclass(frozen=True)
class Backend:
    """Everything that outlives a request."""

    settings: Settings
    store: JobStore
    waits: Waits
    uploads: Uploads
    gate: Gate
    metrics: Metrics


async def _backend(request: Request) -> Backend:
    backend: Backend = request.app.state.backend
    return backend


class _Admission(HTTPBearer):
    """A security scheme, so that the reference shows where a key goes."""

    async def __call__(self, request: Request) -> str:  # type: ignore[override]
        owner = (await _backend(request)).gate.owner(request.headers)
        request.state.owner = owner
        return owner


async def _wait(
    request: Request,
    wait: Annotated[
        float | None,
        Query(ge=0, le=LONGEST_WAIT, description="Seconds to wait for the end before answering."),
    ] = None,
    prefer: Annotated[
        str | None, Header(description="`wait=S` does the same as the `wait` parameter.")
    ] = None,
) -> float:
    if wait is not None:
        return wait
    # RFC 7240: a preference is never an error, a server may honour it in part, and several lines
    # are one list. `prefer` is only the first.
    lines = [] if prefer is None else request.headers.getlist("prefer")
    preferred = _PREFER_WAIT.search(",".join(lines))
    return min(float(preferred[1]), LONGEST_WAIT) if preferred else 0.0


BackendOf = Annotated[Backend, Depends(_backend)]
Owner = Annotated[
    str,
    Depends(_Admission(scheme_name="key", description="Needed when the server has API keys.")),
]
"""The caller's id. Asking for it is what guards a route."""
WaitSeconds = Annotated[float, Depends(_wait)]
IdempotencyKey = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        min_length=1,
        max_length=255,
        description="Makes a retry safe: the same key and body get the first answer again.",
    ),
]
