"""Writes docs/requests.md from the schemas: `.venv/bin/python docs/reference.py`."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from engine.schema.request import Request
from engine.schema.result import Progress, Result

Schema = dict[str, Any]

PAGE = Path(__file__).with_name("requests.md")
INTRODUCTION = """\
# Requests and results

Every field of a request and of its [result](#result). This page is generated from the schemas by
`.venv/bin/python docs/reference.py`; a running server has the same at `/docs`.
[`examples/`](../examples) holds whole requests.

- Rates and volatilities are decimals a year, compounded continuously: 0.05 is 5%.
- A **time** is a year fraction, a **tenor** such as `"30D"` or `"6M"`, or an ISO date such as
  `"2031-06-20"` when the request has a `valuation_date`. [times.md](times.md) has the rules.
- Where a **count** may stand for a list of times, N means maturity \u00d7 k/N for k = 1 to N.
- An unknown field is an error, and so is one that the model, product or method would ignore.
- A blank default means that the field may be left out, or be null.
"""
_HUGE = 1e12
"""Bounds beyond this, or nearer zero than its inverse, only keep the arithmetic finite."""
_TENOR = {"type": "string", "format": "tenor"}
_FORMATS = {"date": "ISO date", "date-time": "ISO date and time", "tenor": "tenor"}
_NAMES = {"boolean": "`true`, `false`", "string": "text", "null": "null", "number": "number"}


class Reference:
    """The sections for one model, and for every object that it holds."""

    def __init__(self, schema: Schema, *, is_input: bool) -> None:
        self._root, self._is_input = schema, is_input
        self._objects: dict[str, Schema] = schema.get("$defs", {})
        self._headings = {name: _spaced(name) for name in self._objects}
        self._unions: dict[str, list[str]] = {}
        self._tags: set[tuple[str, str]] = set()
        for holder in (schema, *self._objects.values()):
            for field, details in holder["properties"].items():
                if union := details.get("discriminator"):
                    self._add_union(field, details["oneOf"], union["propertyName"], holder)
        self._mentioned: list[str] = []
        self._drop_copies()

    def _drop_copies(self) -> None:
        """An asset of `multi_asset` is shown as the model that it is, with its own fields alone."""
        for name in [name for name in self._objects if name.endswith("Asset")]:
            if (model := name.removesuffix("Asset")) in self._objects:
                own, shared = self._objects[name], self._objects[model]["properties"]
                fields = {k: v for k, v in own["properties"].items() if v != shared.get(k)}
                like = self._headings[model]
                link = f"[{like}](#{like.strip('`')})"
                description = f"Has the fields of {link} but for `rate`, and with these."
                self._objects[name] = {**own, "properties": fields, "description": description}
                self._headings[name] = f"{like} asset"

    def _add_union(self, field: str, members: list[Schema], tag: str, holder: Schema) -> None:
        names = self._unions.setdefault(field, [])
        for name in (name for name in map(_target, members) if name not in names):
            names.append(name)
            heading = f"`{self._objects[name]['properties'][tag]['const']}`"
            if heading in (self._headings[other] for other in names):
                heading += f" {holder['title'].lower()}"
            self._headings[name] = heading
            self._tags.add((name, tag))

    def sections(self) -> Iterator[str]:
        yield from self._section("##", self._root["title"], self._root)
        done = set()
        for field in sorted(self._unions, key=lambda name: name not in self._root["properties"]):
            tag = next(tag for name, tag in self._tags if name == self._unions[field][0])
            yield f"## {field.capitalize()}\n\n`{tag}` names one of these."
            for name in self._unions[field]:
                done.add(name)
                yield from self._section("###", self._headings[name], self._objects[name])
        if self._is_input:
            yield "## Other parts of a request"
        for name in self._mentioned:  # It grows as the sections mention others.
            if name not in done:
                done.add(name)
                yield from self._section("###", self._headings[name], self._objects[name])

    def _section(self, level: str, heading: str, schema: Schema) -> Iterator[str]:
        yield f"{level} {heading}"
        if description := schema.get("description"):
            yield description
        required = schema.get("required", [])
        rows = [
            [f"`{name}`", self._values(details)]
            + [_default(details, name in required)] * self._is_input
            + [" ".join(details.get("description", "").split()).replace("|", "\\|")]
            for name, details in schema["properties"].items()
            if (schema["title"], name) not in self._tags
        ]
        if self._is_input:
            rows.sort(key=lambda row: row[2] != "required")
        if rows:
            head = ["Field", "Values", *["Default"] * self._is_input, "Meaning"]
            lines = [f"| {' | '.join(row)} |" for row in (head, *rows)]
            yield "\n".join([lines[0], "|---" * len(head) + "|", *lines[1:]])

    def _values(self, schema: Schema) -> str:
        if "$ref" in schema:
            name = _target(schema)
            if name not in self._objects:
                return "any"
            self._mentioned.append(name)
            heading = self._headings[name]
            return f"[{heading}](#{heading.replace('`', '').lower().replace(' ', '-')})"
        if members := schema.get("oneOf") or schema.get("anyOf"):
            if any(_TENOR in each.get("anyOf", ()) for each in members):
                return "time"
            shown = [each for each in members if each.get("type") != "null" or not self._is_input]
            return (", " if "discriminator" in schema else "; or ").join(map(self._values, shown))
        if "const" in schema or "enum" in schema:
            return ", ".join(f"`{each}`" for each in schema.get("enum") or [schema["const"]])
        if "prefixItems" in schema:
            return f"[{', '.join(map(self._values, schema['prefixItems']))}]"
        if "items" in schema:
            inner = self._values(schema["items"])
            plural = re.sub("^(number|time|list)", r"\1s", inner).replace("; or ", " or ")
            return f"list of {plural}"
        if schema["type"] == "object":
            return f"by name, {self._values(schema['additionalProperties'])}"
        return _scalar(schema)


def _scalar(schema: Schema) -> str:
    if "format" in schema:
        return _FORMATS[schema["format"]]
    if "maxLength" in schema:
        return f"text, up to {schema['maxLength']} characters"
    least, most = schema.get("minimum", -_HUGE), schema.get("maximum", _HUGE)
    if schema["type"] == "integer" and (least, most) == (1, _HUGE):
        return "count"
    bounds = []
    if "exclusiveMinimum" in schema or 0 < least <= 1 / _HUGE:
        bounds.append(f"above {schema.get('exclusiveMinimum', 0):g}")
    elif least > -_HUGE:
        bounds.append(f"from {least:g}")
    if "exclusiveMaximum" in schema:
        bounds.append(f"to {int(schema['exclusiveMaximum']) - 1}")
    elif most < _HUGE:
        bounds.append(f"to {most:g}" if "from" in "".join(bounds) else f"up to {most:g}")
    return " ".join([_NAMES.get(schema["type"], "whole number"), *bounds])


def _default(schema: Schema, required: bool) -> str:
    default = schema.get("default")
    if required:
        return "required"
    if isinstance(default, dict):
        tag = schema.get("discriminator", {}).get("propertyName")
        return f"`{default[tag]}`" if tag else "`{}`"
    if isinstance(default, float):
        return f"`{default:g}`"
    return "" if default is None else f"`{json.dumps(default).strip(chr(34))}`"


def _target(reference: Schema) -> str:
    return str(reference["$ref"]).rpartition("/")[2]


def _spaced(name: str) -> str:
    return "".join(f" {c.lower()}" if c.isupper() else c for c in name).strip().capitalize()


def page() -> str:
    sections = [INTRODUCTION.rstrip()]
    for model in (Request, Result, Progress):
        schema = model.model_json_schema()
        schema["$defs"] = {k: v for k, v in schema.get("$defs", {}).items() if "properties" in v}
        sections += Reference(schema, is_input=model is Request).sections()
    return "\n\n".join(sections) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
