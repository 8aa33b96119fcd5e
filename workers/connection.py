"""Reaching Redis, and telling an outage from a fault of ours."""

import asyncio
import re
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

import redis
import redis.asyncio
import redis.asyncio.retry
from redis.backoff import NoBackoff
from redis.retry import Retry

CONNECT_SECONDS = 2.0
PATIENCE = 2.0
"""Seconds before Redis is taken to be down, so that a client hears within three."""
_NOT_ANSWERING = "The job store is not answering."
_FULL = re.compile("OOM|maxmemory|MISCONF")
_AWAY = re.compile("BUSY|READONLY|read only|LOADING|MASTERDOWN|NOREPLICAS")


class StoreUnavailable(Exception):
    """Redis is down, frozen or full; the same call may work later."""


def outage(error: Exception) -> StoreUnavailable | None:
    """The outage that `error` stands for, if it is one."""
    if isinstance(error, redis.ResponseError):
        if isinstance(error, redis.OutOfMemoryError) or _FULL.search(str(error)):
            return StoreUnavailable("The job store is out of memory or disk space.")
        if not _AWAY.search(str(error)):
            return None
    elif not isinstance(error, redis.ConnectionError | redis.TimeoutError | OSError):
        return None
    return StoreUnavailable(_NOT_ANSWERING)


def connect(url: str, timeout: float = 5.0) -> redis.Redis:
    return redis.Redis.from_url(
        url,
        protocol=2,
        socket_timeout=timeout,
        socket_connect_timeout=CONNECT_SECONDS,
        retry=Retry(NoBackoff(), 0),
    )


def connect_async(url: str, connections: int) -> redis.asyncio.Redis:
    """A client whose calls have no time limit of their own: `Turns` sets one."""
    pool = redis.asyncio.ConnectionPool.from_url(
        url,
        protocol=2,
        max_connections=connections,
        socket_timeout=None,
        socket_connect_timeout=CONNECT_SECONDS,
        # One retry replaces a connection that died idle. Every script is safe to repeat.
        retry=redis.asyncio.retry.Retry(NoBackoff(), 1, (redis.ConnectionError,)),
    )
    return redis.asyncio.Redis.from_pool(pool)


class Turns:
    """Shares a few connections among many callers, in order of arrival.

    redis-py's blocking pool lets newcomers pass, and under load a caller can starve in it. Here
    the wait for a turn is never taken for an outage, but one call that finds Redis silent answers
    for all that are waiting.
    """

    def __init__(self, connections: int) -> None:
        self._free = asyncio.Semaphore(connections)
        self._silences = 0
        self._silent = False

    @asynccontextmanager
    async def take(self, seconds: float = PATIENCE) -> AsyncIterator[None]:
        """One call, which raises `StoreUnavailable` if it fails or takes too long."""
        silences = self._silences
        async with self._free:
            if self._silent and self._silences != silences:
                raise StoreUnavailable(_NOT_ANSWERING)
            try:
                async with asyncio.timeout(seconds):
                    yield
            except Exception as error:
                self._silent = isinstance(error, TimeoutError | redis.TimeoutError)
                self._silences += self._silent
                if unavailable := outage(error):
                    raise unavailable from error
                raise
            self._silent = False
