"""Lets several methods share what one of them has worked out, without knowing of each other."""

from collections.abc import Callable, Hashable
from typing import Self, TypeVar, cast

T = TypeVar("T")


class Memo:
    """Remembers what functions have returned for this object."""

    __slots__ = ("_derived",)

    def __init__(self) -> None:
        self._derived: dict[Hashable, object] = {}

    def derived(self, function: Callable[[Self], T], key: Hashable = None) -> T:
        """`function(self)`, computed once. Functions with an equal `key` must give equal values."""
        key = function if key is None else key
        if key not in self._derived:
            self._derived[key] = function(self)
        return cast(T, self._derived[key])
