"""Being woken by Redis when a job or a group changes. One subscription serves every waiter."""

import asyncio
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from workers.connection import connect_async

log = logging.getLogger(__name__)

_QUIET_SECONDS = 1.0
"""Silence after which Redis is pinged, and after which an unanswered ping means an outage."""
_RECONNECT_SECONDS = 0.2


class Events:
    """A wake-up only says "read it again", so one too many is harmless."""

    def __init__(self, url: str) -> None:
        self._url = url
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
            client: Any = connect_async(self._url, 1)
            try:
                async with client, client.pubsub() as subscription:
                    async with asyncio.timeout(2 * _QUIET_SECONDS):
                        await subscription.subscribe("snell:events")
                        await subscription.get_message(timeout=None)
                    if not connected:
                        log.info("Redis is back")
                    connected = True
                    self.wake_all()  # What was announced while we were away is gone.
                    await self._relay(subscription)
            except Exception as error:
                if connected:
                    log.warning("Redis is not answering", extra={"reason": repr(error)})
                    self.wake_all()
                connected = False
                await asyncio.sleep(_RECONNECT_SECONDS)

    async def _relay(self, subscription: Any) -> None:
        pinged = False
        while True:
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
