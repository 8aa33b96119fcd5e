"""Pricing through a running service."""

import json
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from typing import Any

import httpx

from service.books.exports import XLSX
from service.books.options import Options
from service.cli.display import note, show_book_progress, show_job_progress
from service.cli.pricer import INVALID, UNPRICED, UNREACHABLE, Failed, Show, Table

_WAIT_SECONDS = 0.5
"""Of each poll. The end is heard at once; this is only how often progress is."""
_PATIENCE_SECONDS = 60.0
"""For a service that is busy, or that has answered before and is now away."""
_CANCEL_SECONDS = 10.0
_BAD_INPUT = (400, 413, 415, 422)
_TRY_AGAIN = (408, 429, 502, 503, 504)


class Remote:
    """Rides out a restart of the service, and cancels its work when interrupted."""

    def __init__(self, url: str, key: str) -> None:
        if not (key.isascii() and key.isprintable()):
            raise Failed(INVALID, "SNELL_API_KEY holds a character that no key has")
        try:
            address = httpx.URL(url if "://" in url else f"http://{url}")
        except httpx.InvalidURL as error:
            raise Failed(INVALID, f"--url is not valid: {error}") from None
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        self._client = httpx.Client(
            base_url=address, headers=headers, timeout=httpx.Timeout(120, connect=10)
        )
        self._name = str(address.copy_with(userinfo=b""))
        self._reached = False
        self._path = ""

    def price(self, request: object, show: Show) -> dict[str, Any]:
        job = self._follow(
            "/v1/jobs", _body(request), {}, {}, lambda job: show_job_progress(job["progress"], show)
        )
        if job["result"] is None:
            raise Failed(UNPRICED, job["error"]["detail"] if job["error"] else "it was cancelled")
        result: dict[str, Any] = job["result"]
        return result

    def price_book(
        self, book: object, markets: object, options: Options, show: Show
    ) -> dict[str, Any]:
        def report(batch: dict[str, Any]) -> None:
            counts, rows = batch["counts"], sum(batch["counts"].values())
            show_book_progress(rows - counts["queued"] - counts["running"], rows, show)

        show(0, "sending the book")
        stated = {name: value for name, value in asdict(options).items() if value}
        self._follow("/v1/batches", _body(book, markets), stated, {"limit": 0}, report)
        return self._document(self._send("GET", self._path))

    def table(self, form: Table) -> bytes:
        params = {"dialect": "input" if form == "csv_like_input" else "standard"}
        headers = {"Accept": XLSX if form == "xlsx" else "text/csv"}
        return self._send("GET", self._path, params=params, headers=headers).content

    def _follow(
        self,
        route: str,
        body: dict[str, Any],
        options: dict[str, Any],
        view: dict[str, Any],
        report: Callable[[dict[str, Any]], None],
    ) -> dict[str, Any]:
        """Submit a job or a batch, and return it once it has ended."""
        headers = body.get("headers", {}) | {"Idempotency-Key": str(uuid.uuid4())}
        submission: dict[str, Any] = body | {"headers": headers, "params": options | view}
        record = None
        try:
            record = self._document(self._send("POST", route, **submission))
            self._path = f"{route}/{record['id']}"
            while record["finished_at"] is None:
                report(record)
                poll = self._send("GET", self._path, params={"wait": _WAIT_SECONDS} | view)
                record = self._document(poll)
        except KeyboardInterrupt:
            with suppress(httpx.HTTPError, Failed):
                if record is None:  # It may have been stored all the same; the key finds it.
                    reply = self._client.post(route, **submission, timeout=_CANCEL_SECONDS)
                    record = self._document(reply.raise_for_status())
                path = f"{route}/{record['id']}"
                self._client.delete(path, params=view, timeout=_CANCEL_SECONDS).raise_for_status()
                note(f"snell price: cancelled {path}")
            raise
        return record

    def _send(self, method: str, path: str, **details: Any) -> httpx.Response:
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while True:
            try:
                reply = self._client.request(method, path, **details)
            except httpx.HTTPError as error:
                reason, again = f"cannot reach {self._name}: {error}", self._reached
            else:
                self._reached = True
                if reply.is_success:
                    return reply
                if reply.status_code in _BAD_INPUT:
                    raise Failed(INVALID, _detail(reply))
                reason = f"{self._name} answered {reply.status_code}: {_detail(reply)}"
                reason += " Here the key goes in SNELL_API_KEY." * (reply.status_code == 401)
                again = reply.status_code in _TRY_AGAIN
            if not again or time.monotonic() > deadline:
                raise Failed(UNREACHABLE, reason + f" It was {self._path}." * bool(self._path))
            time.sleep(1)

    def _document(self, reply: httpx.Response) -> dict[str, Any]:
        with suppress(ValueError):
            document = reply.json()
            if isinstance(document, dict) and "finished_at" in document:
                return document
        raise Failed(UNREACHABLE, f"{self._name} does not answer as Snell does")


def _body(document: object, markets: object = None) -> dict[str, Any]:
    """The arguments with which httpx sends a file's bytes or decoded JSON."""
    content = document if isinstance(document, bytes) else json.dumps(document).encode()
    if markets is not None:
        return {"files": {"book": content, "markets": json.dumps(markets).encode()}}
    kind = "text/csv" if isinstance(document, bytes) else "application/json"
    return {"content": content, "headers": {"Content-Type": kind}}


def _detail(reply: httpx.Response) -> str:
    try:
        return str(reply.json()["detail"])
    except (ValueError, KeyError, TypeError):
        return f"{reply.reason_phrase}."
