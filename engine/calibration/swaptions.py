"""Hull and White's volatility, from the normal volatilities of European swaptions.

Such an option depends on `sigma` only through the rate's variance at its expiry. So each quote
gives one variance, and each piece of `sigma` is what carries one variance to the next. That takes
about a millisecond a quote, which lets a quote that cannot be met be refused with the request.
"""

import math
from collections.abc import Callable, Hashable, Sequence
from functools import lru_cache
from hashlib import sha256
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy  # It loads `optimize` when that is first used, and most requests never do.
from pydantic import JsonValue
from scipy.special import ndtr

from engine.interfaces.calibration import Calibration, Fitted
from engine.interfaces.gaussian_rate import sensitivity
from engine.interfaces.short_rate import RateDynamics, payer_flows
from engine.schema.clock import Clock
from engine.schema.errors import RequestError, refuse
from engine.schema.models.hull_white import MOST_QUOTED_PERIODS, SwaptionQuote
from engine.schema.periods import interest_periods

_FURTHEST = 12.0  # deviations from the money, beyond which a quote says nothing
_CERTAIN = 40.0  # deviations, beyond which a chance is 0 or 1 to the last digit
_WIDEST = 8.0  # the deviation of the longest bond's log, beyond which a price no longer rises
_ROUNDING = 1e-9  # of a variance, by which it may fall short and the quote still be met
_SAME_EXPIRY = 1e-6  # in years
_LEAST_VOLATILITY = 1e-6  # below it a price is lost in the rounding of the swap's legs
_QUOTE_SECONDS = 1e-3


class _Option(NamedTuple):
    """The payer or the receiver, whichever is out of the money. Values are per unit of annuity."""

    expiry: float
    volatility: float
    moneyness: float  # the forward swap rate less the strike
    values: tuple[float, ...]  # today's, of each of the payer's flows
    loadings: tuple[float, ...]  # of each flow's log on the rate at expiry

    def bachelier(self, volatility: float) -> float:
        deviation = volatility * math.sqrt(self.expiry)
        d = -abs(self.moneyness) / deviation
        return deviation * float(d * ndtr(d) + math.exp(-d * d / 2) / math.sqrt(2 * math.pi))

    def jamshidian(self, deviation: float) -> float:
        """The price if the short rate at expiry has that deviation."""
        values, spreads = np.array(self.values), deviation * np.array(self.loadings)
        convexity = spreads * spreads / 2

        def swap(shock: float) -> float:
            logs = -spreads * shock - convexity
            return float(values @ np.exp(logs - logs.max()))

        if swap(-_CERTAIN) * swap(_CERTAIN) >= 0:
            return 0.0
        side = 1.0 if self.moneyness < 0 else -1.0
        break_even = scipy.optimize.brentq(swap, -_CERTAIN, _CERTAIN, xtol=1e-8)
        return side * float(values @ ndtr(-side * (break_even + spreads)))

    def implied(self, deviation: float) -> float:
        """The normal volatility at that deviation."""
        return _root(self.bachelier, self.jamshidian(deviation), self.volatility, math.inf)


def _root(rising: Callable[[float], float], target: float, guess: float, most: float) -> float:
    """Where the function reaches a positive target; zero if it does not by `most`."""
    if not (target > 0 and guess > 0):
        return 0.0
    low = high = min(guess, most)
    while not rising(high) >= target:
        if high >= most:
            return 0.0
        low, high = high, min(1.5 * high, most)
    while low == high or rising(low) > target:
        low, high = low / 1.5, low
    return float(
        scipy.optimize.brentq(lambda each: rising(each) - target, low, high, xtol=1e-13 * low)
    )


@lru_cache(maxsize=512)  # a book shares its quotes, and a bump of one pillar leaves most alone
def _deviation(option: _Option) -> float:
    """That of the short rate at expiry which meets the quote, or zero if none does."""
    slope = abs(float(np.dot(option.values, option.loadings)))
    guess = option.volatility * math.sqrt(option.expiry) / max(slope, 1e-300)
    price = option.bachelier(option.volatility)
    return _root(option.jamshidian, price, guess, _WIDEST / option.loadings[-1])


