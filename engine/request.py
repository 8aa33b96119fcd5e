"""The request, and the checks that decide whether it is accepted."""

import secrets
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Self

from pydantic import Field, ValidationError
from pydantic_core import ErrorDetails

from engine.clock import DayCount
from engine.errors import FieldError, RequestError, pointer_to, refuse
from engine.fields import WHOLE, Date, Label, Spec
from engine.limits import Limits
from engine.models import AnyModel
from engine.plan import make_plan
from engine.products import AnyProduct
from engine.settings import Accuracy, Greek, Method, Risk
from engine.trade import Trade

_SEEDS = 1 << 53  # what a JSON number holds exactly
_DEFAULT_SECONDS = 10.0
_MOST_ERRORS = 20
_DEFAULT_LIMITS = Limits()


class Request(Spec):
    """A contract and a market, and optionally how to price them."""

    model: AnyModel = Field(discriminator="type", description="The market.")
    product: AnyProduct = Field(discriminator="type", description="The contract.")
    accuracy: Accuracy = Field(default=Accuracy(), description="When to stop.")
    method: Method = Field(default=Method(), description="How to price; all `auto` by default.")
    greeks: tuple[Greek, ...] = Field(
        default=(), description="Sensitivities to compute: vega and rho per 1.00, theta per year."
    )
    risk: Risk | None = Field(default=None, description="Value at risk and expected shortfall.")
    seed: Annotated[int, Field(strict=True, ge=0, lt=_SEEDS), WHOLE] | None = Field(
        default=None, description="Makes the result repeat; one is drawn if none is given."
    )
    label: Label | None = Field(default=None, description="Any text, returned as it is.")
    valuation_date: Date | None = Field(
        default=None, description="Today; with it, any time may be an ISO date."
    )
    day_count: DayCount = Field(default="act/365", description="How dates become year fractions.")

    def seeded(self) -> Self:
        """The same request, with a seed drawn if it has none."""
        if self.seed is not None:
            return self
        return self.model_copy(update={"seed": secrets.randbelow(_SEEDS)})


def parse_request(data: object, limits: Limits = _DEFAULT_LIMITS) -> Request:
    """Check decoded JSON in full, so that an accepted request can be run."""
    try:
        request = Request.model_validate(data)
    except ValidationError as error:
        faults = error.errors(include_url=False, include_input=False)[:_MOST_ERRORS]
        raise RequestError([_field_error(fault, data) for fault in faults]) from None
    _check_accuracy(request.accuracy, limits)
    make_plan(Trade(request, limits))
    return request


def time_budget(request: Request, limits: Limits = _DEFAULT_LIMITS) -> float:
    """Seconds of work after which the best interval so far is returned."""
    default = limits.seconds if request.accuracy.paths else _DEFAULT_SECONDS
    return min(request.accuracy.max_seconds or default, limits.seconds)


def _check_accuracy(accuracy: Accuracy, limits: Limits) -> None:
    if (accuracy.max_seconds or 0) > limits.seconds:
        raise refuse("/accuracy/max_seconds", f"The limit is {limits.seconds:g} seconds", "seconds")
    if accuracy.paths is None:
        return
    if accuracy.paths > limits.paths:
        raise refuse("/accuracy/paths", f"The limit is {limits.paths} paths", "paths")
    if accuracy.abs_tolerance or accuracy.rel_tolerance:
        raise refuse("/accuracy/paths", "Give `paths` or a tolerance, not both")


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
    return FieldError(pointer_to(*steps).encode(errors="replace").decode(), detail)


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
