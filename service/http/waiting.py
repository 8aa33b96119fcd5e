"""Holding a request open until Redis says that its job or group has changed."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Protocol, TypeVar

from fastapi import Request

from service.http.problems import over_limit
from workers.events import Events


class _Ends(Protocol):
    @property
    def ended(self) -> bool: ...


Record = TypeVar("Record", bound=_Ends)


class Waits:
    """The open waits and event streams of this process."""

    def __init__(self, events: Events, most: int) -> None:
        self._events, self._most = events, most
        self.open = 0
        self.closing = False

    @contextmanager
    def place(self) -> Iterator[None]:
        """Count as an open wait, or raise 429 if there are too many."""
        if self.open >= self._most:
            raise over_limit(429, "max_waits", f"{self._most} waits are open already.")
        self.open += 1
        try:
            yield
        finally:
            self.open -= 1

    @contextmanager
    def watch(self, id: str, *, progress: bool = False) -> Iterator[asyncio.Event]:
        """`Events.watch`, in a `place`."""
        with self.place(), self._events.watch(id, progress=progress) as changed:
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
        with self.watch(id) as changed:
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
        departure = asyncio.create_task(_departure(request, changed))
        try:
            while record and not record.ended and not (self.closing or departure.done()):
                woken = await wait_for(changed, deadline - time.monotonic())
                record = await read()
                if not woken:
                    break
        finally:
            departure.cancel()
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


async def _departure(request: Request, changed: asyncio.Event) -> None:
    """End the wait when the client hangs up, or it would keep its place to the end."""
    while (await request.receive())["type"] != "http.disconnect":
        pass
    changed.set()
