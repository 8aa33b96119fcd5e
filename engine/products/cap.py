"""Interest-rate caps and floors."""

import math
from itertools import pairwise

import numpy as np

from engine.arrays import Amount, Array
from engine.interfaces.contract import Contract, Date, Event, Snapshot
from engine.interfaces.coordinates import FIRST_ROW
from engine.interfaces.dynamics import Dynamics, Move
from engine.interfaces.features import Features, along
from engine.interfaces.short_rate import RateDynamics
from engine.schema.clock import Clock
from engine.schema.errors import refuse
from engine.schema.products.cap import Cap


class Strip(Contract):
    """All value is in the cash flows."""

    def __init__(self, terms: Cap, clock: Clock, dynamics: RateDynamics) -> None:
        self.terms, self.dynamics = terms, dynamics
        self.maturity = clock.maturity(terms.maturity)
        self.times = clock.schedule(terms.periods, self.maturity, "/product/periods")
        self.fixings = frozenset(self.times)
        self.period = self.maturity / terms.periods
        self.sign = 1.0 if terms.right == "cap" else -1.0
        self.size = terms.notional * 0.05  # rates move by hundredths
        self.landmarks = [terms.strike]

    def settle(self, now: Snapshot) -> Array:
        """Nothing."""
        return np.zeros(now.state.shape[1])

    def features(self, now: Snapshot, move: Move, then: Date) -> Features:
        return along(FIRST_ROW, now.state, move, self.terms.notional, self.landmarks)


class TermStrip(Strip):
    """Each payment is counted at its fixing, at its value then."""

    def __init__(self, terms: Cap, clock: Clock, dynamics: RateDynamics) -> None:
        super().__init__(terms, clock, dynamics)
        self.fixings -= {self.maturity}
        self.deferred = {("cash", time): [(paid, 1.0)] for time, paid in pairwise(self.times)}
        self.direction = np.ones(1)
        self._growth = 1 + terms.strike * self.period
        a, b = dynamics.affine(self.period)
        self.landmarks = [(a + math.log(self._growth)) / b] if self._growth > 0 else []

    def arrive(self, now: Snapshot, touched: Amount) -> Event:
        """Fix a caplet."""
        if now.date.time not in self.fixings:
            return Event(now.memory)
        swap = 1 - self._growth * self.dynamics.bond(now.state[0], self.period)
        return Event(now.memory, self.terms.notional * np.maximum(self.sign * swap, 0.0))


class ShortRateStrip(Strip):
    """Discounts by the rates on its own dates."""

    discounted = False

    def arrive(self, now: Snapshot, touched: Amount) -> Event:
        """Pay on the short rate."""
        if now.date.time not in self.fixings:
            return Event(now.memory)
        discount = np.exp(-self.period * now.state[0])
        payoff = np.maximum(self.sign * (now.state[0] - self.terms.strike), 0.0)
        return Event(now.memory, self.terms.notional * discount * payoff, discount)


def resolve(terms: Cap, clock: Clock, dynamics: Dynamics) -> Strip:
    """The strip of options on that index."""
    if not isinstance(dynamics, RateDynamics):
        raise refuse("/product/type", "A cap needs a model of the short rate")
    if clock.maturity(terms.maturity) / terms.periods < 1e-9:
        raise refuse("/product/maturity", "A cap's periods must have some length")
    return (TermStrip if terms.index == "term" else ShortRateStrip)(terms, clock, dynamics)
