"""A market with one pillar of its zero curve moved, for rho by pillar."""

from typing import TypeVar

from engine.interfaces.curves import Accrual, interest
from engine.schema.clock import Clock
from engine.schema.models.base import Model
from engine.schema.models.curves import ZeroCurve

M = TypeVar("M", bound=Model)

MOST_PILLARS = 100
"""Each takes valuations of its own."""
_CURVES = ("rate", "projection")
"""A floating index keeps its spread to the rate, and so moves with it."""


def pillar_count(model: Model) -> int:
    """Zero unless its `rate` is a curve."""
    rate = getattr(model, "rate", None)
    return len(rate.times) if isinstance(rate, ZeroCurve) else 0


def pillar_bumped(model: M, clock: Clock, pillar: int, size: float) -> M:
    """With `size` added to that zero rate. The moves of all pillars add up to a parallel one."""
    curves = {
        name: interest(curve, clock)
        for name in _CURVES
        if (curve := getattr(model, name, None)) is not None
    }
    rate = dict(model)["rate"]
    pillars = clock.pillars(rate.times, len(rate.times), "/model/rate/times")
    move = Accrual.from_averages(pillars, [size * (i == pillar) for i in range(len(pillars))])
    moved = {}
    for name, curve in curves.items():
        times = tuple(sorted({*curve.times[1:], *move.times[1:]}))
        rates = tuple((curve(time) + move(time)) / time for time in times)
        moved[name] = ZeroCurve.model_construct(times=times, zero_rates=rates)
    # A bump of nothing first, from which a fitted model knows the market of its quotes.
    return model.bumped("rate", 0, 0.0).model_copy(update=moved)
