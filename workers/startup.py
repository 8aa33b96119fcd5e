"""Refusing to start: on a Redis URL that cannot be used, or a server that cannot keep jobs."""

import logging
import re
from typing import Any
from urllib.parse import parse_qsl, quote, urlencode

import redis

from workers.connection import CONNECT_SECONDS, connect
from workers.logs import without_secrets
from workers.records import FORMAT

log = logging.getLogger(__name__)

_URL_OPTIONS = re.compile(
    r"db|username|password|ssl_\w+|client_name|socket_keepalive|health_check_interval"
)
"""redis-py lets any other, such as `decode_responses`, overrule what the store relies on."""


class StartupError(Exception):
    """Something an operator must put right. The message is one line and holds no secret."""


def usable_url(given: str) -> str:
    """The URL in the one spelling that redis-py, Celery and `without_secrets` all read alike."""
    address, _, query = given.partition("?")
    scheme, mark, place = address.partition("://")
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
    """Raise `StartupError` unless Snell can keep its jobs on this server."""
    shown = without_secrets(url)
    try:
        with connect(url, CONNECT_SECONDS) as client:
            info: Any = client.info()
            stored: Any = client.get("snell:format")
            if stored is None:
                client.set("snell:format", FORMAT, nx=True)
    except redis.AuthenticationError:
        raise StartupError(f"Redis at {shown} refused the password, or wants one") from None
    except (redis.RedisError, OSError, TypeError, UnicodeError) as error:
        raise StartupError(f"cannot reach Redis at {shown}: {error}") from None

    if int(str(info["redis_version"]).split(".")[0]) < 7 or info.get("cluster_enabled"):
        raise StartupError(f"Redis at {shown} must be version 7 or later, and not in cluster mode")
    if int(stored or FORMAT) > FORMAT:
        raise StartupError(
            f"Redis at {shown} holds jobs in format {int(stored)}, from a later release of Snell"
        )
    if not info.get("aof_enabled"):
        log.warning("Redis has no append-only file, so it will lose jobs if it restarts")
    if info.get("maxmemory") and info.get("maxmemory_policy") != "noeviction":
        log.warning("Redis may evict jobs: set its maxmemory-policy to noeviction")
