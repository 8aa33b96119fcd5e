"""Refusing a query parameter that looks meant for one that says how to read the body.

Passed over, `decimal_mark=comma` would price 0,598 as 598. Any other unknown parameter, such as a
cache-buster, is still ignored.
"""

import re
from difflib import SequenceMatcher
from typing import Any, Literal, get_args, get_origin

from fastapi import Request
from fastapi.dependencies.utils import get_flat_params
from fastapi.params import Query

from service.http.problems import bad_parameter

_SHAPE_THE_REPLY = {"wait", "offset", "limit", "cursor", "dialect"}
"""Without one of these the prices are the same. Every other that a route declares is guarded."""
_OTHER_NAMES = {
    "date_order": ("dateformat", "datefmt", "datestyle", "dayfirst", "monthfirst"),
    "decimal": ("numberformat", "decsep", "decmark"),
    "encoding": ("charset", "characterset", "codepage", "codec", "enc", "encode"),
    "sheet": ("worksheet", "tab"),
}
"""What other programs call them."""
_WORD = re.compile("[A-Z]?[a-z]+|[A-Z]+(?![a-z])")
_SHORT = 4
"""A name of so few letters lies inside other words, and one slip away from them."""
_LIKENESS = 0.8
"""One wrong, missing or swapped letter in five."""


async def refuse_misspelling(request: Request) -> None:
    """A dependency of every route. Raises 422."""
    if not request.scope["query_string"] or request.query_params.keys() <= _SHAPE_THE_REPLY:
        return
    declared = {
        field.alias: _choices(field.field_info.annotation)
        for field in get_flat_params(request.scope["route"].dependant)
        if isinstance(field.field_info, Query)
    }
    for given, value in request.query_params.multi_items():
        if given in declared:
            continue
        for known, choices in declared.items():
            if known not in _SHAPE_THE_REPLY and looks_like(given, known, value.lower() in choices):
                raise bad_parameter(given[:100], f"is not a parameter; write `{known}`")


def looks_like(given: str, known: str, has_its_value: bool = False) -> bool:
    """Whether `given` is `known` in another style, with a slip, or with more or fewer words."""
    words = [word.lower() for word in _WORD.findall(given[:100])]
    letters, wanted = "".join(words), known.replace("_", "")
    if not words:
        return False
    if letters in _OTHER_NAMES.get(known, ()):
        return True
    if len(wanted) <= _SHORT:
        forms = {wanted, f"{wanted}s", f"{wanted}{wanted[-1]}ing", f"{wanted}{wanted[-1]}ings"}
        return bool(forms & {letters, *words})
    if letters.startswith(wanted) or letters.endswith(wanted) or wanted in words:
        return True
    if has_its_value and any(word[:3] == part[:3] for word in words for part in known.split("_")):
        return True
    spellings = [each for each in (letters, words[0]) if abs(len(each) - len(wanted)) <= 1]
    return any(SequenceMatcher(None, each, wanted).ratio() >= _LIKENESS for each in spellings)


def _choices(annotation: Any) -> set[object]:
    if get_origin(annotation) is Literal:
        return set(get_args(annotation))
    return {choice for inner in get_args(annotation) for choice in _choices(inner)}
