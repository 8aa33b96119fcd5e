"""Hull and White's short rate, in the form of Andersen and Piterbarg (2010), section 10.1.

The state x is the short rate less today's forward rate, which jumps at the curve's pillars:
dx = (y - kappa x) dt + sigma dW, where y is the variance of x.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from engine.arrays import Array
from engine.calibration.swaptions import SwaptionCalibration
from engine.interfaces.curves import Accrual, interest
from engine.interfaces.dynamics import Move, Span
from engine.interfaces.gaussian_rate import (
    FACTOR_VARIANCES,
    Moments,
    gaussian_move,
    out_of_reach,
    sensitivity,
)
from engine.interfaces.short_rate import RateDynamics
from engine.schema.clock import Clock
from engine.schema.errors import refuse
from engine.schema.models.hull_white import HullWhite, SigmaSteps

_MOST_LAWS = 1_000  # that are kept: a run takes each step many times


class _Law(NamedTuple):
    """Of one step. Its bond is exp(a - b x), and the next state's mean is (x + pull) decay."""

    moments: Moments
    a: float
    b: float
    pull: float
    decay: float


class FittedRate(RateDynamics):
    """`sigmas` has one entry up to each of `changes`, and one for ever after.

    The forward rates are the curve's at the time `fitted`, and uncertain from then on.
    """

    factor_variances = FACTOR_VARIANCES

    def __init__(
        self,
        curve: Accrual,
        projection: Accrual | None,
        kappa: float,
        sigmas: Sequence[float],
        changes: Sequence[float] = (),
        fitted: float = 0.0,
    ) -> None:
        self.curve, self.projection, self.kappa = curve, projection, kappa
        self._sigmas, self._changes = sigmas, changes
        self.initial = np.zeros(1)
        self.certain = not any(sigmas)
        self.breaks = sorted({*curve.breaks, *changes})
        self._laws: dict[Span, _Law] = {}
        self._starts = [fitted, *changes]
        pieces = zip(sigmas, (end - start for start, end in pairwise(self._starts)), strict=False)
        self._variances = list(accumulate(pieces, lambda y, p: self._grown(y, *p), initial=0.0))

    def _grown(self, variance: float, sigma: float, length: float) -> float:
        decay = math.exp(-2 * self.kappa * length)
        return decay * variance + sigma**2 * sensitivity(2 * self.kappa, length)

    def _variance(self, time: float) -> float:
        i = bisect_left(self._changes, time)
        return self._grown(self._variances[i], self._sigmas[i], time - self._starts[i])

    def affine(self, time: float, maturity: float) -> tuple[float, float]:
        b = sensitivity(self.kappa, maturity - time)
        return self.curve(time) - self.curve(maturity) - b * b * self._variance(time) / 2, b

    def affines(self, time: float, maturities: Array) -> tuple[Array, Array]:
        b = (maturities - time) * exprel(-self.kappa * (maturities - time))
        last = max(self.curve.times[-1], maturities.max()) + 1
        totals = np.interp(
            maturities, [*self.curve.times, last], [*self.curve.totals, self.curve(last)]
        )
        return self.curve(time) - totals - b * b * (self._variance(time) / 2), b

    def bond_today(self, state: Array, maturity: float) -> Array:
        return np.asarray(np.exp(-self.curve(maturity) - sensitivity(self.kappa, maturity) * state))

    def offset(self, time: float) -> float:
        """The forward rate; at a pillar, the one that begins there."""
        times, totals = self.curve.times, self.curve.totals
        i = bisect_right(times, time, 1, len(times) - 1)
        return (totals[i] - totals[i - 1]) / (times[i] - times[i - 1])

    def basis(self, start: float, end: float) -> float:
        if self.projection is None:
            return 1.0
        spread = self.projection(end) - self.projection(start) - self.curve(end) + self.curve(start)
        return math.exp(spread)

    def _law(self, start: float, end: float) -> _Law:
        first, last = bisect_right(self._changes, start), bisect_left(self._changes, end)
        moments = Moments()
        for i, (low, high) in enumerate(pairwise([start, *self._changes[first:last], end]), first):
            moments = moments.extended(self.kappa, self._sigmas[i], high - low)
        a, b = self.affine(start, end)
        # With the step's bond as numeraire, the forward rate for its end is a martingale.
        return _Law(moments, a, b, b * self._variance(start), math.exp(-self.kappa * (end - start)))

    def check_life(self, life: float, clock: Clock) -> None:
        if reason := out_of_reach(self._law(0.0, life).moments):
            raise refuse("/model/quotes" if self.calibrations else "/model/sigma", reason)

    def step(self, state: Array, span: Span, draws: Array) -> Move:
        if (law := self._laws.get(span)) is None:
            law = self._law(span.start, span.end)
            if len(self._laws) < _MOST_LAWS:
                self._laws[span] = law
        mean, bond = (state + law.pull) * law.decay, np.exp(law.a - law.b * state[0])
        return gaussian_move(mean, bond, law.moments, draws)


def resolve(model: HullWhite, clock: Clock, scheme: str | None) -> FittedRate:
    """The dynamics. Steps are exact, so there is no scheme to choose."""
    if (model.sigma is None) == (model.quotes is None):
        raise refuse("/model/sigma", "Give either `sigma` or `quotes`")
    curve = interest(model.rate, clock)
    projection = None
    if model.projection is not None:
        projection = interest(model.projection, clock, "/model/projection")
    if model.quotes:
        curves = FittedRate(curve, projection, model.kappa, [0.0])
        fit = SwaptionCalibration(model.quotes, curves, model.kappa, clock)
        fitted = FittedRate(
            curve, projection, model.kappa, fit.sigmas(), fit.expiries[:-1], model.age
        )
        fitted.calibrations = (fit,)
        return fitted
    sigmas, changes = [0.0], []
    if isinstance(model.sigma, SigmaSteps):
        times = clock.pillars(model.sigma.times, len(model.sigma.values), "/model/sigma/times")
        skipped = int(times[0] == 0 and len(times) > 1)
        sigmas, changes = list(model.sigma.values[skipped:]), times[skipped:-1]
    elif model.sigma is not None:
        sigmas = [model.sigma]
    if min(sigmas) < 0:  # only a bump can make it so
        raise refuse("/model/sigma", "A volatility must not be negative")
    return FittedRate(curve, projection, model.kappa, sigmas, changes, model.age)
