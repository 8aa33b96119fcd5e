"""Refusing a request whose labelled values list the same assets in different orders.

A request takes lists by position. With spots by (A, B) and volatilities by (B, A), each asset would
get the other's volatility, and the price would look as sure as any.
"""

from collections.abc import Iterator, Mapping
from typing import Any

from engine.schema.errors import pointer_to, refuse

Path = tuple[str | int, ...]


def check_labels(document: Mapping[str, Any], path: Path) -> None:
    """For a request, or for a model or a product alone. Raises `RequestError`."""
    first: dict[frozenset[object], tuple[str, list[object]]] = {}
    for place, value in _fields(document, path):
        labels = list(dict.fromkeys(_labels(value)))
        if labels and all(isinstance(label, str) for label in labels):
            other, usual = first.setdefault(frozenset(labels), (pointer_to(*place), labels))
            if labels != usual:
                detail = (
                    f"Its labels are in the order {labels}, and those of {other} in the order "
                    f"{usual}. Values are matched by position, so put both in one order"
                )
                raise refuse(pointer_to(*place), detail)


def _fields(document: Mapping[str, Any], path: Path) -> Iterator[tuple[Path, object]]:
    for name, value in document.items():
        if name in ("model", "product") and isinstance(value, Mapping):
            yield from (((*path, name, field), each) for field, each in value.items())
        else:
            yield (*path, name), value


def _labels(value: Any) -> list[object]:
    """The index of a Series or a DataFrame, or the names in a list of assets."""
    if hasattr(value, "iloc"):
        return list(value["name"] if "name" in getattr(value, "columns", ()) else value.index)
    if isinstance(value, list | tuple):
        return [str(each["name"]) for each in value if isinstance(each, Mapping) and "name" in each]
    return []
