"""Bonds, caps and swaptions as rules on a short rate's lattice."""

import numpy as np

from tests.validation.solvers import terms
from tests.validation.solvers.pde import grids
from tests.validation.solvers.pde.options import Contract


class Bond(Contract):
    def __init__(self, request):
        self.product = product = request["product"]
        self.maturity = terms.instant(product["maturity"])
        self.coupons = sorted(
            (terms.instant(c["time"]), c["amount"]) for c in product.get("coupons", [])
        )
        self.calls, self.puts = (
            [(terms.instant(r.get("notice", r["time"])), r) for r in product.get(side, [])]
            for side in ("calls", "puts")
        )
        self.dates = {self.maturity} | {time for time, _ in self.coupons + self.calls + self.puts}
        self.span = grids.Span(self.maturity)

    def _accrued(self, time):
        last = max((paid for paid, _ in self.coupons if paid <= time), default=0.0)
        coming = [(paid, amount) for paid, amount in self.coupons if paid > time]
        return coming[0][1] * (time - last) / (coming[0][0] - last) if coming else 0.0

    def _redeemed(self, notice, redemption):
        time, price = terms.instant(redemption["time"]), redemption["price"]
        if self.product.get("redemption_prices") == "clean":
            price += self._accrued(time)
        flows = [(time, price), *(c for c in self.coupons if notice < c[0] <= time)]
        return sum(amount * self.lattice.zero_bond(paid - notice) for paid, amount in flows)

    def on_date(self, values, time):
        if time == self.maturity:
            values = values + self.product["face"]
        larger = grids.larger if time > 0 else np.maximum
        for side, rights in ((-1, self.calls), (1, self.puts)):
            for notice, redemption in rights:
                if notice == time:
                    values = side * larger(side * values, side * self._redeemed(notice, redemption))
        return values + sum(amount for paid, amount in self.coupons if paid == time)


class Cap(Contract):
    def __init__(self, request):
        self.product = product = request["product"]
        self.maturity = terms.instant(product["maturity"])
        self.period = self.maturity / product["periods"]
        self.on_term_rate = product.get("index", "term") == "term"
        self.dates = set(terms.schedule(product["periods"], self.maturity))
        self.span = grids.Span(self.maturity)

    def attach(self, lattice):
        super().attach(lattice)
        lattice.discounting = lattice.discounting and self.on_term_rate

    def plain_until(self, horizon):
        # The short-rate index is discounted by whole periods, so it has no value within one.
        return self.on_term_rate and super().plain_until(horizon)

    def on_date(self, values, time):
        lattice, strike = self.lattice, self.product["strike"]
        size = terms.sign(self.product) * self.product["notional"]
        if not self.on_term_rate:
            paid = grids.larger(lattice.filled(size * (lattice.x - strike)), 0.0)
            return np.exp(-self.period * lattice.x) * (values + paid)
        if time == self.maturity:
            return values
        swaplet = 1 - (1 + self.period * strike) * lattice.zero_bond(self.period)
        return values + grids.larger(lattice.filled(size * swaplet), 0.0)


class Swaption(Contract):
    """On equal periods, with the usual exercise dates."""

    def __init__(self, request):
        self.product = product = request["product"]
        ends = np.linspace(product["start"], product["maturity"], product["periods"] + 1)
        self.ends = [terms.instant(time) for time in ends.tolist()]
        self.dates = set(self.ends[: -1 if terms.style(product) == "bermudan" else 1])
        self.maturity = max(self.dates)
        self.span = grids.Span(self.maturity)

    def on_date(self, values, time):
        bonds = [self.lattice.zero_bond(end - time) for end in self.ends if end > time]
        coupon = self.product["strike"] * (self.ends[1] - self.ends[0])
        size = self.product["notional"] * (1 if self.product["right"] == "payer" else -1)
        return grids.larger(values, size * (1 - bonds[-1] - coupon * sum(bonds)))
