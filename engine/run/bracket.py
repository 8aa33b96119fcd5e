"""From what has been measured to an interval that holds the true price."""

import math
from dataclasses import dataclass

from engine.plan import Plan
from engine.result import Estimate
from engine.run.state import Attempt
from engine.run.tally import Tally
from engine.trade import Trade

_ROUNDING = 1e-12  # of the price: floating point
_KERNEL_ERROR = 1e-9  # of the price: the normal tails behind a martingale's means
# The share of `curve` that extrapolation may leave, by the order that it assumes. A first-order
# bias has a next term of order 3/2 at worst, as for American exercise, which leaves 0.55; a
# scheme taken for second order may be first order, which leaves all of it.
_CURVE_SHARE = {1: 0.6, 2: 1.0}
# And of `drop`, which is measured better, and does not vanish by chance when two terms cancel.
_DROP_SHARE = {1: 0.02, 2: 0.15}
_EXERCISE_DOUBT = 0.02  # of `slope`


@dataclass(frozen=True)
class Bracket:
    """The interval, and what makes up its half-width."""

    price: float
    std_error: float
    low: float
    high: float
    lower: Estimate
    upper: Estimate
    gap: float
    """Half the distance between the bounds."""
    bias: float
    """The allowance for time steps that more paths would not remove."""
    unseen: float
    """If all paths paid the same, the allowance for one that would not."""
    nested_margin: float
    """The part of the sampling margin that the nested bound brings, where it is in use."""
    nested: bool
    exercised: bool
    """Whether the price is that of exercising now."""

    @property
    def half_width(self) -> float:
        """What the tolerance is compared with."""
        return (self.high - self.low) / 2

    @property
    def floor(self) -> float:
        """The half-width with endless paths."""
        return self.gap + self.bias

    @property
    def noise(self) -> float:
        """The rest of it."""
        return max(self.half_width - self.floor, 0.0)


def intrinsic_value(trade: Trade) -> float:
    """What exercise pays now, where it is allowed and not scheduled as a date of its own."""
    problem = trade.ladder(0).problems[0]
    value = trade.contract.holder(problem.opening(1))
    return 0.0 if value is None else float(value[0])


def _bound(
    attempt: Attempt, plan: Plan, side: float, confidence: float
) -> tuple[Estimate, float, float]:
    """The bound on one side, its margin, and the part of that from the nested bound (or -1)."""
    tally, name = attempt.value, "upper" if side > 0 else "lower"
    assert tally is not None
    column = name if name in tally.names else "value"
    mean, error = tally.mean(column), tally.error(column)
    margin, own = tally.margin(column, side, confidence), -1.0
    if attempt.nested is not None and column != "value":
        inner = attempt.nested
        # With no shortfall seen, one path of the martingale's gap may still have been missed.
        spare = (
            inner.margin(name, 1.0, confidence)
            + 3 * abs(mean - tally.mean("value")) / inner.paths**0.5
        )
        value = tally.mean("value") + side * inner.mean(name)
        both = math.hypot(tally.margin("value", side, confidence), spare)
        if plan.dual == "nested" or side * value + both < side * mean + margin:
            mean, error = value, math.hypot(tally.error("value"), inner.error(name))
            margin, own = both, spare
    return Estimate(value=mean, std_error=error), margin, own


def _step_allowance(tally: Tally, order: int, doubt: float) -> float:
    """For the bias left after extrapolation, less what `doubt` standard errors would explain."""
    curve, drop = (
        math.sqrt(max(tally.mean(name) ** 2 - (doubt * tally.error(name)) ** 2, 0.0))
        for name in ("curve", "drop")
    )
    return _CURVE_SHARE[order] * curve + _DROP_SHARE[order] * drop


def _unseen(trade: Trade, tally: Tally, confidence: float) -> float:
    """If n paths all paid the same, another outcome may still have a chance of about 3 / n."""
    plain = tally.mean("plain")
    varies = (
        tally.mean("square") - plain * plain > 1e-13 * plain * plain
        or tally.error("plain") > 1e-9 * plain
    )
    if trade.certain or varies:
        return 0.0
    return -math.log((1 - confidence) / 2) * trade.contract.size / tally.paths


def bracket(trade: Trade, plan: Plan, attempt: Attempt) -> Bracket:
    """The interval of an attempt that has valued some paths."""
    tally, confidence = attempt.value, trade.request.accuracy.confidence
    assert tally is not None
    price = tally.mean("value")
    (lower, below, own_below), (upper, above, own_above) = (
        _bound(attempt, plan, side, confidence) for side in (-1.0, 1.0)
    )
    exact = attempt.fit.effort.martingale == "none"
    rounding = (_ROUNDING if exact else _KERNEL_ERROR) * abs(price)
    unseen = _unseen(trade, tally, confidence)
    order = trade.ladder(attempt.fit.effort.refinement).order
    slack = _step_allowance(tally, order, 1.0) + unseen + rounding
    low, high = min(lower.value - below, price) - slack, max(upper.value + above, price) + slack
    bias = _step_allowance(tally, order, 2.5)
    if "bias" in tally.names:  # the price is that of the grid that was asked for
        shift = tally.mean("bias")
        low += min(shift - tally.margin("bias", -1.0, confidence), 0.0)
        high += max(shift + tally.margin("bias", 1.0, confidence), 0.0)
        bias += max(abs(shift) - 2 * tally.error("bias"), 0.0) / 2

    error = 0.0 if trade.certain else max(tally.error("value"), unseen / 2, rounding / 2)
    least = intrinsic_value(trade)
    doubt = 3 * error + _EXERCISE_DOUBT * abs(tally.mean("slope"))
    exercised = least > 0 and price - tally.mean("slope") < least and price < least + doubt
    if exercised:
        price, error, lower = least, 0.0, Estimate(value=least, std_error=0.0)
    if upper.value < least:
        upper = Estimate(value=least, std_error=0.0)
    low, high = max(min(low, price), least), max(high, least)
    half_width = (high - low) / 2
    gap = min(max(upper.value - lower.value, 0.0) / 2, half_width)
    own = max(own_below, own_above)
    return Bracket(
        price=min(max(price, low), high),
        std_error=error,
        low=low,
        high=high,
        lower=lower,
        upper=upper,
        gap=gap,
        bias=min(bias + rounding, half_width - gap),
        unseen=unseen,
        nested_margin=max(own, 0.0),
        nested=own >= 0,
        exercised=exercised,
    )
