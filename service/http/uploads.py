"""Bounding the memory that bodies take, however many arrive at once.

A body counts from its first byte until its reply has been sent. Tiny, small and large bodies have
a room and a thread each, so that a crowd of large ones keeps no small one out.
"""

import asyncio
import logging
from bisect import bisect_left
from collections import defaultdict
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, nullcontext
from typing import TypeVar

from fastapi import Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from service.http.problems import Problem, over_limit
from service.http.room import Room
from service.settings import Settings
from workers.records import Group
from workers.store import JobStore

log = logging.getLogger(__name__)

T = TypeVar("T")

IDLE_SECONDS = 30.0
"""How long a client may neither send its body nor take its reply."""
_TINY_BYTES, _SMALL_BYTES = 64 << 10, 1 << 20
_PIECE_BYTES = 1 << 18


class _Tier:
    """The bodies of one range of sizes."""

    def __init__(self, room: Room) -> None:
        self.room = room
        self.thread = ThreadPoolExecutor(1, "books")
        self.lines: defaultdict[str, asyncio.Lock] = defaultdict(asyncio.Lock)
        """Only a key's first body waits for the thread, so keys take turns at it."""


class Uploads:
    """The rooms and threads of one API process."""

    def __init__(self, settings: Settings, store: JobStore) -> None:
        self._store = store
        self._tiers = [_Tier(Room(settings.max_upload_bytes, settings.key_count)) for _ in range(3)]
        self._showing = asyncio.Lock()

    def tier(self, size: int) -> _Tier:
        return self._tiers[bisect_left([_TINY_BYTES, _SMALL_BYTES], size)]

    async def prepare(self, request: Request, size: int, read: Callable[[], T]) -> T:
        """Run `read` on a body of `size` bytes in its turn. Raises 400 if the client has left."""
        tier, gone = self.tier(size), asyncio.create_task(departure(request))
        try:
            async with tier.lines[request.state.owner]:
                if not gone.done():
                    prepared = await asyncio.wrap_future(tier.thread.submit(read))
                    if not gone.done():
                        return prepared
        finally:
            gone.cancel()
        raise Problem(400, "The connection closed before the body had been read.")

    @asynccontextmanager
    async def turn_to_show(self, group: Group) -> AsyncIterator[None]:
        """Large books are read back from the store, and made into replies, one at a time."""
        large = await self._store.attachment_size(group) > _SMALL_BYTES
        async with self._showing if large else nullcontext():
            yield


class Hold:
    """The room that one request's body takes: `request.state.hold`."""

    def __init__(self, uploads: Uploads) -> None:
        self._uploads = uploads
        self._owner, self.size = "", 0

    def grow_to(self, size: int, owner: str) -> None:
        """Raises 429 if there is no room for a body of that size."""
        if size <= self.size:
            return
        self.release()
        room = self._uploads.tier(size).room
        if not room.take(owner, size):
            detail = f"Other bodies are being read, and {room.size} bytes of them are held at most."
            raise over_limit(429, "max_upload_bytes", detail)
        self._owner, self.size = owner, size

    def release(self) -> None:
        if self.size:
            self._uploads.tier(self.size).room.give_back(self._owner, self.size)
        self.size = 0


class Holding:
    """Middleware that gives each request a `Hold`, and releases it once the reply has gone."""

    def __init__(self, app: ASGIApp, uploads: Uploads) -> None:
        self._app, self._uploads = app, uploads

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        hold = scope.setdefault("state", {})["hold"] = Hold(self._uploads)

        async def paced(message: Message) -> None:
            """Sent whole, a long reply would lie uncounted in the connection's buffer."""
            body = message.get("body", b"")
            if not hold.size or len(body) <= _PIECE_BYTES:
                return await send(message)
            try:
                for start in range(0, len(body), _PIECE_BYTES):
                    piece = body[start : start + _PIECE_BYTES]
                    async with asyncio.timeout(IDLE_SECONDS):
                        await send({**message, "body": piece, "more_body": True})
            except TimeoutError:
                return log.warning("a client stopped reading its reply")
            await send({**message, "body": b""})

        try:
            await self._app(scope, receive, paced)
        finally:
            hold.release()


async def departure(request: Request) -> None:
    """Return when the client hangs up."""
    while (await request.receive())["type"] != "http.disconnect":
        pass
