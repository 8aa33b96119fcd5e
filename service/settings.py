"""Every setting, stated once: `--max-assets` is `SNELL_MAX_ASSETS` is `Settings.max_assets`."""

import argparse
import math
import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Self

from engine.schema.limits import Limits

_UNITS = {"": 1, "k": 1 << 10, "m": 1 << 20, "g": 1 << 30, "t": 1 << 40}
_SERVICE_LINK = re.compile("(tcp|udp|sctp)://")
"""Kubernetes and Docker set `SNELL_PORT` so in every container beside a service named `snell`."""


def _whole(least: int, most: float = math.inf) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not re.fullmatch("[0-9]+(_[0-9]+)*", text) or not least <= int(text) <= most:
            bounds = f"at least {least}" if most == math.inf else f"from {least} to {most}"
            raise ValueError(f"must be a whole number, {bounds}")
        return int(text)

    return parse


def _seconds(text: str) -> float:
    if not re.fullmatch(r"[0-9]+(\.[0-9]*)?", text) or not 1 <= float(text) <= 1e9:
        raise ValueError("must be a number of seconds, at least 1")
    return float(text)


def _size(text: str) -> int:
    match = re.fullmatch(r"([1-9][0-9]*) ?([kmgt]?)(i?b)?", text.lower())
    if not match:
        raise ValueError("must be a size in bytes, such as 65536, 512k, 16m or 2g")
    return int(match[1]) * _UNITS[match[2]]


def _switch(text: str) -> bool:
    if text.lower() not in ("true", "false", "1", "0", "yes", "no"):
        raise ValueError("must be true or false")
    return text.lower() in ("true", "1", "yes")


def _list(text: str) -> tuple[str, ...]:
    return tuple(item.strip() for item in text.split(",") if item.strip())


def _keys(text: str) -> tuple[str, ...]:
    # Commas alone are what `$ANN,$BOB` gives when neither is set: that must not open the server.
    if not (keys := _list(text)):
        raise ValueError("must hold at least one key")
    return keys


def _level(text: str) -> str:
    if text.lower() not in ("debug", "info", "warning", "error"):
        raise ValueError("must be debug, info, warning or error")
    return text.lower()


def _setting(default: Any, parse: Callable[[str], Any], roles: str, help: str) -> Any:
    """`roles` are the commands that take the flag, besides `serve`, which takes them all."""
    metadata = {"parse": parse, "roles": ["serve", *roles.split()], "help": help}
    return field(default=default, metadata=metadata)


@dataclass(frozen=True, repr=False)  # It holds secrets.
class Settings:
    """A flag wins over its environment variable, and an empty variable counts as unset."""

    host: str = _setting("127.0.0.1", str, "api health", "address to listen on")
    port: int = _setting(8000, _whole(0, 65535), "api health", "port; 0 takes any free one")
    workers: int | None = _setting(None, _whole(1), "worker", "processes (default: one a core)")
    redis_url: str | None = _setting(
        None, str, "api worker health", "redis://, rediss:// or unix://; `serve` has its own"
    )
    data_dir: str | None = _setting(
        None, str, "", "folder of the embedded server (default: ~/.local/share/snell)"
    )
    redis_memory: int | None = _setting(
        None, _size, "", "memory for the embedded server (default: a quarter of the machine's)"
    )
    api_keys: tuple[str, ...] = _setting(
        (), _keys, "api", "keys, comma-separated; prefer the variable, which `ps` does not show"
    )
    allow_anonymous: bool = _setting(False, _switch, "api", "with no keys, listen beyond loopback")
    allowed_hosts: tuple[str, ...] = _setting(
        (), _list, "api", "with no keys, domain names that clients may use, or *"
    )
    retention_seconds: int = _setting(
        7 * 86_400, _whole(1, 10**10), "api", "how long a job is kept after it ends"
    )
    lease_seconds: float = _setting(
        10.0, _seconds, "worker", "silence after which a worker's step is given to another"
    )
    log_level: str = _setting("info", _level, "api worker", "debug, info, warning or error")

    max_body_bytes: int = _setting(1 << 20, _size, "api", "size of one request")
    max_book_bytes: int = _setting(32 << 20, _size, "api", "size of a book")
    max_upload_bytes: int = _setting(
        48 << 20, _size, "api", "bodies of like size that one API process holds at once"
    )
    max_nesting: int = _setting(32, _whole(1, 200), "api", "depth of a JSON body")
    max_assets: int = _setting(Limits.assets, _whole(1), "api", "assets in a model")
    max_dates: int = _setting(Limits.dates, _whole(1), "api", "dates in a schedule, and steps")
    max_paths: int = _setting(Limits.paths, _whole(1), "api", "valuation paths of a job")
    max_seconds: float = _setting(Limits.seconds, _seconds, "api", "working time of a job")
    max_training_bytes: int = _setting(
        Limits.training_bytes, _size, "api", "memory for a job's training paths"
    )
    max_waits: int = _setting(5_000, _whole(1), "api", "open waits and streams on one API process")
    max_queue_depth: int = _setting(10_000, _whole(1), "api", "single jobs not yet ended")
    max_bulk_depth: int = _setting(100_000, _whole(1), "api", "jobs of books not yet ended")

    @property
    def key_count(self) -> int:
        """How many callers share the server. With no keys they all count as one."""
        return max(len(set(self.api_keys)), 1)

    @property
    def limits(self) -> Limits:
        return Limits(
            assets=self.max_assets,
            dates=self.max_dates,
            paths=self.max_paths,
            seconds=self.max_seconds,
            training_bytes=self.max_training_bytes,
        )

    @classmethod
    def add_flags(cls, parser: argparse.ArgumentParser, role: str) -> None:
        parser.epilog = "Each flag has an environment variable: --redis-url is SNELL_REDIS_URL."
        for each in fields(cls):
            if role not in each.metadata["roles"]:
                continue
            shown = f" (default: {each.default})" if each.default else ""
            takes: dict[str, Any] = {"metavar": each.name.rpartition("_")[2].upper()}
            if each.type is bool:
                takes = {"action": "store_const", "const": "true"}
            parser.add_argument(_flag(each.name), help=each.metadata["help"] + shown, **takes)

    @classmethod
    def load(cls, flags: Mapping[str, Any], environment: Mapping[str, str] = os.environ) -> Self:
        """Raises `ValueError`, naming the flag or variable at fault."""
        values = {}
        for each in fields(cls):
            source, text = _flag(each.name), flags.get(each.name)
            if text is None:
                source = variable(each.name)
                text = environment.get(source, "").strip() or None
                if text and each.name == "port" and _SERVICE_LINK.match(text):
                    continue
            if text is not None:
                try:
                    values[each.name] = each.metadata["parse"](text)
                except ValueError as error:
                    raise ValueError(f"{source} {error}, not {text!r}") from None
        return cls(**values)

    def environment(self) -> dict[str, str]:
        """The variables from which `load` gives these settings in a child process."""
        variables = {}
        for each in fields(self):
            value = getattr(self, each.name)
            text = ",".join(value) if isinstance(value, tuple) else str(value)
            variables[variable(each.name)] = "" if value is None else text
        return variables


def variable(name: str) -> str:
    return f"SNELL_{name.upper()}"


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")
