"""A note's terms, date by date, as docs/notes.md defines them."""

from typing import NamedTuple

import numpy as np

from tests.validation.solvers import terms


class Observation(NamedTuple):
    paid: float  # when
    coupon: float
    barrier: float
    autocall: float  # the level
    autocall_amount: float
    call_amount: float


class Sheet:
    """A level that is not there is zero or infinite, and so is a call that is not allowed."""

    def __init__(self, product, spots):
        self.notional, self.maturity = product["notional"], terms.instant(product["maturity"])
        self.initial = np.array(product.get("initial_levels", spots), float)
        self.spread = product.get("credit_spread", 0.0)
        aggregates = {"worst_of": np.min, "best_of": np.max, "average": np.mean}
        self._aggregate = aggregates[product.get("performance", "worst_of")]
        dates = terms.schedule(product["observations"], self.maturity)
        coupon, knock_in = product.get("coupon", {}), product.get("knock_in", {})

        def each(values, first=1, last=None):
            values, places = np.broadcast_to(values, len(dates)), np.arange(len(dates))
            return np.where((places >= first - 1) & (places != last), values, np.inf)

        autocall, call = product.get("autocall", {}), product.get("issuer_call", {"amount": np.inf})
        columns = (
            product.get("payments", dates),
            each(coupon.get("amount", 0.0)),
            each(coupon.get("barrier", 0.0)),
            each(autocall.get("level", np.inf), autocall.get("first", 1)),
            each(autocall.get("amount", self.notional)),
            each(call.get("amount", self.notional), call.get("first", 1), len(dates) - 1),
        )
        rows = zip(dates, *columns, strict=True)
        self.observations = {date: Observation(*row) for date, *row in rows if date >= 0}
        self.memory, self.missed = coupon.get("memory", False), coupon.get("missed", 0.0)
        self.level, self.strike = knock_in.get("level", 0.0), knock_in.get("strike", 1.0)
        self.hit = knock_in.get("already_hit", False)
        watched = knock_in.get("monitoring", "maturity")
        self.watched = terms.schedule(1 if watched == "maturity" else watched, self.maturity)
        self.times = sorted({*self.observations, *self.watched})

    def performance(self, spots):
        """The first axis is the assets'."""
        return self._aggregate(spots / self.initial.reshape(-1, *[1] * (spots.ndim - 1)), axis=0)

    def redemption(self, performance, hit):
        return self.notional * np.where(hit, np.minimum(performance / self.strike, 1), 1)
