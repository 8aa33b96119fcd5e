"""Reaching Redis, and telling an outage from a fault of ours."""

import asyncio
import re
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from typing import Any
from weakref import WeakSet

import redis
import redis.asyncio
import redis.asyncio.retry
from redis.backoff import NoBackoff
from redis.exceptions import NoPermissionError
from redis.retry import Retry

CONNECT_SECONDS = 2.0
PATIENCE = 2.0
"""Seconds before Redis is taken to be down, so that a client hears within three."""
_NOT_ANSWERING = "The job store is not answering."
OUT_OF_MEMORY = "The job store is out of memory."
_REFUSALS = {
    r"\bOOM\b|maxmemory": OUT_OF_MEMORY,
    "MISCONF": "The job store cannot write to its disk, which may be full.",
    "READONLY|read.?only|MASTERDOWN|UNBLOCKED": "The job store is a replica, not the primary.",
    "NOREPLICAS": "The job store has too few replicas to take a write.",
    "BUSY|LOADING": _NOT_ANSWERING,
}
"""What Redis says of a state that may pass, and what a client is told."""
_FORBIDDEN = re.compile("NOPERM|ACL failure|user executing the script")


class StoreUnavailable(Exception):
    """Redis is down, frozen, full or refusing; the same call may work later."""


def outage(error: Exception) -> StoreUnavailable | None:
    """The outage that `error` stands for, if it is one."""
    said = str(error)
    if isinstance(error, redis.AuthenticationError):
        return StoreUnavailable("The job store refuses this server's password.")
    if isinstance(error, NoPermissionError) or (
        isinstance(error, redis.ResponseError) and _FORBIDDEN.search(said)
    ):
        needs = f": {said}" if said.startswith("Snell needs") else ""
        return StoreUnavailable(f"The job store's ACL denies this server a right{needs}.")
    if isinstance(error, redis.ResponseError):
        causes = (cause for pattern, cause in _REFUSALS.items() if re.search(pattern, said))
        cause = next(causes, None)
        return StoreUnavailable(cause) if cause else None
    if isinstance(error, redis.ConnectionError | redis.TimeoutError | OSError):
        return StoreUnavailable(_NOT_ANSWERING)
    return None


def connect(url: str, timeout: float = 3.0) -> redis.Redis:
    return redis.Redis.from_url(
        url,
        protocol=2,
        socket_timeout=timeout,
        socket_connect_timeout=CONNECT_SECONDS,
        retry=Retry(NoBackoff(), 0),
    )


class _Pool(redis.asyncio.ConnectionPool):
    """After a failover, open connections lead to the old primary and only new ones to its heir."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self._trusted: WeakSet[Any] = WeakSet()

    def start_afresh(self) -> None:
        """Have each connection made anew before it is next used."""
        self._trusted.clear()

    async def ensure_connection(self, connection: Any) -> None:
        if connection not in self._trusted:
            self._trusted.add(connection)
            await connection.disconnect(nowait=True)
        await super().ensure_connection(connection)


def connect_async(url: str, connections: int) -> redis.asyncio.Redis:
    """A client whose calls have no time limit of their own: `Turns` sets one."""
    pool = _Pool.from_url(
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

    def __init__(self, connections: int, on_outage: Callable[[], None] = lambda: None) -> None:
        self._on_outage = on_outage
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
                    self._on_outage()
                    raise unavailable from error
                raise
            self._silent = False
