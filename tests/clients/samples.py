"""Values that between them take every form of every field in an OpenAPI document.

They have the right shape, but are not trades that could be priced.
"""

from collections.abc import Iterator

_TEXTS = {"date": "2031-06-20", "date-time": "2031-06-20T16:00:00+00:00", "tenor": "6M"}
_SCALARS = {"number": 0.5, "integer": 3, "boolean": True, "null": None}


class Samples:
    def __init__(self, document):
        self.named = document["components"]["schemas"]

    def of_each_object(self) -> Iterator[tuple[str, dict]]:
        """Each named object with only what it requires, and then with each form of each field."""
        for name, schema in self.named.items():
            if "properties" in schema:
                least = self._object(schema, schema.get("required", ()))
                yield name, least
                for field, inner in schema["properties"].items():
                    yield from ((name, least | {field: value}) for value in self._forms(inner))

    def _object(self, schema, fields):
        return {field: next(self._forms(schema["properties"][field])) for field in fields}

    def _forms(self, schema):
        """An object has all its fields, so that one which is taken for another loses some."""
        kind = schema.get("type")
        if "$ref" in schema:
            yield from self._forms(self.named[schema["$ref"].rpartition("/")[2]])
        elif union := schema.get("oneOf") or schema.get("anyOf"):
            for member in union:
                yield from self._forms(member)
        elif "const" in schema or "enum" in schema:
            yield schema["const"] if "const" in schema else schema["enum"][-1]
        elif "properties" in schema:
            yield self._object(schema, schema["properties"])
        elif "prefixItems" in schema:
            yield [next(self._forms(item)) for item in schema["prefixItems"]]
        elif kind == "array":
            yield from ([item] for item in self._forms(schema["items"]))
        elif kind == "object":
            values = schema.get("additionalProperties")
            values = self._forms(values) if isinstance(values, dict) else [1]
            yield from ({"name": value} for value in values)
        else:
            yield _SCALARS.get(kind, _TEXTS.get(schema.get("format"), "text"))
