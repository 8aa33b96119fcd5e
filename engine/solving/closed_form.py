"""A quick approximation of a vanilla's price by its volatility, to guide the search.

It is Black's formula, with the premium for early exercise of Barone-Adesi and Whaley (1987).
"""

import math
from dataclasses import dataclass
from functools import cached_property

import scipy  # It loads `optimize` when that is first used, and most requests never do.

from engine.schema.fields import MAX_VOLATILITY

_LEAST_VOLATILITY = 1e-5


def _normal(x: float) -> float:
    return math.erfc(-x / math.sqrt(2)) / 2


@dataclass(frozen=True)
class Put:
    """A call is the put with spot and strike exchanged, and the two rates likewise."""

    spot: float
    strike: float
    rate: float
    dividend_yield: float
    years: float
    american: bool

    def _european(self, spot: float, deviation: float) -> tuple[float, float]:
        """The price, and minus its delta."""
        carried = math.exp(-self.dividend_yield * self.years)
        strike = self.strike * math.exp(-self.rate * self.years)
        above = math.log(spot * carried / strike) / deviation + deviation / 2
        hedge = carried * _normal(-above)
        return max(strike * _normal(deviation - above) - spot * hedge, 0.0), hedge

    def price(self, volatility: float) -> float:
        """It rises with the volatility."""
        volatility = max(volatility, _LEAST_VOLATILITY)
        deviation = volatility * math.sqrt(self.years)
        european = self._european(self.spot, deviation)[0]
        if not self.american:
            return european
        premium = self._premium(volatility, deviation) if self.rate > 0 else 0.0
        return max(european + premium, self.strike - self.spot)

    def _premium(self, volatility: float, deviation: float) -> float:
        drift = 2 * (self.rate - self.dividend_yield) / volatility**2 - 1
        decay = 2 * self.rate / volatility**2 / -math.expm1(-self.rate * self.years)
        power = -(drift + math.sqrt(drift * drift + 4 * decay)) / 2

        def pasting(spot: float) -> float:
            european, hedge = self._european(spot, deviation)
            return (self.strike - spot - european) * power + (1 - hedge) * spot

        lowest = 1e-9 * self.strike
        if not pasting(lowest) < 0 < pasting(self.strike):
            return 0.0
        boundary = scipy.optimize.brentq(pasting, lowest, self.strike, rtol=1e-7, disp=False)
        if self.spot <= boundary:
            return 0.0  # the price is then what exercise pays
        gain = self.strike - boundary - self._european(boundary, deviation)[0]
        # Their power of the spot falls too slowly far away, where the boundary is seldom reached.
        fall = max(-drift * deviation / 2, 0.0) - math.log(self.spot / boundary) / deviation
        return float(gain * min((self.spot / boundary) ** power, 2 * _normal(fall)))

    @cached_property
    def floor(self) -> float:
        """The price with no volatility."""
        return self.price(0.0)

    def volatility(self, price: float) -> float:
        """The inverse of `price`, or the nearer end of the volatilities that are allowed."""
        if price <= self.floor:
            return 0.0
        highest = self.price(MAX_VOLATILITY)
        if price >= highest:
            return MAX_VOLATILITY

        def straightened(price: float) -> float:
            """Far from the money the time value falls as exp(-c / volatility^2)."""
            share = (price - self.floor) / (2 * highest)
            return 1 / math.sqrt(-math.log(share)) if share > 0 else 0.0

        wanted = straightened(price)

        def gap(volatility: float) -> float:
            return straightened(self.price(volatility)) - wanted

        return float(scipy.optimize.brentq(gap, 0.0, MAX_VOLATILITY, xtol=1e-13, disp=False))
