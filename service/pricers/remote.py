"""Pricing through a running service. This is Snell's one client."""

import json
import random
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from itertools import count
from typing import Any

import httpx

from engine.schema.errors import PricingError
from service.books.options import Options
from service.pricers.pricer import PATIENCE_SECONDS, Listener, Priced, Refused, ServiceError, Table

_WAIT_SECONDS, _WATCHED_WAIT_SECONDS = 20.0, 0.5
"""Of each poll. The end is heard at once; this is only how often progress is."""
_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 0.25, 4.0
_CANCEL_SECONDS = 10.0
_BAD_INPUT = (400, 413, 415, 422)
_TRY_AGAIN = (408, 429, 502, 503, 504)
_NEVER_SENT = (httpx.ConnectError, httpx.ConnectTimeout, httpx.UnsupportedProtocol)


class Remote:
    """Rides out a restart of the service, and cancels its work when interrupted.

    Threads may share one. Raises `ValueError` for an address or a key that cannot be one.
    """

    def __init__(
        self,
        url: str,
        key: str,
        listener: Listener | None = None,
        patience: float = PATIENCE_SECONDS,
    ) -> None:
        _check_header("API key", key)
        try:
            address = httpx.URL(url if "://" in url else f"http://{url}")
        except httpx.InvalidURL as error:
            raise ValueError(f"The URL is not valid: {error}") from None
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        self._client = httpx.Client(
            base_url=address, headers=headers, timeout=httpx.Timeout(120, connect=10)
        )
        self.name = str(address.copy_with(userinfo=b""))
        self._listener = listener or Listener()
        self._wait = _WATCHED_WAIT_SECONDS if listener else _WAIT_SECONDS
        self._patience = patience
        self._reached = False

    def close(self) -> None:
        self._client.close()

    def price(self, request: object, idempotency_key: str | None = None) -> dict[str, Any]:
        def report(job: dict[str, Any]) -> None:
            self._listener.job(job["progress"])

        job = self._follow("/v1/jobs", _submission(request, None, idempotency_key), {}, report)
        if job["result"] is None:
            raise PricingError(job["error"]["detail"] if job["error"] else "it was cancelled")
        result: dict[str, Any] = job["result"]
        return result

    def price_book(
        self, book: object, markets: object, options: Options, idempotency_key: str | None = None
    ) -> Priced:
        def report(batch: dict[str, Any]) -> None:
            counts, rows = batch["counts"], sum(batch["counts"].values())
            self._listener.book(rows - counts["queued"] - counts["running"], rows)

        self._listener.step("sending the book")
        view = {"limit": 0}
        stated = {name: value for name, value in asdict(options).items() if value}
        submission = _submission(book, markets, idempotency_key) | {"params": stated | view}
        path = f"/v1/batches/{self._follow('/v1/batches', submission, view, report)['id']}"

        def table(form: Table) -> bytes:
            from service.books.exports import XLSX

            params = {"dialect": "input" if form == "csv_like_input" else "standard"}
            headers = {"Accept": XLSX if form == "xlsx" else "text/csv"}
            return self._send("GET", path, params=params, headers=headers).content

        return Priced(self._document(self._send("GET", path)), table)

    def _follow(
        self,
        route: str,
        submission: dict[str, Any],
        view: dict[str, Any],
        report: Callable[[dict[str, Any]], None],
    ) -> dict[str, Any]:
        """Submit a job or a batch, and return it once it has ended."""
        record = None
        try:
            record = self._document(self._send("POST", route, **submission))
            path = f"{route}/{record['id']}"
            while record["status"] in ("queued", "running"):
                report(record)
                record = self._document(self._send("GET", path, params={"wait": self._wait} | view))
        except KeyboardInterrupt:
            with suppress(httpx.HTTPError, ServiceError):
                if record is None:  # It may have been stored all the same; the key finds it.
                    reply = self._client.post(route, **submission, timeout=_CANCEL_SECONDS)
                    record = self._document(reply.raise_for_status())
                path = f"{route}/{record['id']}"
                self._client.delete(path, params=view, timeout=_CANCEL_SECONDS).raise_for_status()
                self._listener.cancelled(path)
            raise
        return record

    def _send(self, method: str, path: str, **details: Any) -> httpx.Response:
        """Patience runs from the first failure, since a wait may have been long by then."""
        failing_since = None
        for attempt in count():
            status, asked = None, 0.0
            try:
                reply = self._client.request(method, path, **details)
            except httpx.HTTPError as error:
                reason = f"cannot reach {self.name}: {error}"
                again = self._reached or not isinstance(error, _NEVER_SENT)
            else:
                self._reached, status = True, reply.status_code
                if reply.is_success:
                    break
                problem = _problem(reply)
                if status in _BAD_INPUT:
                    raise Refused(problem["detail"], problem.get("errors", ()))
                reason = f"{self.name} answered {status}: {problem['detail']}"
                again, asked = status in _TRY_AGAIN, _retry_after(reply)
            failing_since = failing_since or time.monotonic()
            left = failing_since + self._patience - time.monotonic()
            if not again or left <= 0:
                raise ServiceError(reason + f" It was {path}." * (method == "GET"), status)
            time.sleep(min(max(_pause(attempt), asked), left))
        return reply

    def _document(self, reply: httpx.Response) -> dict[str, Any]:
        with suppress(ValueError):
            document = reply.json()
            if isinstance(document, dict) and {"id", "status", "finished_at"} <= document.keys():
                return document
        raise ServiceError(f"{self.name} does not answer as Snell does", reply.status_code)


def _submission(document: object, markets: object, key: str | None) -> dict[str, Any]:
    """The arguments with which httpx sends a file's bytes or decoded JSON.

    Every attempt carries the same key, so a lost reply never makes a second job.
    """
    _check_header("idempotency key", key or "")
    headers = {"Idempotency-Key": key or str(uuid.uuid4())}
    content = document if isinstance(document, bytes) else json.dumps(document).encode()
    if markets is not None:
        files = {"book": content, "markets": json.dumps(markets).encode()}
        return {"files": files, "headers": headers}
    kind = "text/csv" if isinstance(document, bytes) else "application/json"
    return {"content": content, "headers": headers | {"Content-Type": kind}}


def _check_header(name: str, text: str) -> None:
    if not (text.isascii() and text.isprintable() and text == text.strip()):
        raise ValueError(f"The {name} must be printable ASCII, with no space at either end")


def _pause(attempt: int) -> float:
    """Ever longer, and uneven, so that clients which failed together do not return together."""
    longest = min(_FIRST_PAUSE_SECONDS * 2.0 ** min(attempt, 10), _LONGEST_PAUSE_SECONDS)
    return longest * random.SystemRandom().uniform(0.5, 1)


def _retry_after(reply: httpx.Response) -> float:
    seconds = reply.headers.get("Retry-After", "")
    return float(seconds) if seconds.isdecimal() else 0.0


def _problem(reply: httpx.Response) -> dict[str, Any]:
    """A proxy may answer in a form of its own."""
    with suppress(ValueError):
        problem = reply.json()
        if isinstance(problem, dict) and isinstance(problem.get("detail"), str):
            return problem
    return {"detail": f"{reply.reason_phrase}."}
