"""Which workers are alive. Their heartbeat, `lua/sweep.lua`, puts them on these lists."""

import socket
from contextlib import suppress
from typing import Any

import redis

from workers.connection import CONNECT_SECONDS, connect
from workers.lanes import LANES_OF_POOL, Pool


def host_prefix() -> str:
    """How the name of every worker on this machine begins."""
    return f"{socket.gethostname()}:"


def is_present(url: str, prefix: str) -> bool:
    """Whether each pool has a warmed, live worker whose name begins with `prefix`."""
    client: Any = connect(url, CONNECT_SECONDS)
    try:
        with client:
            now, _ = client.time()
            pools = [client.zrangebyscore(_key(pool), now, "+inf") for pool in LANES_OF_POOL]
    except redis.RedisError:
        return False
    return all(any(slot.decode().startswith(prefix) for slot in slots) for slots in pools)


def retire(url: str, pool: Pool, prefix: str) -> None:
    """Strike off workers known to be gone. If Redis is away, their entries lapse anyway."""
    client: Any = connect(url, timeout=0.5)
    with suppress(redis.RedisError), client:
        slots = client.zrange(_key(pool), 0, -1)
        if gone := [slot for slot in slots if slot.decode().startswith(prefix)]:
            client.zrem(_key(pool), *gone)


def _key(pool: Pool) -> str:
    return f"snell:workers:{pool}"
