"""Errors as RFC 9457 `application/problem+json`. Raise `Problem` or `RequestError`."""

import json
import logging
from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.routing import Match

from engine.schema.errors import RequestError
from service.settings import variable
from workers.connection import StoreUnavailable
from workers.store import IdempotencyConflict, QueueFull

log = logging.getLogger(__name__)

MEDIA_TYPE = "application/problem+json"
RETRY_SOON = {"Retry-After": "1"}
_MOST_ERRORS = 100
_LONGEST_DETAIL = 2000


class Problem(Exception):
    """A refusal. `errors` are objects with at least `pointer` and `detail`."""

    def __init__(
        self,
        status: int,
        detail: str,
        *,
        errors: Sequence[Mapping[str, Any]] = (),
        limit: str | None = None,
        headers: Mapping[str, str] | None = None,
    ) -> None:
        super().__init__(detail)
        self.status, self.detail, self.limit, self.headers = status, detail, limit, headers
        self.errors = errors or ([{"pointer": "", "detail": detail}] if status == 422 else [])

    def response(self) -> Response:
        body: dict[str, Any] = {
            "type": "about:blank",
            "title": HTTPStatus(self.status).phrase,
            "status": self.status,
            "detail": self.detail[:_LONGEST_DETAIL],
        }
        if self.errors:
            body["errors"] = self.errors[:_MOST_ERRORS]
        if self.limit:
            body["limit"] = self.limit
        return Response(json.dumps(body), self.status, self.headers, MEDIA_TYPE)


def invalid(refusal: RequestError) -> Problem:
    """422 for faults in the body."""
    detail, errors = str(refusal), refusal.errors
    faults = [
        {"pointer": e.pointer, "detail": e.detail}
        | ({"script": e.place._asdict()} if e.place else {})
        for e in errors
    ]
    if limit := next((e.limit for e in errors if e.limit), None):
        return over_limit(422, f"max_{limit}", f"{detail.removesuffix('.')}.", faults)
    return Problem(422, detail, errors=faults)


def bad_parameter(name: str, detail: str) -> Problem:
    """422 for a query parameter or a header."""
    error = {"pointer": "", "parameter": name, "detail": detail}
    return Problem(422, f"{name}: {detail}", errors=[error])


def not_found(what: str) -> Problem:
    """The same for what is unknown, expired or another key's, so that ids cannot be probed."""
    return Problem(404, f"No such {what}. It may have expired, or belong to another key.")


def over_limit(
    status: int, setting: str, detail: str, errors: Sequence[Mapping[str, Any]] = ()
) -> Problem:
    """413, 422 or 429 that names the setting whose limit was passed."""
    return Problem(
        status,
        f"{detail} The server's {variable(setting)} sets this limit.",
        errors=errors,
        limit=setting,
        headers=RETRY_SOON if status == 429 else None,
    )


def install_handlers(app: FastAPI) -> None:
    async def handle(request: Request, error: Exception) -> Response:
        return _as_problem(request, error).response()

    for kind in (
        *(Problem, RequestError, RequestValidationError, HTTPException),
        *(StoreUnavailable, QueueFull, IdempotencyConflict, Exception),
    ):
        app.add_exception_handler(kind, handle)


def _as_problem(request: Request, error: Exception) -> Problem:
    match error:
        case Problem():
            return error
        case RequestError():
            return invalid(error)
        case RequestValidationError():
            first = error.errors()[0]
            return bad_parameter(str(first["loc"][1]), first["msg"])
        case HTTPException(status_code=405):
            return Problem(405, str(error.detail), headers={"Allow": _allowed_methods(request)})
        case HTTPException():
            return Problem(error.status_code, str(error.detail), headers=error.headers)
        case StoreUnavailable():
            return Problem(503, f"{error} Try again shortly.", headers=RETRY_SOON)
        case QueueFull():
            setting = "max_bulk_depth" if error.bulk else "max_queue_depth"
            return over_limit(422 if error.for_good else 429, setting, str(error))
        case IdempotencyConflict():
            return bad_parameter("Idempotency-Key", "was first used with a different body")
    return Problem(500, "A fault in Snell stopped this request. The server's log has it.")


def _allowed_methods(request: Request) -> str:
    """Starlette names only the methods of the first route on a path."""
    return ", ".join(
        method
        for method in ("GET", "HEAD", "POST", "PUT", "PATCH", "DELETE")
        if any(
            route.matches({**request.scope, "method": method})[0] is Match.FULL
            for route in request.app.routes
        )
    )
