"""The OpenAPI document, in a form from which generators make clients that work.

Each rule holds for the whole document, so a new product or model needs nothing here.
"""

import copy
import json
from collections.abc import Iterator
from typing import Any

from service.books.fields import OWN_FIELDS, Shape
from service.http.schemas import ProblemDetails

Schema = dict[str, Any]

_JSON = "application/json"
_ONE_SCHEMA = ("items", "additionalProperties")
_LISTS_OF_SCHEMAS = ("oneOf", "anyOf", "allOf", "prefixItems")


def completed(generated: Schema) -> Schema:
    """FastAPI's document, with what it cannot describe and without what misleads generators."""
    document = copy.deepcopy(generated)
    named = document["components"]["schemas"]
    # FastAPI can attach a schema only to `application/json`.
    problem = ProblemDetails.model_json_schema(ref_template="#/components/schemas/{model}")
    named |= {**problem.pop("$defs"), "ProblemDetails": problem}
    for schema in named.values():
        for part in _parts(schema):
            _move_default(part)
            _list_lone_words(part)
    named["BookRequest"] = _book_request(named["Request"])
    for route in document["paths"].values():
        for operation in route.values():
            for reply in operation["responses"].values():
                _put_json_first(reply)
    return document


def _parts(schema: object) -> Iterator[Schema]:
    """A schema and all those within it."""
    if not isinstance(schema, dict):
        return
    yield schema
    inner = [*schema.get("properties", {}).values(), *map(schema.get, _ONE_SCHEMA)]
    inner += [member for keyword in _LISTS_OF_SCHEMAS for member in schema.get(keyword, ())]
    for each in inner:
        yield from _parts(each)


def _move_default(schema: Schema) -> None:
    """The server fills in defaults, and a client must not.

    Given `default`, one generator drops a type whose default is an object, and another makes the
    field required. A client that sent them all would also be refused, since a field that would be
    ignored is an error. The console reads `x-default`, and people read the description.
    """
    if (default := schema.pop("default", None)) is None:
        return
    schema["x-default"] = default
    if not isinstance(default, dict | list):
        sentences = [schema.get("description"), f"Default: `{json.dumps(default)}`."]
        schema["description"] = " ".join(filter(None, sentences))


def _list_lone_words(schema: Schema) -> None:
    """In "a number or `auto`", a generated client that meets a `const` refuses every number."""
    for member in (*schema.get("oneOf", ()), *schema.get("anyOf", ())):
        if "const" in member:
            member["enum"] = [member.pop("const")]


def _put_json_first(reply: Schema) -> None:
    """A generated client reads a reply as the first kind that is listed, whatever was sent."""
    if _JSON in reply.get("content", ()):
        reply["content"] = {_JSON: reply["content"][_JSON]} | reply["content"]


def _book_request(request: Schema) -> Schema:
    """A typed client drops a field that it does not know, and so would drop a quantity."""
    fields = copy.deepcopy(request["properties"])
    part = {"type": "object", "additionalProperties": True}
    for name, forms, description in (
        ("model", [part, {"type": "string"}], "The market, a part of it, or a name in `markets`."),
        ("product", [part], "The contract, less what `symbol` or `set` gives."),
    ):
        fields[name] = {"anyOf": [*fields[name]["oneOf"], *forms], "description": description}
    return {
        "title": "BookRequest",
        "description": "A request in a book, with its position. It may leave out what its market, "
        "its symbol or `set` gives.",
        "type": "object",
        "properties": fields | {str(path[0]): _of_shape(each) for path, each in OWN_FIELDS.items()},
    }


def _of_shape(shape: Shape) -> Schema:
    if shape.words:
        return {"type": "string", "enum": list(dict.fromkeys(shape.words.values()))}
    return {"type": "number" if shape.number else "string"}
