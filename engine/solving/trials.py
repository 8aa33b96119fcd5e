"""Prices found at values of the unknown, and what a search may answer to them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from engine.codec import record
from engine.solving import tuning


@record
@dataclass(frozen=True)
class Trial:
    """The trade at one value. Prices are measured from the one to reach, so the root is at zero."""

    value: float
    miss: float
    low: float
    high: float
    full: bool
    """Whether it has the accuracy that was asked for, and so can be the result."""
    is_probe: bool = False
    """Whether it was made for the interval of a solution that had been found."""

    @property
    def half_width(self) -> float:
        """Of its price's interval."""
        return (self.high - self.low) / 2

    @property
    def distance(self) -> float:
        """From its price's interval to the price to reach."""
        return max(self.low, -self.high, 0.0)


@record
@dataclass(frozen=True)
class Attempt:
    """The next trial to make."""

    value: float
    tolerance: float = 0.0
    """A half-width that will do, if it is looser than the request's."""
    is_probe: bool = False


@record
@dataclass(frozen=True)
class Root:
    """The end of a search."""

    value: float
    low: float
    high: float
    flat: bool = False
    """Whether the price showed no slope there."""


class Goal(NamedTuple):
    """The price to reach, and how nearly."""

    price: float
    tolerance: float
    close: float
    """How far outside a trial's interval it may lie."""

    @property
    def rounding(self) -> float:
        """Differences of price that mean nothing."""
        return tuning.ROUNDING * abs(self.price)

    def side(self, trial: Trial) -> int:
        """1 if the trial's price is surely too high, -1 if surely too low, and otherwise 0."""
        return int(math.copysign(1, trial.miss)) if trial.distance > self.rounding else 0

    def is_met(self, trial: Trial) -> bool:
        """Whether the trial can be the solution."""
        return trial.full and trial.distance <= self.close + self.rounding

    def best(self, trials: Sequence[Trial]) -> Trial:
        """The solution, or else the nearest to one; of equals, the first."""
        met = [trial for trial in trials if self.is_met(trial)]
        return min(met or trials, key=lambda trial: (trial.is_probe, max(-trial.low, trial.high)))

    def differ(self, first: Trial, second: Trial) -> bool:
        """Whether two prices are far enough apart to give a slope."""
        noise = first.half_width + second.half_width + self.rounding
        return abs(first.miss - second.miss) > tuning.CLEAR * noise

    def resolution(self, trial: Trial) -> float:
        """The least difference of price that can be told at a solution."""
        return max(trial.half_width, abs(trial.miss), self.close, self.rounding)


def least_rise(first: Trial, second: Trial) -> float:
    """From the first price to the second, which `differ`, less what their errors could explain."""
    rise = second.miss - first.miss
    return rise - math.copysign(math.hypot(first.half_width, second.half_width), rise)
