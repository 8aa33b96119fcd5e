"""What each field of a request can hold. It is read from the schema, so no field is listed here."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

from engine.schema.request import Request

Path = tuple[str | int, ...]
Kinds = frozenset[tuple[str, str]]
"""The members of unions that a row has chosen, as in `{("model", "heston")}`."""
Schema = dict[str, Any]

_LARGEST_FRACTION = 25
"""Rates, volatilities and variances are bounded by this. Prices and times are not."""
_INDEX = re.compile("[0-9]{1,4}")


@dataclass(frozen=True)
class Shape:
    """The forms that a field takes."""

    number: bool
    whole: bool
    """Its only numbers are counts."""
    fraction: bool
    """A percentage makes sense."""
    date: bool
    flag: bool
    text: bool
    words: dict[str, str]
    """Its fixed choices, by `plain` spelling."""
    structure: bool
    item: "Shape | None"


def plain(name: str) -> str:
    """A name without its letter case, spaces, hyphens or underscores."""
    return re.sub(r"[\s_-]+", "", name.casefold())


def find(dotted: str) -> Path | None:
    """The field that a dotted path names, however it is spelt."""
    path: Path = ()
    for step in map(plain, dotted.split(".")):
        forms = _forms(path, frozenset())
        names = {plain(name): name for form in forms for name in form.get("properties", ())}
        if step in names:
            path += (names[step],)
        elif _INDEX.fullmatch(step) and any("items" in form for form in forms):
            path += (int(step),)
        else:
            return None
    return path


def paths(kinds: Kinds = frozenset(), under: Path = ()) -> Iterator[Path]:
    """Every field that is not inside a list."""
    names = (name for form in _forms(under, kinds) for name in form.get("properties", ()))
    for name in dict.fromkeys(names):
        yield (*under, name)
        yield from paths(kinds, (*under, name))


@lru_cache(maxsize=4096)
def shape(path: Path, kinds: Kinds = frozenset()) -> Shape:
    """A field that the chosen model or product lacks is read as any other would read it."""
    return _shape(_forms(path, kinds) or _forms(path, frozenset()))


def _shape(forms: Sequence[Schema]) -> Shape:
    types = {form.get("type") for form in forms}
    numbers = [form for form in forms if form.get("type") == "number"]
    texts = [form for form in forms if form.get("type") == "string"]
    words = [word for form in texts for word in [*form.get("enum", ()), form.get("const")] if word]
    items = [each for form in forms if "items" in form for each in _members(form["items"])]
    return Shape(
        number=bool(types & {"number", "integer"}),
        whole="integer" in types and not numbers,
        fraction=any(form.get("maximum", float("inf")) <= _LARGEST_FRACTION for form in numbers),
        date=any(form.get("format") == "date" for form in texts),
        flag="boolean" in types,
        text=any(not form.keys() & {"enum", "const", "format"} for form in texts),
        words={plain(word): word for word in words},
        structure=bool(types & {"array", "object"}),
        item=_shape(items) if items else None,
    )


@cache
def _schema() -> Schema:
    return Request.model_json_schema()


def _forms(path: Path, kinds: Kinds) -> list[Schema]:
    forms, chosen = [_schema()], dict(kinds)
    for step in path:
        if isinstance(step, int):
            forms = [each for form in forms if "items" in form for each in _members(form["items"])]
        else:
            inner = [f["properties"][step] for f in forms if step in f.get("properties", ())]
            forms = [each for form in inner for each in _members(form, chosen.get(step))]
    return forms


def _members(schema: Schema, kind: str | None = None) -> Iterator[Schema]:
    if reference := schema.get("discriminator", {}).get("mapping", {}).get(kind):
        schema = {"$ref": reference}
    if "$ref" in schema:
        yield _schema()["$defs"][schema["$ref"].rpartition("/")[2]]
    elif union := schema.get("oneOf") or schema.get("anyOf"):
        for member in union:
            yield from _members(member)
    else:
        yield schema