def _option(quote: SwaptionQuote, curves: RateDynamics, clock: Clock, pointer: str) -> _Option:
    start = clock.instant(quote.start, f"{pointer}/start")
    end = clock.instant(quote.maturity, f"{pointer}/maturity")
    if end.years <= start.years:
        detail = "The swap must end after its `start`; `maturity` is counted from now"
        raise refuse(f"{pointer}/maturity", detail)
    periods = interest_periods(clock, start, end, quote.periods, quote.fixed_day_count, pointer)
    if len(periods) > MOST_QUOTED_PERIODS:
        raise refuse(f"{pointer}/periods", f"The limit is {MOST_QUOTED_PERIODS} periods")
    if (expiry := periods[0].start) < _SAME_EXPIRY:
        raise refuse(f"{pointer}/start", "A quoted option must expire after now")
    if quote.normal_volatility < _LEAST_VOLATILITY:
        detail = f"A quote must be {_LEAST_VOLATILITY:g} at least"
        raise refuse(f"{pointer}/normal_volatility", detail)
    times, floating = np.array(payer_flows(curves, periods, 0.0)).T
    logs = np.array([curves.affine(0.0, time)[0] for time in times.tolist()])
    discounts = np.exp(logs - logs[1:].max())  # only their ratios matter
    coupons = np.array([0.0, *(period.accrual for period in periods)])
    annuity = coupons @ discounts
    if not annuity > 0:
        raise refuse(f"{pointer}/periods", "By this day count the swap accrues no interest")
    forward = float(floating @ discounts / annuity)
    strike = forward if quote.strike is None else quote.strike
    if abs(forward - strike) > _FURTHEST * quote.normal_volatility * math.sqrt(expiry):
        detail = f"This far from the forward swap rate, {forward:.4g}, a quote says nothing"
        raise refuse(f"{pointer}/strike", detail)
    values = tuple(((floating - strike * coupons) * discounts / annuity).tolist())
    loadings = tuple(curves.affine(expiry, time)[1] for time in times.tolist())
    return _Option(expiry, quote.normal_volatility, forward - strike, values, loadings)


class SwaptionCalibration(Calibration):
    """`curves` is the model with no volatility."""

    def __init__(
        self, quotes: Sequence[SwaptionQuote], curves: RateDynamics, kappa: float, clock: Clock
    ) -> None:
        found = [
            (_option(quote, curves, clock, f"/model/quotes/{i}"), i)
            for i, quote in enumerate(quotes)
        ]
        found.sort(key=lambda each: each[0].expiry)
        for (first, i), (second, j) in pairwise(found):
            if second.expiry - first.expiry < _SAME_EXPIRY:
                detail = f"Quote {i} has the same expiry; each piece of `sigma` can meet only one"
                raise refuse(f"/model/quotes/{j}/start", detail)
        self._options = tuple(option for option, _ in found)
        self._places = [place for _, place in found]
        self._kappa = kappa
        self.expiries = [option.expiry for option in self._options]

    @property
    def key(self) -> Hashable:
        return "swaptions", self._kappa, sha256(repr(self._options).encode()).digest()

    @property
    def work(self) -> float:
        return _QUOTE_SECONDS * len(self._options)

    def _lengths(self) -> list[float]:
        return [end - start for start, end in pairwise([0.0, *self.expiries])]

    def sigmas(self) -> list[float]:
        """The volatility up to each expiry. Raises `RequestError` for a quote that none meets."""
        sigmas, variance = [], 0.0
        for i, length in enumerate(self._lengths()):
            left = variance * math.exp(-2 * self._kappa * length)
            variance = _deviation(self._options[i]) ** 2
            if not variance or variance < left * (1 - _ROUNDING):
                raise self._unmet(i, left if variance else None)
            sigmas.append(math.sqrt(max(variance - left, 0) / sensitivity(2 * self._kappa, length)))
        return sigmas

    def _unmet(self, index: int, left: float | None) -> RequestError:
        option = self._options[index]
        why = "no `sigma` makes the option worth so much"
        if left is not None:
            least = option.implied(math.sqrt(left))
            why = (
                f"the earlier quotes give it {least:.5g} even if `sigma` is zero after them. "
                "Drop it, or raise `kappa`"
            )
        detail = f"The quote of {option.volatility:.5g} that expires at {option.expiry:.4g}"
        return refuse(f"/model/quotes/{self._places[index]}", f"{detail} cannot be met: {why}")

    def solve(self, checkpoint: Callable[[], None]) -> Fitted:
        sigmas, variance, errors = self.sigmas(), 0.0, []
        for option, sigma, length in zip(self._options, sigmas, self._lengths(), strict=True):
            checkpoint()
            variance *= math.exp(-2 * self._kappa * length)
            variance += sigma**2 * sensitivity(2 * self._kappa, length)
            errors.append(option.implied(math.sqrt(variance)) - option.volatility)
        return Fitted(np.array(sigmas), np.array(errors), np.ones(len(sigmas)))

    def parameters(self, fitted: Fitted) -> dict[str, JsonValue]:
        """In the form that a request takes."""
        return {"sigma": {"times": [*self.expiries], "values": fitted.parameters.tolist()}}
