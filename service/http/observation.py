"""One log line and one count for each request, and the headers that every reply carries."""

import logging
import time

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from service.http.metrics import Metrics

log = logging.getLogger("service.requests")

_PROBES = ("/healthz", "/readyz", "/metrics")
_METHODS = ("GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS")
_HEADERS = [(b"x-content-type-options", b"nosniff"), (b"x-frame-options", b"DENY")]


class Observer:
    """Logs the route's pattern, never the URL or the headers, which may hold secrets.

    A route names its job by setting `request.state.job_id`.
    """

    def __init__(self, app: ASGIApp, metrics: Metrics) -> None:
        self._app, self._metrics = app, metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        started, status = time.perf_counter(), 500

        async def observed(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [*message.get("headers", ()), *_HEADERS]
            await send(message)

        try:
            await self._app(scope, receive, observed)
        finally:
            seconds = time.perf_counter() - started
            method = scope["method"] if scope["method"] in _METHODS else "other"
            route = getattr(scope.get("route"), "path", "other")
            self._metrics.count_request(method, route, status, seconds)
            state = scope.get("state", {})
            fields = {"method": method, "route": route, "status": status}
            fields["seconds"] = round(seconds, 4)
            fields |= {name: state[name] for name in ("job_id", "owner") if name in state}
            log.log(logging.DEBUG if route in _PROBES else logging.INFO, "request", extra=fields)
