"""Bytes for the state of a run: JSON and raw arrays, with no pickle."""

import dataclasses
import json
from typing import Any, TypeVar

import numpy as np

from engine.build import build

T = TypeVar("T", bound=type)

_RECORDS: dict[str, type] = {}


class StaleState(ValueError):
    """The bytes come from another build of the engine; start the run again from its request."""


def record(cls: T) -> T:
    """Let a dataclass be encoded."""
    _RECORDS[cls.__name__] = cls
    return cls


def encode(value: object) -> bytes:
    """One line of JSON, then the arrays that it points to."""
    payload = bytearray()

    def plain(item: Any) -> Any:
        if isinstance(item, np.ndarray):
            place = len(payload)
            payload.extend(item.tobytes())
            payload.extend(bytes(-len(payload) % 8))
            return {"array": [item.dtype.str, item.shape, place]}
        if isinstance(item, np.generic):
            return item.item()
        if dataclasses.is_dataclass(item):
            fields = {f.name: plain(getattr(item, f.name)) for f in dataclasses.fields(item)}
            return {"record": [type(item).__name__, fields]}
        if isinstance(item, dict):
            return {"dict": {name: plain(entry) for name, entry in item.items()}}
        if isinstance(item, tuple):
            return {"tuple": [plain(entry) for entry in item]}
        return [plain(entry) for entry in item] if isinstance(item, list) else item

    return json.dumps([build(), plain(value)]).encode() + b"\n" + payload


def decode(data: bytes) -> Any:
    """The inverse of `encode`."""
    header, _, payload = data.partition(b"\n")
    source, value = json.loads(header)
    if source != build():
        raise StaleState(f"State from engine build {source} cannot be read by {build()}")

    def revive(item: Any) -> Any:
        if isinstance(item, list):
            return [revive(entry) for entry in item]
        if not isinstance(item, dict):
            return item
        ((kind, body),) = item.items()
        if kind == "array":
            dtype, shape, place = body
            return np.frombuffer(payload, dtype, int(np.prod(shape)), place).reshape(shape).copy()
        if kind == "record":
            return _RECORDS[body[0]](**revive({"dict": body[1]}))
        if kind == "dict":
            return {name: revive(entry) for name, entry in body.items()}
        return tuple(revive(body))

    return revive(value)
