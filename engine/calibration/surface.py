"""A local volatility that is a smooth function of moneyness, and constant in slices of time."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from engine.arrays import Array, Index
from engine.calibration.chain import Chain

_MOST_SLICES, _MOST_KNOTS = 32, 30
_SHORTEST_SLICE = 0.01
"""Of the time gone by. A shorter one would turn the quotes' noise into huge forward variances."""
_LONG_GAP, _WIDE_GAP = 0.2, 1.45
"""In years, and as a ratio. Between expiries that are further apart by both, one slice would
misprice the maturities in the middle by some tenths of a point, so there are two."""
_CORE = 1.5
"""Within so many of the first expiry's deviations the knots are evenly spaced; then they spread."""
_SPACING = 0.24
_MARGIN = 0.75
"""Deviations beyond the outermost quotes over which the volatility may still change."""


@dataclass(frozen=True, eq=False)
class Layout:
    """In each slice of time, the log of the volatility is a cubic B-spline in asinh(moneyness /
    `core`), and flat beyond its knots. Its `coefficients` have the shape (slices, knots)."""

    ends: Array
    """Of the slices. The last carries on."""
    deviations: Array
    """Of the log spot at those times, at the money."""
    core: float
    first: float
    spacing: float
    count: int

    @classmethod
    def of(cls, chain: Chain) -> "Layout":
        """One or two slices for each expiry, and knots as fine as the first needs."""
        times = np.array(list(chain.expiries))
        kept = _slice_ends(times)
        deviations = np.maximum.accumulate(chain.at_the_money * np.sqrt(times))[kept]
        core, margins = _CORE * float(deviations[0]), _MARGIN * chain.deviations
        reach = [
            min((chain.moneyness - margins).min(), 0),
            max((chain.moneyness + margins).max(), 0),
        ]
        low, high = np.arcsinh(np.array(reach) / core).tolist()
        count = min(int((high - low) / _SPACING) + 4, _MOST_KNOTS)
        spacing = (high - low) / (count - 1)
        ends = _with_halves(times[kept])
        deviations = np.sqrt(np.interp(ends, times[kept], deviations**2))
        return cls(ends, deviations, core, low, spacing, count)

    @property
    def shape(self) -> tuple[int, int]:
        """That of the coefficients."""
        return len(self.ends), self.count

    @cached_property
    def knots(self) -> Array:
        """The moneyness of each."""
        return self.moneyness(np.arange(self.count, dtype=float))

    def moneyness(self, places: Array) -> Array:
        """At places that are counted in knots from the first."""
        return np.asarray(self.core * np.sinh(self.first + self.spacing * places))

    def places(self, moneyness: Array) -> Array:
        """The inverse of `moneyness`."""
        return np.asarray((np.arcsinh(moneyness / self.core) - self.first) / self.spacing)

    def slice_at(self, time: float) -> int:
        """The slice that holds the instant before `time`."""
        return min(int(np.searchsorted(self.ends, time)), len(self.ends) - 1)

    def basis(self, places: Array) -> tuple[Index, Array]:
        """The four coefficients that count at each place, and their weights: (places, 4) each."""
        whole = np.floor(places)
        t, rest = places - whole, 1 - (places - whole)
        weights = [rest**3, 4 - t * t * (6 - 3 * t), 4 - rest * rest * (6 - 3 * rest), t**3]
        columns = np.clip(whole.astype(np.int64)[:, None] + np.arange(-1, 3), 0, self.count - 1)
        return columns, np.stack(weights, axis=1) / 6

    def volatilities(self, coefficients: Array, places: Array) -> Array:
        """As (slices, places)."""
        columns, weights = self.basis(places)
        return np.asarray(np.exp(np.einsum("pj,spj->sp", weights, coefficients[:, columns])))


def _with_halves(ends: Array) -> Array:
    """With the middles of the long gaps. `roughness` decides how their halves differ."""
    long = (np.diff(ends) > _LONG_GAP) & (ends[1:] > _WIDE_GAP * ends[:-1])
    return np.union1d(ends, ((ends[1:] + ends[:-1]) / 2)[long])


def _slice_ends(times: Array) -> list[int]:
    """Which expiries end a slice: all, but for those that another follows most closely."""
    kept = list(range(len(times)))
    while len(kept) > 1:
        gaps = np.diff(np.log(times[kept]))
        if len(kept) <= _MOST_SLICES and gaps.min() >= _SHORTEST_SLICE:
            break
        del kept[int(gaps.argmin())]
    return kept
