"""Being woken by Redis when a job or a group changes. One subscription serves every waiter."""

import asyncio
import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from workers.connection import connect_async

log = logging.getLogger(__name__)

_QUIET_SECONDS = 1.0
"""Silence after which Redis is pinged, and after which an unanswered ping means an outage."""
_RECONNECT_SECONDS = 0.2


class Events:
    """A wake-up only says "read it again", so one too many is harmless."""

    def __init__(self, url: str, on_change: Callable[[], None] = lambda: None) -> None:
        """`on_change` is called when Redis goes away or is demoted, and when it is back."""
        self._url, self._on_change = url, on_change
        self._watchers: dict[str, dict[asyncio.Event, bool]] = {}

    @contextmanager
    def watch(self, id: str, *, progress: bool = False) -> Iterator[asyncio.Event]:
        """An event that is set when `id` ends, or with `progress` whenever it changes.

        Watch first and read second, or a change between the two is missed.
        """
        changed = asyncio.Event()
        watchers = self._watchers.setdefault(id, {})
        watchers[changed] = progress
        try:
            yield changed
        finally:
            del watchers[changed]
            if not watchers:
                del self._watchers[id]

    def wake_all(self) -> None:
        for watchers in self._watchers.values():
            for changed in watchers:
                changed.set()

    async def listen(self) -> None:
        """Run until cancelled, through any outage."""
        connected = True
        while True:
            client: Any = connect_async(self._url, 2)
            try:
                async with client, client.pubsub() as subscription:
                    async with asyncio.timeout(2 * _QUIET_SECONDS):
                        await _check_primary(client)
                        await subscription.subscribe("snell:events")
                        await subscription.get_message(timeout=None)
                    if not connected:
                        log.info("Redis is back")
                        self._on_change()
                    connected = True
                    self.wake_all()  # What was announced while we were away is gone.
                    await self._relay(client, subscription)
            except Exception as error:
                if connected:
                    log.warning("Redis is not answering", extra={"reason": repr(error)})
                    self._on_change()
                    self.wake_all()
                connected = False
                await asyncio.sleep(_RECONNECT_SECONDS)

    async def _relay(self, client: Any, subscription: Any) -> None:
        pinged, checked = False, time.monotonic()
        while True:
            if time.monotonic() - checked >= _QUIET_SECONDS:
                async with asyncio.timeout(2 * _QUIET_SECONDS):
                    await _check_primary(client)
                checked = time.monotonic()
            message = await subscription.get_message(timeout=_QUIET_SECONDS)
            if message is None:
                if pinged:
                    raise TimeoutError("no reply to a ping")
                await subscription.ping()
            elif message["type"] == "subscribe":  # The client reconnected by itself.
                self.wake_all()
            elif message["type"] == "message":
                id, _, what = message["data"].decode().partition(" ")
                for changed, progress in self._watchers.get(id, {}).items():
                    if progress or what == "end":
                        changed.set()
            pinged = message is None


async def _check_primary(client: Any) -> None:
    """A demoted primary goes on answering, though it may hear nothing more of any job."""
    if (await client.info("replication")).get("role") == "slave":
        raise ConnectionError("it is a replica")
