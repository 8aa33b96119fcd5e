"""Prices every quote under a local volatility at once, by Dupire's forward equation.

Calls and strikes are in units of the forward, so the equation has no drift.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from engine.arrays import Array, Index
from engine.calibration.chain import Chain
from engine.calibration.surface import Layout

_CORE = 0.8  # of the first expiry's deviation: strikes are evenly spaced within it
_SPACING = 0.07
_REACH = 4.0  # of the largest deviation, beyond the outermost strikes
_WIDEST = 25.0  # in logs; further out a call is its intrinsic value to rounding
_FIRST_STEPS, _GROWTH = 12, 0.2  # later steps are up to this share of the time gone by


class Stencil(NamedTuple):
    """Cubic interpolation from the nodes to some other strikes."""

    nodes: Index  # (strikes, 4)
    weights: Array

    def __call__(self, values: Array) -> Array:
        """From one value, or one row, at each node."""
        return np.asarray(np.einsum("sn,sn...->s...", self.weights, values[self.nodes]))


def _stencil(nodes: Array, strikes: Array) -> Stencil:
    first = np.clip(np.searchsorted(nodes, strikes) - 2, 0, len(nodes) - 4)
    near = first[:, None] + np.arange(4)
    places, weights = nodes[near], np.ones(near.shape)
    for i in range(4):
        for j in set(range(4)) - {i}:
            weights[:, i] *= (strikes - places[:, j]) / (places[:, i] - places[:, j])
    return Stencil(near, weights)


class Dupire:
    """Its error falls as the square of `fineness`."""

    def __init__(self, chain: Chain, layout: Layout, fineness: int) -> None:
        self._chain, self._layout = chain, layout
        core = _CORE * float(chain.deviations[next(iter(chain.expiries.values()))].min())
        reach = _REACH * float(chain.deviations.max())
        edges = np.array([min(chain.moneyness.min(), 0), max(chain.moneyness.max(), 0)])
        edges = np.clip(edges + np.array([-reach, reach]), -_WIDEST, _WIDEST)
        low, high = (np.round(np.arcsinh(edges / core) / _SPACING) * fineness).astype(int)
        moneyness = core * np.sinh(np.arange(low, high + 1) * (_SPACING / fineness))
        self._strikes = strikes = np.exp(moneyness)
        gaps = np.diff(strikes)
        spread = strikes[1:-1] ** 2 / (gaps[:-1] + gaps[1:])
        self._below, self._above = np.pad(spread / gaps[:-1], 1), np.pad(spread / gaps[1:], 1)
        self._columns, self._weights = layout.basis(layout.places(moneyness))

        stops = sorted({0.0, *chain.expiries, *chain.cash, *layout.ends.tolist()})
        self._lengths = {b: np.diff(_steps(a, b, fineness)) for a, b in pairwise(stops)}
        quoted = np.exp(chain.moneyness)
        self._readings = {t: _stencil(strikes, quoted[i]) for t, i in chain.expiries.items()}
        self._drops = {
            time: _stencil(strikes, (strikes + paid) / (1 + paid))
            for time, paid in chain.cash.items()
        }

    def volatilities(self, coefficients: Array) -> Array:
        """The implied volatility of each quote."""
        return self._solve(coefficients, with_slopes=False)[0]

    def linearised(self, coefficients: Array) -> tuple[Array, Array]:
        """The same, and their slopes in the coefficients, as (quotes, coefficients)."""
        return self._solve(coefficients, with_slopes=True)

    def _solve(self, coefficients: Array, with_slopes: bool) -> tuple[Array, Array]:
        from engine.kernels.dupire import advance

        chain, layout, size = self._chain, self._layout, coefficients.size * with_slopes
        calls: Array = np.maximum(1 - self._strikes, 0.0)
        slopes: Array = np.zeros((len(calls), size))
        prices, gradients = np.empty(len(chain.times)), np.zeros((len(chain.times), size))
        logs = np.einsum("nj,snj->sn", self._weights, coefficients[:, self._columns])
        for time, lengths in self._lengths.items():
            index = layout.slice_at(time)
            variance, used = np.exp(2 * logs[index]), (index + 1) * layout.count * with_slopes
            rates = variance * self._below, variance * self._above
            columns = self._columns + index * layout.count
            advance(calls, slopes, used, *rates, columns, self._weights, lengths)
            if drop := self._drops.get(time):
                # The call after a cash dividend is the one before it, struck that much higher.
                calls, slopes = ((1 + chain.cash[time]) * drop(each) for each in (calls, slopes))
            if reading := self._readings.get(time):
                prices[chain.expiries[time]] = reading(calls)
                gradients[chain.expiries[time], :used] = reading(slopes[:, :used])
        units = np.exp(chain.moneyness / 2)
        volatilities = chain.implied((prices + np.minimum(np.expm1(chain.moneyness), 0.0)) / units)
        return volatilities, gradients / (units * chain.vegas(volatilities))[:, None]


def _steps(start: float, end: float, fineness: int) -> Array:
    """Times that are closer together while the calls are still sharp."""
    if start == 0:
        return np.asarray(end * np.linspace(0, 1, _FIRST_STEPS * fineness + 1) ** 2)
    count = math.ceil(math.log(end / start) / _GROWTH) + 1
    return np.geomspace(start, end, count * fineness + 1)
