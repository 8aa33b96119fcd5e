"""The field that is solved for: where it is, and the values that it may take."""

import math
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel

from engine.schema import outline
from engine.schema.errors import RequestError, pointer_to, refuse
from engine.schema.faults import validated
from engine.schema.hints import nearest
from engine.schema.request import Request

_PARTS = ("model", "product")


@dataclass(frozen=True)
class Unknown:
    """A number in a request."""

    steps: tuple[str | int, ...]
    guess: float
    least: float
    most: float

    @property
    def pointer(self) -> str:
        """Its JSON pointer."""
        return pointer_to(*self.steps)

    def set_in(self, request: Request, value: float, **changes: Any) -> Request:
        """The request with that value and no `solve`. Raises `RequestError` if it is invalid."""
        data = request.model_dump(mode="json", exclude_unset=True, exclude={"solve"}) | changes
        *parents, last = self.steps
        holder: Any = data
        for step in parents:
            holder = holder[step] if isinstance(step, int) else holder.setdefault(step, {})
        holder[last] = value
        return validated(data)


def find_unknown(request: Request, pointer: str) -> Unknown:
    """Raises `RequestError` unless the pointer names a number that can vary."""
    root, *names = (name.replace("~1", "/").replace("~0", "~") for name in pointer.split("/"))
    if root or not names or names[0] not in _PARTS:
        raise _refusal('Give a JSON pointer into the model or the product, as "/model/volatility"')
    value: object = request
    forms = [outline.request_schema()]
    steps: list[str | int] = []
    for name in names:
        step, value = _member(value, name, steps)
        kind = getattr(value, "type", None) or getattr(value, "style", None)
        forms = outline.inside(forms, step, kind)
        steps.append(step)
    numbers = [form for form in forms if form.get("type") == "number"]
    if not numbers or not isinstance(value, float):
        raise _refusal(f"{pointer} {_why_not(value, bool(numbers))}")
    form = numbers[0]
    above = math.nextafter(form.get("exclusiveMinimum", -math.inf), math.inf)
    below = math.nextafter(form.get("exclusiveMaximum", math.inf), -math.inf)
    return Unknown(tuple(steps), value, form.get("minimum", above), form.get("maximum", below))


def _member(holder: object, name: str, steps: list[str | int]) -> tuple[str | int, object]:
    fields = type(holder).model_fields if isinstance(holder, BaseModel) else {}
    if name in fields:
        return name, getattr(holder, name)
    if isinstance(holder, dict) and name in holder:
        return name, holder[name]
    if isinstance(holder, tuple) and name in map(str, range(len(holder))):
        return int(name), holder[int(name)]
    meant = nearest(name, holder if isinstance(holder, dict) else fields)
    hint = f". Did you mean {pointer_to(*steps, meant)}?" if meant else ""
    raise _refusal(f"The request has no {pointer_to(*steps, name)}{hint}")


def _why_not(value: object, may_be_number: bool) -> str:
    if isinstance(value, tuple | BaseModel):
        return "holds several values; point at one number in it"
    if may_be_number:
        return "needs a number as its first guess"
    return "is not a number that can vary continuously"


def _refusal(detail: str) -> RequestError:
    return refuse("/solve/for", detail)
