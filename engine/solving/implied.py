"""A vanilla's implied volatility in about two trials, by the secant in a closed form's price.

The true price is nearly that variable plus a constant. The first trial is a little below the root,
and finds the constant. The second is then at the root, and the two give the slope.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from engine.interfaces.dynamics import Span
from engine.schema.models.black_scholes import BlackScholes
from engine.schema.products.vanilla import Vanilla
from engine.solving import tuning
from engine.solving.closed_form import Put
from engine.solving.enclosure import root_at
from engine.solving.search import Search
from engine.solving.trials import Attempt, Goal, Root, Trial, least_rise
from engine.solving.unknown import Unknown
from engine.trade.trade import Trade

_MOST_GROWTH = 20.0
"""Of a log price: beyond it the closed form may overflow, and guides nothing."""


def guide_for(trade: Trade, unknown: Unknown) -> Put | None:
    """The closed form, if the unknown is the one volatility of a vanilla."""
    model, product, years = trade.request.model, trade.request.product, trade.maturity
    if not (isinstance(model, BlackScholes) and isinstance(product, Vanilla)):
        return None
    if unknown.steps != ("model", "volatility") or years == 0:
        return None
    if model.quanto and model.quanto.correlation:
        return None  # the forward moves with the volatility, so the price may fall as that rises
    calm, _ = trade.under(model.model_copy(update={"volatility": 0.0}))
    state, discount = calm.initial[:, None], 1.0
    for start, end in pairwise([0.0, *(time for time in calm.jumps if time <= years), years]):
        for span in (Span(start, end), Span(end, end, jump=start < end)):
            move = calm.step(state, span, np.zeros((1, 1)))
            state, discount = move.state, discount * float(np.mean(move.discount))
    spot, growth = math.exp(calm.initial[0]), float(state[0, 0] - calm.initial[0])
    if product.strike <= 0 or max(abs(growth), abs(math.log(discount))) > _MOST_GROWTH:
        return None
    rate = -math.log(discount) / years
    dividend_yield = rate - growth / years
    if product.right == "put":
        return Put(spot, product.strike, rate, dividend_yield, years, trade.early)
    return Put(product.strike, spot, dividend_yield, rate, years, trade.early)


def guided_goal(guide: Put, goal: Goal) -> Goal:
    """The goal, met less closely, since a third trial would add half to the cost."""
    time_value = max(goal.price - guide.floor, 0.0)
    close = min(tuning.GUIDED_CLOSE * goal.tolerance, tuning.TIME_VALUE_CLOSE * time_value)
    if time_value < goal.tolerance and abs(goal.price) < 2 * goal.tolerance:
        close = 2 * goal.tolerance  # the tolerance cannot tell this price from nothing
    return goal._replace(close=max(close, goal.close))


def first_attempt(guide: Put, goal: Goal) -> Attempt:
    """Below the root, where the price flattens, so that the slope is not overstated."""
    time_value = goal.price - guide.floor
    if time_value <= goal.close + goal.rounding:
        return Attempt(0.0)
    below = min(tuning.GUIDED_PROBE * goal.tolerance, time_value / 2)
    return Attempt(guide.volatility(goal.price - below))


@dataclass(frozen=True)
class GuidedSearch:
    """Its methods give None where the closed form has proved a poor guide."""

    guide: Put
    search: Search

    def next(self) -> Attempt | Root | None:
        """The next trial, or the solution."""
        goal, trials = self.search.goal, self.search.trials
        best = goal.best(trials)
        step = self._enclose(best) if goal.is_met(best) else self._approach(best)
        if isinstance(step, Attempt):
            tried = [*(trial.value for trial in trials if trial.full), *self.search.refused]
            is_stuck = len(trials) > 2 and not goal.is_met(best) and not self._is_closing_in()
            if step.value in tried or is_stuck or len(trials) >= tuning.GUIDED_TRIALS:
                return None
        return step

    def _is_closing_in(self) -> bool:
        *earlier, last = (abs(trial.miss) for trial in self.search.trials)
        return last < min(earlier) / tuning.GROWTH

    def _slope(self, trial: Trial, *, rise: bool = False) -> float | None:
        """Of the price against the closed form, from the nearest trial that gives one."""
        others = [each for each in self.search.trials if self.search.goal.differ(trial, each)]
        if not others:
            return None
        other = min(others, key=lambda each: abs(each.miss - trial.miss))
        run = self.guide.price(other.value) - self.guide.price(trial.value)
        return (least_rise(trial, other) if rise else other.miss - trial.miss) / run if run else 0.0

    def _approach(self, best: Trial) -> Attempt:
        slope = self._slope(best) or 1.0
        wanted = self.guide.price(best.value) - best.miss / (slope if slope > 0 else 1.0)
        value = self.guide.volatility(wanted)
        if value == best.value:  # at an end of the range; the other end shows what can be reached
            value = self.search.limit(1 if value == 0 else -1)
            return Attempt(value, math.inf)
        return Attempt(value)

    def _enclose(self, centre: Trial) -> Attempt | Root | None:
        goal, guide = self.search.goal, self.guide
        level, rise = guide.price(centre.value), tuning.PROBE * goal.resolution(centre)
        doubt = max(-centre.low, centre.high) + goal.rounding
        is_flat = level - guide.floor <= tuning.CLEAR * doubt
        if is_flat:
            return self._enclose_flat(centre)
        slope, least = self._slope(centre), self._slope(centre, rise=True)
        if slope is None or least is None:
            below = level - rise > guide.floor and not any(t.is_probe for t in self.search.trials)
            return self._probe(level - rise if below else level + rise, rise)
        gentlest, steepest = tuning.TRUSTED_SLOPES
        if not gentlest <= slope <= steepest:
            return None
        least *= tuning.GUIDE_DOUBT
        low = guide.volatility(level - (centre.high + goal.rounding) / least)
        high = guide.volatility(level - (centre.low - goal.rounding) / least)
        return Root(centre.value, min(low, centre.value), max(high, centre.value))

    def _enclose_flat(self, centre: Trial) -> Attempt | Root:
        """The price is all but that of no volatility, so only a ceiling can be put on it."""
        goal, trials = self.search.goal, self.search.trials
        if any(
            trial.low > trial.half_width + goal.rounding and trial.value > centre.value
            for trial in trials
        ):
            return root_at(self.search, centre)
        rise = max(tuning.CLEAR * goal.tolerance, tuning.PROBE * goal.resolution(centre))
        rise *= tuning.GROWTH ** sum(trial.is_probe for trial in trials)
        return self._probe(self.guide.price(centre.value) + rise, rise)

    def _probe(self, price: float, rise: float) -> Attempt:
        return Attempt(self.guide.volatility(price), rise / tuning.PROBE_PRECISION, is_probe=True)
