"""Finding one's way in the request's JSON schema: the forms that each field may take."""

from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any

from engine.schema.request import Request

Schema = dict[str, Any]


@cache
def request_schema() -> Schema:
    return Request.model_json_schema()


def members(schema: Schema, kind: str | None = None) -> Iterator[Schema]:
    """The forms of a field, references followed. Of a tagged union, only `kind` if it is one."""
    if reference := schema.get("discriminator", {}).get("mapping", {}).get(kind):
        schema = {"$ref": reference}
    if "$ref" in schema:
        yield from members(request_schema()["$defs"][schema["$ref"].rpartition("/")[2]], kind)
    elif union := schema.get("oneOf") or schema.get("anyOf"):
        for member in union:
            yield from members(member, kind)
    else:
        yield schema


def inside(forms: list[Schema], step: str | int, kind: str | None = None) -> list[Schema]:
    """The forms of a member or an entry of something that has `forms`."""
    if isinstance(step, int):
        return [each for form in forms if "items" in form for each in members(form["items"])]
    inner = [form["properties"][step] for form in forms if step in form.get("properties", ())]
    inner += [f["additionalProperties"] for f in forms if f.get("additionalProperties")]
    return [each for form in inner for each in members(form, kind)]


def names(forms: list[Schema]) -> list[str]:
    """The members that any of the forms has."""
    return list(dict.fromkeys(name for form in forms for name in form.get("properties", ())))


def words(forms: list[Schema]) -> list[str]:
    """The fixed words that any of the forms allows."""
    found = (word for form in forms for word in [*form.get("enum", ()), form.get("const")])
    return list(dict.fromkeys(word for word in found if isinstance(word, str)))


def kind_of(value: object) -> str | None:
    """The member of a tagged union that a value says it is."""
    tag = value.get("type", value.get("style")) if isinstance(value, Mapping) else None
    return tag if isinstance(tag, str) else None
