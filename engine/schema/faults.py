"""Pydantic's complaints, as pointers into the body and sentences that a user can act on."""

from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from engine.schema import hints
from engine.schema.errors import FieldError, RequestError, pointer_to
from engine.schema.request import Request

_MOST_ERRORS = 20
_WRONG_VALUE = ("literal_error", "union_tag_invalid", "shape")
"""Pydantic's kinds of fault, besides those that end in `_type`."""


def validated(data: object) -> Request:
    """The request in decoded JSON, each field checked by itself. Raises `RequestError`."""
    try:
        return Request.model_validate(data)
    except ValidationError as error:
        faults = error.errors(include_url=False, include_input=False)[:_MOST_ERRORS]
        raise RequestError([_field_error(fault, data) for fault in _own(faults)]) from None


def _own(faults: Sequence[ErrorDetails]) -> list[ErrorDetails]:
    """A list is not too short just because its entries have faults."""
    holders = {fault["loc"][:end] for fault in faults for end in range(len(fault["loc"]))}
    return [f for f in faults if f["type"] != "too_short" or f["loc"] not in holders]


def _field_error(fault: ErrorDetails, data: object) -> FieldError:
    kind, context = fault["type"], fault.get("ctx", {})
    steps = _steps(fault["loc"], data)
    detail = fault["msg"].removeprefix("Value error, ")
    if kind in ("union_tag_invalid", "union_tag_not_found"):
        steps.append(context["discriminator"].strip("'"))
        choices = context.get("expected_tags")
        detail = f"Input should be one of {choices}" if choices else "Field required"
    elif kind == "extra_forbidden":
        detail = "Unknown field, or one that this model, product or method does not use"
    elif kind in ("model_type", "model_attributes_type"):
        detail = "Input should be an object"
    elif kind == "tuple_type":
        detail = "Input should be a list"
    if hint := _hint(kind, steps, data):
        detail = f"{detail}. {hint}"
    return FieldError(pointer_to(*steps).encode(errors="replace").decode(), detail)


def _hint(kind: str, steps: list[str], data: object) -> str:
    if kind == "extra_forbidden":
        return hints.for_unknown_field(steps, data)
    if kind == "union_tag_not_found":
        return hints.for_shape(steps[:-1], data)
    if kind == "missing":
        return hints.for_missing(steps, data)
    return hints.for_value(steps, data) if kind in _WRONG_VALUE or kind.endswith("_type") else ""


def _steps(location: Sequence[int | str], data: Any) -> list[str]:
    """The path into the body as sent: pydantic's also names the member of each union."""
    steps, tagged = [], False
    for step in location:
        mapping = data if isinstance(data, Mapping) else {}
        if not tagged and step in (mapping.get("type"), mapping.get("style")):
            tagged = True
        elif step in mapping or not str(step).startswith("<"):
            steps.append(str(step))
            listed = isinstance(data, list | tuple) and isinstance(step, int) and step < len(data)
            data, tagged = data[step] if listed else mapping.get(step), False
    return steps
