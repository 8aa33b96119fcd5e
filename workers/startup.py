"""Refusing to start: on a Redis URL that cannot be used, or a server that cannot keep jobs."""

import logging
import re
from contextlib import suppress
from typing import Any
from urllib.parse import parse_qsl, quote, urlencode

import redis
from redis.exceptions import NoPermissionError

from workers import scripts
from workers.connection import CONNECT_SECONDS, connect
from workers.logs import without_secrets
from workers.records import FORMAT

log = logging.getLogger(__name__)

_URL_OPTIONS = re.compile(
    r"db|username|password|ssl_\w+|client_name|socket_keepalive|health_check_interval"
)
"""redis-py lets any other, such as `decode_responses`, overrule what the store relies on."""
ACL = "~snell:* &snell:* +@all -@dangerous +info"
"""Rights that are enough."""
_ONE_ADDRESS = "Snell does not ask Sentinel, so give it an address that leads to the primary"
_ONE_PRIMARY = "Snell needs a single primary, with cluster mode off"


class StartupError(Exception):
    """Something an operator must put right. The message is one line and holds no secret."""


def usable_url(given: str) -> str:
    """The URL in the one spelling that redis-py, Celery and `without_secrets` all read alike."""
    address, _, query = given.partition("?")
    scheme, mark, place = address.partition("://")
    if mark and "sentinel" in scheme.lower():
        raise StartupError(f"the Redis URL is for Sentinel: {_ONE_ADDRESS}")
    if mark and "cluster" in scheme.lower():
        raise StartupError(f"the Redis URL is for cluster mode: {_ONE_PRIMARY}")
    url = scheme.lower() + mark + re.sub(r"\s", lambda space: quote(space[0]), place)
    options = dict(parse_qsl(query))
    if kept := {name: value for name, value in options.items() if _URL_OPTIONS.fullmatch(name)}:
        url += f"?{urlencode(kept)}"
    try:
        if re.match(r"rediss?://[^/?#]*[/?#].*@", given, re.I):
            raise ValueError("part of the password would be taken for the host, and looked up")
        connect(url).close()
    except (ValueError, TypeError):
        raise StartupError(
            "the Redis URL is not valid: write redis://[:password@]host[:port][/db], rediss://... "
            "or unix:///path, and percent-encode the password"
        ) from None
    if ignored := sorted(options.keys() - kept.keys()):
        log.warning("options in the Redis URL are ignored", extra={"options": ignored})
    return url


def check_server(url: str) -> None:
    """Raise `StartupError` unless Snell can keep its jobs on this server.

    One that is full passes, since the jobs that it holds must be able to end.
    """
    server = f"Redis at {without_secrets(url)}"
    try:
        with connect(url, CONNECT_SECONDS) as client:
            client.connection_pool.connection_kwargs["db"] = 0  # Clusters and Sentinels have one.
            info: Any = client.info()
        _check_kind(server, info)
        with connect(url, CONNECT_SECONDS) as client:
            client.register_script(scripts.source("permitted"))()
            stored: Any = client.get("snell:format")
            if stored is None:
                with suppress(redis.ResponseError):
                    client.set("snell:format", FORMAT, nx=True)
    except redis.AuthenticationError:
        raise StartupError(f"{server} refused the password, or wants one") from None
    except NoPermissionError as error:
        raise StartupError(f"{server} denies this user a right ({error}); grant it {ACL}") from None
    except (redis.RedisError, OSError, TypeError, UnicodeError) as error:
        raise StartupError(f"cannot reach {server}: {error}") from None

    if int(stored or FORMAT) > FORMAT:
        raise StartupError(
            f"{server} holds jobs in format {int(stored)}, from a later release of Snell"
        )
    if not info.get("aof_enabled"):
        log.warning("Redis has no append-only file, so it will lose jobs if it restarts")
    if info.get("maxmemory") and info.get("maxmemory_policy") != "noeviction":
        log.warning("Redis may evict jobs: set its maxmemory-policy to noeviction")


def _check_kind(server: str, info: dict[str, Any]) -> None:
    mode = info.get("redis_mode") or info.get("server_mode")
    if mode == "sentinel":
        raise StartupError(f"{server} is a Sentinel: {_ONE_ADDRESS}")
    if mode == "cluster" or info.get("cluster_enabled"):
        raise StartupError(f"{server} is in cluster mode: {_ONE_PRIMARY}")
    if int(str(info["redis_version"]).split(".")[0]) < 7:
        raise StartupError(f"{server} must be version 7 or later")
    if info.get("role") == "slave":  # In a failover it may be so for a moment, so this is no stop.
        log.warning("Redis is a replica, so nothing is priced until its address leads to a primary")
