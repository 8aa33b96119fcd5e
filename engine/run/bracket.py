"""From what has been measured to an interval that holds the true price."""

import math
from dataclasses import dataclass

from scipy import special

from engine.plan import Plan
from engine.run.state import Attempt
from engine.run.tally import Tally
from engine.schema.errors import PricingError
from engine.schema.result import Estimate
from engine.trade import Ladder, Trade

_ROUNDING = 1e-12  # of the price: floating point
_KERNEL_ERROR = 1e-9  # of the price: the normal tails behind a martingale's means
_UNDERFLOW = 1e-100  # of the typical payoff: the moments of anything less would vanish
_LEAST_SEEN = 0.2  # the share of a heavy tail's value below which a price says nothing
_MATCHED = 0.03  # of the error without controls: what is left then comes from few paths
_FIRM = 4.0  # standard errors, since a finer grid throws away the paths so far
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
    rounding: float
    """The part of `bias` that is due to floating point."""
    unseen: float
    """The allowance for outcomes too rare to have been drawn. It falls as one over the paths."""
    uniform: bool
    """Whether all paths paid the same."""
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


def _step_allowance(tally: Tally, ladder: Ladder, doubt: float) -> float:
    """For time-step bias, less what `doubt` standard errors of its evidence would explain."""
    curve, drop = (
        math.sqrt(max(tally.mean(name) ** 2 - (doubt * tally.error(name)) ** 2, 0.0))
        for name in ("curve", "drop")
    )
    return ladder.allowance(curve, drop)


def _blind_spot(trade: Trade, attempt: Attempt, tally: Tally) -> tuple[float, bool]:
    """How much one path could move the mean without the sample showing it; and whether all paths
    paid the same. An outcome that n paths missed may still have a chance of a few in n."""
    plain = tally.mean("plain")
    spread = tally.mean("square") - plain * plain
    if trade.certain:
        return 0.0, False
    if spread <= 1e-13 * plain * plain and tally.error("plain") <= 1e-9 * plain:
        return trade.contract.size / tally.paths, True
    if attempt.fit.hedged:
        return 0.0, False
    # A control may equal the payoff on all but rare paths. And a sequence leaves one point of each
    # replicate near a jump, so all of them may fall on the same side of it.
    matched = tally.error("value") <= _KERNEL_ERROR * plain + _MATCHED * tally.error("plain")
    matched = matched or spread < plain * plain / tally.paths  # or the payoff nearly a constant
    straddled = tally.units < tally.paths / 8 and not trade.contract.continuous
    return (matched or straddled) * 2 * tally.mean("heft") / max(plain, 1e-300) / tally.paths, False


def _beyond_reach(remoteness: float, paths: int) -> float:
    """The value on paths too remote to be drawn without a drift, over the value that is seen."""
    if not remoteness:
        return 0.0
    seen = float(special.ndtr(-special.ndtri(0.1 / paths) - 1 - remoteness))
    if seen < _LEAST_SEEN:
        raise PricingError(
            "Most of this value lies on paths too rare to be drawn without a drift; "
            "set `method.importance` to `auto`"
        )
    return 2 * (1 - seen) / seen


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
    rounding += 0.0 if trade.certain else _UNDERFLOW * trade.contract.size
    blind, uniform = _blind_spot(trade, attempt, tally)
    unseen = -math.log((1 - confidence) / 2) * blind
    below, above = math.hypot(below, unseen), math.hypot(above, unseen)
    ladder = trade.ladder(attempt.fit.effort.refinement)
    slack = _step_allowance(tally, ladder, 1.0) + rounding
    low, high = min(lower.value - below, price) - slack, max(upper.value + above, price) + slack
    high -= min(price, 0.0)  # no value is negative, so that much was noise
    high += _beyond_reach(attempt.fit.remoteness, tally.paths) * high
    sharp = _FIRM * tally.error("curve") < trade.request.accuracy.tolerance(price)
    bias = _step_allowance(tally, ladder, 1.0 if sharp else _FIRM)
    if "bias" in tally.names:  # the price is that of the grid that was asked for
        shift = tally.mean("bias")
        low += min(shift - tally.margin("bias", -1.0, confidence), 0.0)
        high += max(shift + tally.margin("bias", 1.0, confidence), 0.0)
        bias += max(abs(shift) - 2 * tally.error("bias"), 0.0) / 2

    error = 0.0 if trade.certain else max(tally.error("value"), rounding / 2)
    if uniform or not trade.contract.continuous:
        error = math.hypot(error, blind)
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
        rounding=rounding,
        unseen=unseen,
        uniform=uniform,
        nested_margin=max(own, 0.0),
        nested=own >= 0,
        exercised=exercised,
    )
