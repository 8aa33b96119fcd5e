"""Curves that were given as discount factors, restated as the zero rates that all else reads."""

import math
from typing import TypeVar

from pydantic import BaseModel

from engine.schema.clock import Clock
from engine.schema.errors import refuse
from engine.schema.models.curves import ZeroCurve

T = TypeVar("T")


def with_zero_rates(part: T, clock: Clock, pointer: str) -> T:
    """The same part of a request, with every curve inside it restated."""
    if isinstance(part, ZeroCurve):
        return _restated(part, clock, pointer)  # type: ignore[return-value]
    if isinstance(part, BaseModel):
        found = {name: with_zero_rates(each, clock, f"{pointer}/{name}") for name, each in part}
        changed = {name: each for name, each in found.items() if each is not getattr(part, name)}
        return part.model_copy(update=changed) if changed else part
    if isinstance(part, tuple) and any(isinstance(each, BaseModel) for each in part):
        entries = [with_zero_rates(each, clock, f"{pointer}/{i}") for i, each in enumerate(part)]
        if any(new is not old for new, old in zip(entries, part, strict=True)):
            return tuple(entries)  # type: ignore[return-value]
    return part


def _restated(curve: ZeroCurve, clock: Clock, pointer: str) -> ZeroCurve:
    if bool(curve.zero_rates) == bool(curve.discount_factors):
        raise refuse(f"{pointer}/zero_rates", "Give either `zero_rates` or `discount_factors`")
    if curve.zero_rates:
        return curve
    times = clock.pillars(curve.times, len(curve.discount_factors), f"{pointer}/times")
    rates = []
    for i, (time, factor) in enumerate(zip(times, curve.discount_factors, strict=True)):
        if abs(math.log(factor)) > time:
            detail = f"{factor:g} after {time:.4g} years means a rate beyond 100%; today's is 1"
            raise refuse(f"{pointer}/discount_factors/{i}", detail)
        rates.append(-math.log(factor) / time if time else 0.0)
    return curve.model_copy(update={"zero_rates": tuple(rates), "discount_factors": ()})
