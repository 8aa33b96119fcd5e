"""Interest-rate caps and floors."""

import math
from collections.abc import Sequence

import numpy as np

from engine.arrays import Amount, Array
from engine.interfaces.contract import Contract, Date, Event, Snapshot
from engine.interfaces.coordinates import FIRST_ROW
from engine.interfaces.dynamics import Dynamics, Move
from engine.interfaces.features import Features, along
from engine.interfaces.short_rate import RateDynamics
from engine.schema.clock import Clock
from engine.schema.errors import refuse
from engine.schema.periods import InterestPeriod, interest_periods
from engine.schema.products.cap import Cap


class Strip(Contract):
    """All value is in the cash flows."""

    def __init__(
        self, terms: Cap, dynamics: RateDynamics, fixings: dict[float, InterestPeriod], end: float
    ) -> None:
        self.terms, self.dynamics, self.fixings = terms, dynamics, fixings
        self.maturity = end
        self.times = [*fixings, end]
        self.sign = 1.0 if terms.right == "cap" else -1.0
        self.size = terms.notional * 0.05  # rates move by hundredths
        self._kinks = {time: self._kink(time, period) for time, period in fixings.items()}
        self.landmarks = sorted({level for kinks in self._kinks.values() for level in kinks})

    def _kink(self, time: float, period: InterestPeriod) -> Sequence[float]:
        """The state at which that fixing is at the strike."""
        return [self.terms.strike - self.dynamics.offset(time)]

    def settle(self, now: Snapshot) -> Array:
        """Nothing."""
        return np.zeros(now.state.shape[1])

    def features(self, now: Snapshot, move: Move, then: Date) -> Features:
        kinks = self._kinks.get(then.time, self.landmarks[:1])
        return along(FIRST_ROW, now.state, move, self.terms.notional, kinks)


class TermStrip(Strip):
    """Each payment is counted at its fixing, at its value then."""

    def __init__(
        self, terms: Cap, dynamics: RateDynamics, fixings: dict[float, InterestPeriod], end: float
    ) -> None:
        super().__init__(terms, dynamics, fixings, end)
        self.deferred = {("cash", time): [(period.end, 1.0)] for time, period in fixings.items()}
        self.direction = np.ones(1)

    def _legs(self, period: InterestPeriod) -> tuple[float, float]:
        """The floating rate as an amount at the start, and the strike as one at the end."""
        return self.dynamics.basis(period.start, period.end), 1 + self.terms.strike * period.accrual

    def _kink(self, time: float, period: InterestPeriod) -> Sequence[float]:
        (floating, fixed), (a, b) = self._legs(period), self.dynamics.affine(time, period.end)
        # Equal periods of one length share a level, but for rounding.
        return [round((a + math.log(fixed / floating)) / b, 9)] if fixed > 0 else []

    def arrive(self, now: Snapshot, touched: Amount) -> Event:
        """Fix a caplet."""
        if (period := self.fixings.get(now.date.time)) is None:
            return Event(now.memory)
        floating, fixed = self._legs(period)
        swap = floating - fixed * self.dynamics.bond(now.state[0], period.start, period.end)
        return Event(now.memory, self.terms.notional * np.maximum(self.sign * swap, 0.0))


class ShortRateStrip(Strip):
    """Discounts by the rates on its own dates."""

    discounted = False

    def arrive(self, now: Snapshot, touched: Amount) -> Event:
        """Pay on the short rate."""
        if (period := self.fixings.get(now.date.time)) is None:
            return Event(now.memory)
        rate = self.dynamics.short_rate(now.state[0], period.end)
        discount = np.exp(-period.accrual * rate)
        payoff = np.maximum(self.sign * (rate - self.terms.strike), 0.0)
        return Event(now.memory, self.terms.notional * discount * payoff, discount)


def resolve(terms: Cap, clock: Clock, dynamics: Dynamics) -> Strip:
    """The strip of options on that index."""
    if not isinstance(dynamics, RateDynamics):
        raise refuse("/product/type", "A cap needs a model of the short rate")
    maturity = clock.maturity(terms.maturity)
    periods = interest_periods(
        clock, None, clock.end(maturity), terms.periods, terms.day_count, "/product", "day_count"
    )
    end = max(maturity, periods[-1].end)
    if terms.index == "term":
        clock.dropped(sum(period.start < 0 for period in periods), "fixings")
        fixings = {period.start: period for period in periods if period.start > 0}
        return TermStrip(terms, dynamics, fixings, end)
    if periods[0].start != 0:
        raise refuse("/product/periods", "On the short rate, the first period must start now")
    return ShortRateStrip(terms, dynamics, {period.end: period for period in periods}, end)
