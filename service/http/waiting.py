"""Holding a request open until Redis says that its job or group has changed."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Protocol, TypeVar

from fastapi import Request

from service.http.problems import over_limit
from service.http.room import Room
from service.http.uploads import departure
from workers.events import Events


class _Ends(Protocol):
    @property
    def ended(self) -> bool: ...


Record = TypeVar("Record", bound=_Ends)


class Waits:
    """The open waits and event streams of this process."""

    def __init__(self, events: Events, room: Room) -> None:
        self._events, self._room = events, room
        self.closing = False

    @property
    def open(self) -> int:
        return self._room.used

    @contextmanager
    def place(self, owner: str) -> Iterator[None]:
        """Count as an open wait, or raise 429 if there are too many."""
        if not self._room.take(owner, 1):
            detail = f"Too many waits are open: all keys share {self._room.size}."
            raise over_limit(429, "max_waits", detail)
        try:
            yield
        finally:
            self._room.give_back(owner, 1)

    @contextmanager
    def watch(self, owner: str, id: str, *, progress: bool = False) -> Iterator[asyncio.Event]:
        """`Events.watch`, in a `place`."""
        with self.place(owner), self._events.watch(id, progress=progress) as changed:
            yield changed

    async def until_ended(
        self,
        request: Request,
        id: str,
        seconds: float,
        read: Callable[[], Awaitable[Record | None]],
    ) -> Record | None:
        """What `read` gives once job or group `id` has ended, or after `seconds`."""
        if seconds <= 0:
            return await read()
        with self.watch(request.state.owner, id) as changed:
            return await self.follow(request, changed, seconds, await read(), read)

    async def follow(
        self,
        request: Request,
        changed: asyncio.Event,
        seconds: float,
        record: Record | None,
        read: Callable[[], Awaitable[Record | None]],
    ) -> Record | None:
        """`until_ended`, for a `record` that was obtained after `changed` began to watch."""
        if record is None or record.ended:
            return record
        deadline = time.monotonic() + seconds
        gone = asyncio.create_task(_wake_on_departure(request, changed))
        try:
            while record and not record.ended and not (self.closing or gone.done()):
                woken = await wait_for(changed, deadline - time.monotonic())
                record = await read()
                if not woken:
                    break
        finally:
            gone.cancel()
        return record

    def close(self) -> None:
        """Answer every open wait now, so that the server can stop."""
        self.closing = True
        self._events.wake_all()


async def wait_for(changed: asyncio.Event, seconds: float) -> bool:
    """Whether the event was set in time. It is left clear, ready for the next change."""
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await changed.wait()
    woken = changed.is_set()
    changed.clear()
    return woken


async def _wake_on_departure(request: Request, changed: asyncio.Event) -> None:
    """End the wait when the client hangs up, or it would keep its place to the end."""
    await departure(request)
    changed.set()
