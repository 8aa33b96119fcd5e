"""European and Bermudan swaptions. A swap is valued in closed form when it is entered."""

from bisect import bisect_left
from collections.abc import Sequence
from typing import Self

import numpy as np

from engine.arrays import Amount, Array
from engine.interfaces.contract import Contract, Date, Event, Flows, Snapshot
from engine.interfaces.coordinates import FIRST_ROW
from engine.interfaces.dynamics import Dynamics, Move
from engine.interfaces.features import Features, along
from engine.interfaces.short_rate import Portfolio, RateDynamics, payer_flows
from engine.schema.clock import Clock
from engine.schema.errors import refuse
from engine.schema.periods import InterestPeriod, interest_periods
from engine.schema.products.swaption import AtPeriods, Swaption

_DATES = "/product/exercise/dates"
_MOST_FLOWS = 250_000
"""Over all exercise dates: what a request may have the API hold."""
_HALF_A_DAY = 0.5 / 365
_USUAL_MOVE = 0.02
"""Of a swap rate, for the size of a payoff."""


class SwapOption(Contract):
    """It lives as long as its swap, so that risk can follow the swap after exercise."""

    expires = False
    kind: str
    """Whose value the swap is, in the words of `deferred`."""

    def __init__(
        self,
        terms: Swaption,
        dynamics: RateDynamics,
        periods: Sequence[InterestPeriod],
        dates: Sequence[float],
        maturity: float,
    ) -> None:
        self._dynamics, self.times = dynamics, dates
        self.maturity = max(maturity, periods[-1].end)
        self._annuity = terms.notional * sum(period.accrual for period in periods)
        self.size = _USUAL_MOVE * self._annuity
        self.direction = np.ones(1)
        self._swaps: dict[float, Portfolio] = {}
        starts = [period.start for period in periods]
        notional = terms.notional if terms.right == "payer" else -terms.notional
        flows = [(t, notional * each) for t, each in payer_flows(dynamics, periods, terms.strike)]

        def swap_from(first: int) -> Flows:
            start, end, _ = periods[first]
            return [(start, notional * dynamics.basis(start, end)), *flows[first + 1 :]]

        self.deferred = {(self.kind, time): swap_from(bisect_left(starts, time)) for time in dates}
        break_even = self._swap(dates[-1]).break_even()
        self.landmarks = [] if break_even is None else [break_even]

    def _swap(self, time: float) -> Portfolio:
        if time not in self._swaps:
            flows = self.deferred[self.kind, time]
            self._swaps[time] = Portfolio(self._dynamics, time or self.age, flows)
        return self._swaps[time]

    def _payoff(self, now: Snapshot) -> Array | None:
        if not now.date.regular or (self.kind, now.date.time) not in self.deferred:
            return None
        return np.maximum(self._swap(now.date.time).value(now.state[0]), 0.0)

    def aged(self, years: float) -> Self:
        later = super().aged(years)
        later._swaps = {}
        return later

    def settle(self, now: Snapshot) -> Array:
        """Nothing."""
        return np.zeros(now.state.shape[1])

    def features(self, now: Snapshot, move: Move, then: Date) -> Features:
        return along(FIRST_ROW, now.state, move, self._annuity, self.landmarks)


class EuropeanSwaption(SwapOption):
    """The swap's value is a cash flow, since the choice needs no policy."""

    kind = "cash"

    def __init__(
        self, terms: Swaption, dynamics: RateDynamics, periods: Sequence[InterestPeriod], end: float
    ) -> None:
        super().__init__(terms, dynamics, periods, [periods[0].start], end)
        self.known = periods[0].start == 0

    def arrive(self, now: Snapshot, touched: Amount) -> Event:
        """Enter the swap, if it is worth something."""
        payoff = self._payoff(now)
        return Event(now.memory, 0.0 if payoff is None else payoff)


class BermudanSwaption(SwapOption):
    """The holder chooses when."""

    kind = "holder"
    holder_decides = True

    def holder(self, now: Snapshot) -> Array | None:
        """The swap on the periods that remain."""
        return self._payoff(now)


def _or_start(time: float, starts: Sequence[float]) -> float:
    """A time such as 1.6667 is meant for the start that it just misses, and not for the next."""
    before = starts[max(bisect_left(starts, time) - 1, 0)]
    return before if 0 < time - before < _HALF_A_DAY else time


def _exercise_dates(
    exercise: AtPeriods, periods: Sequence[InterestPeriod], maturity: float, clock: Clock
) -> list[float]:
    dates, last = [period.start for period in periods], periods[-1].start
    if exercise.dates is not None:
        starts = dates
        dates = [_or_start(t, starts) for t in clock.schedule(exercise.dates, maturity, _DATES)]
        if isinstance(exercise.dates, tuple) and dates and dates[-1] > last:
            raise refuse(_DATES, "A date is after the start of the last period")
    clock.dropped(sum(time < 0 for time in dates), "exercise dates")
    dates = [time for time in dict.fromkeys(dates) if 0 <= time <= last]
    if not dates:
        raise refuse("/product/exercise", "No exercise date is left")
    if len(dates) * len(periods) > _MOST_FLOWS:
        raise refuse(_DATES, f"The limit is {_MOST_FLOWS} exercise dates times periods")
    return dates


def resolve(terms: Swaption, clock: Clock, dynamics: Dynamics) -> SwapOption:
    """The option."""
    if not isinstance(dynamics, RateDynamics):
        raise refuse("/product/type", "A swaption needs a model of the short rate")
    maturity, start = clock.maturity(terms.maturity), clock.instant(terms.start, "/product/start")
    if start.years >= maturity:
        detail = "The swap must end after its `start`; `maturity` is counted from now"
        raise refuse("/product/maturity", detail)
    end = clock.end(maturity)
    periods = interest_periods(clock, start, end, terms.periods, terms.fixed_day_count, "/product")
    if isinstance(terms.exercise, AtPeriods):
        dates = _exercise_dates(terms.exercise, periods, maturity, clock)
        return BermudanSwaption(terms, dynamics, periods, dates, maturity)
    if periods[0].start < 0:
        raise refuse("/product/start", "The option has already expired")
    if periods[0].start == 0:
        clock.warn("at_expiry", "The swap starts now, so the price is the intrinsic value.")
    return EuropeanSwaption(terms, dynamics, periods, maturity)
