"""Decoding JSON strictly, in the encodings that real tools write."""

import json
import math
import re
from itertools import accumulate
from typing import Any

from engine.schema.errors import RequestError, pointer_to, refuse

_STRING = re.compile(r'"[^"\\]*+(?:\\.[^"\\]*+)*+(?:"|\\?\Z)', re.DOTALL)
_NOT_BRACKET = re.compile(r"[^\[\]{}]+")
_DEPTH = {"[": 1, "{": 1, "]": -1, "}": -1}
_SURROGATE = re.compile("[\ud800-\udfff]")
_SURROGATE_ESCAPE = re.compile(r"\\u[dD][89a-fA-F]")
_SNIFFED_BYTES = 4096
_LONGEST_INTEGER = 300
"""Digits. Much longer would overflow a float, and be slow to read."""


class Malformed(ValueError):
    """The bytes are not JSON."""


class TooDeep(ValueError):
    """The document nests deeper than was allowed."""


class _Fault:
    """Stands in the parsed document for what must be refused, until its pointer is known."""

    def __init__(self, detail: str) -> None:
        self.detail = detail


def decode_json(content: bytes, max_nesting: int = 32) -> Any:
    """Parse UTF-8, UTF-16 or UTF-32, with or without a byte-order mark.

    Raises `Malformed` or `TooDeep`; or `RequestError`, with its pointer, for a repeated key, a
    number that is not finite or text that is not Unicode.
    """
    text = _decode_text(content)
    if text.count("[") + text.count("{") > max_nesting:
        brackets = _NOT_BRACKET.sub("", _STRING.sub("", text))
        if any(depth > max_nesting for depth in accumulate(map(_DEPTH.__getitem__, brackets))):
            raise TooDeep(f"The JSON nests more than {max_nesting} deep.")

    faults: list[_Fault] = []

    def fault(detail: str) -> _Fault:
        faults.append(_Fault(detail))
        return faults[-1]

    def not_finite(_: str) -> _Fault:
        return fault("must be a finite number, not NaN or infinity")

    def members(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for key, value in pairs:
            found[key] = fault("is given more than once") if key in found else value
        return found

    try:
        document = json.loads(
            text,
            object_pairs_hook=members,
            parse_constant=not_finite,
            parse_float=lambda s: number if math.isfinite(number := float(s)) else not_finite(s),
            parse_int=lambda s: int(s) if len(s) <= _LONGEST_INTEGER else fault("is too large"),
        )
    except json.JSONDecodeError as error:
        raise Malformed(
            f"Not valid JSON at line {error.lineno}, column {error.colno}: {error.msg}."
        ) from None
    if faults or _SURROGATE_ESCAPE.search(text):
        _refuse_first_fault(document, "")
    return document


def decode_part(text: str) -> Any:
    """JSON that is a part of something else, such as a cell. Raises a plain `ValueError`."""
    try:
        return decode_json(text.encode())
    except RequestError as error:
        raise ValueError(f"In its JSON, {error}") from None


def is_json(content: bytes) -> bool:
    """Whether it begins as JSON does. A sheet's title may be in square brackets too."""
    head = content[:_SNIFFED_BYTES].decode(json.detect_encoding(content), "ignore")
    return "".join(head.split()).startswith(("{", "[{", "[]"))


def _decode_text(content: bytes) -> str:
    encoding = json.detect_encoding(content)
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        name = encoding.removesuffix("-sig").upper()
        raise Malformed(
            f"Not valid JSON: byte {error.start} is not {name} text. Save it as UTF-8."
        ) from None
    if not text or text.isspace():
        raise Malformed("Not valid JSON: it is empty.")
    return text


def _refuse_first_fault(value: Any, pointer: str) -> None:
    if isinstance(value, _Fault):
        raise refuse(pointer, value.detail)
    if isinstance(value, str) and _SURROGATE.search(value):
        raise refuse(pointer, "holds half of a Unicode surrogate pair")
    if isinstance(value, list):
        for index, item in enumerate(value):
            _refuse_first_fault(item, f"{pointer}/{index}")
    if isinstance(value, dict):
        for key, item in value.items():
            _refuse_first_fault(key, pointer)
            _refuse_first_fault(item, pointer + pointer_to(key))
