"""Moments that merge, and the margins of error that follow from them."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np
from scipy import special

from engine.arrays import Array
from engine.codec import record

ERRORS_IN_A_MARGIN = float(special.ndtri(0.975))
"""Of 95%. A margin over this is a standard error that holds as a normal one would."""
_NO_STOPS = np.empty(0)


def _moments(units: Array) -> Array:
    mean = units.mean(axis=1)
    centred = units - mean[:, None]
    squared = centred * centred
    higher = [np.einsum("ip,ip->i", squared, each) for each in (centred, squared)]
    return np.array([mean, squared.sum(axis=1), *higher])


@record
@dataclass(frozen=True)
class Tally:
    """Named columns over independent units."""

    names: tuple[str, ...]
    paths: int
    units: int
    moments: Array  # (4, columns): the mean, and the sums of powers 2 to 4 of the deviations
    replicates: Array | None  # (columns, units), if more paths lengthen the same units
    stops: Array  # the chance of ending with a payment on each date; empty if nobody decides

    @classmethod
    def of(
        cls,
        columns: Mapping[str, Array],
        paths: int,
        replicated: bool = False,
        stops: Array = _NO_STOPS,
    ) -> "Tally":
        """From each column's values, one a unit."""
        units = np.array(list(columns.values()))
        moments = _moments(units)
        if not np.isfinite(moments).all():
            raise FloatingPointError
        kept = units if replicated else None
        return cls(tuple(columns), paths, units.shape[1], moments, kept, stops)

    def merge(self, other: "Tally") -> "Tally":
        """Both together (Chan, Golub and LeVeque 1979; Pébay 2008)."""
        paths = self.paths + other.paths
        share = other.paths / paths
        stops = self.stops + share * (other.stops - self.stops)
        if self.replicates is not None and other.replicates is not None:
            units = self.replicates + share * (other.replicates - self.replicates)
            return Tally(self.names, paths, self.units, _moments(units), units, stops)
        a, b, n = self.units, other.units, self.units + other.units
        (mean, a2, a3, a4), (theirs, b2, b3, b4) = self.moments, other.moments
        step = (theirs - mean) / n
        second = a2 + b2 + step**2 * float(a * b * n)
        third = a3 + b3 + step**3 * float(a * b * n * (a - b)) + 3 * step * (a * b2 - b * a2)
        fourth = a4 + b4 + step**4 * float(a * b * n * (a * a - a * b + b * b))
        fourth += 6 * step**2 * (float(a * a) * b2 + float(b * b) * a2) + 4 * step * (
            a * b3 - b * a3
        )
        moments = np.array([mean + step * b, second, third, fourth])
        return Tally(self.names, paths, n, moments, None, stops)

    def only(self, prefix: str) -> "Tally":
        """The columns whose names begin so."""
        kept = [i for i, name in enumerate(self.names) if name.startswith(prefix)]
        return replace(
            self,
            names=tuple(self.names[i] for i in kept),
            moments=self.moments[:, kept],
            replicates=None if self.replicates is None else self.replicates[kept],
        )

    @cached_property
    def _columns(self) -> dict[str, list[float]]:
        return dict(zip(self.names, self.moments.T.tolist(), strict=True))

    def mean(self, name: str) -> float:
        """A column's mean; zero if there is no such column."""
        return self._columns[name][0] if name in self._columns else 0.0

    def error(self, name: str) -> float:
        """The standard error of that mean."""
        if name not in self._columns:
            return 0.0
        return math.sqrt(self._columns[name][1] / self.units / max(self.units - 1, 1))

    def skew(self, name: str) -> float:
        """The skewness of that mean: near one if a single unit accounts for the error."""
        _, second, third, _ = self._columns.get(name, (0.0,) * 4)
        scale = second * math.sqrt(second)
        return third / scale if scale > 0 else 0.0

    def freedom(self, name: str) -> float:
        """Satterthwaite's degrees of freedom: few if a few units make most of the variance."""
        _, second, _, fourth = self._columns.get(name, (0.0,) * 4)
        unevenness = fourth / second / second - 1 / self.units if second > 0 else 0.0
        return max(min(self.units - 1, 2 / max(unevenness, 1e-300)), 1.0)

    def margin(self, name: str, side: float, confidence: float) -> float:
        """How far above the mean (`side` +1) or below it (-1) the truth may be.

        A sample with a long tail has usually seen too little of it, so that side gets the
        Cornish-Fisher term of Student's statistic (Johnson 1978).
        """
        t = float(special.stdtrit(self.freedom(name), (1 + confidence) / 2))
        return self.error(name) * (t + max(side * self.skew(name), 0.0) * (2 * t * t + 1) / 6)

    def wide_error(self, name: str) -> float:
        """An error that holds on both sides as a normal one would, with few or skewed units too."""
        return max(self.margin(name, side, 0.95) for side in (-1, 1)) / ERRORS_IN_A_MARGIN


def merged(tallies: Iterable[Tally | None]) -> Tally | None:
    """All of them, in order, so that the digits do not depend on who computed which."""
    present = [tally for tally in tallies if tally is not None]
    return reduce(Tally.merge, present) if present else None


def total(tallies: Iterable[Tally]) -> Tally:
    """The same, of at least one."""
    return reduce(Tally.merge, tallies)
