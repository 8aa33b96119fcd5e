"""Volatility as a function of time and spot."""

import math
from abc import abstractmethod
from itertools import pairwise

import numpy as np

from engine.arrays import Array
from engine.interfaces.carry import Carry
from engine.interfaces.dynamics import UNIT_CORRELATION, Move, Span
from engine.interfaces.equity import EquityDynamics
from engine.schema.clock import Clock
from engine.schema.errors import refuse
from engine.schema.models.local_vol import LocalVol, LocalVolFields


class LocalDiffusion(EquityDynamics):
    """Euler's scheme on the log spot."""

    exact = False

    @abstractmethod
    def deviation(self, state: Array, span: Span) -> Array:
        """The volatility at each log spot, times the root of the step's length."""

    def diffuse(self, state: Array, span: Span, draws: Array) -> Move:
        bond, growth = self.carry(span)
        sd = self.deviation(state, span)
        mean = state + growth - sd * sd / 2
        return Move(mean + sd * draws, mean, sd, draws, UNIT_CORRELATION, bond, bond)


class GridDiffusion(LocalDiffusion):
    """On the request's own grid, with the volatility of the step's middle time."""

    def __init__(self, model: LocalVolFields, terms: Carry) -> None:
        super().__init__(terms)
        surface, pointer = model.surface, f"{terms.assets[0].pointer}/surface"
        self._times = terms.clock.pillars(surface.times, len(surface.values), f"{pointer}/times")
        if any(b <= a for a, b in pairwise(surface.spots)):
            raise refuse(f"{pointer}/spots", "Spots must increase")
        for i, row in enumerate(surface.values):
            if len(row) != len(surface.spots):
                raise refuse(f"{pointer}/values/{i}", "A row needs one value for each spot")
        self._spots, self._values = np.array(surface.spots), np.array(surface.values, dtype=float)
        self.kinked = bool(np.diff(self._values).any())
        self.pillars = self._times
        self.certain = not self._values.any()

    def steps_a_year(self) -> float:
        """What the steepest row needs."""
        return self._pace(self._values)

    def steps_within(self, start: float, end: float) -> float:
        """By the skew at that time alone, which is often far milder than in the first weeks."""
        return self._pace(self._row((start + end) / 2)) * (end - start)

    def _pace(self, rows: Array) -> float:
        """Steps a year: more where the skew is steep, since a step holds the volatility still."""
        skew = np.abs(np.diff(rows) / np.diff(np.log(self._spots))).max(initial=0.0)
        return float(np.clip(32 * skew**2, 8, 128))

    def _row(self, time: float) -> Array:
        place = float(np.interp(time, self._times, range(len(self._times))))
        below, above = self._values[math.floor(place)], self._values[math.ceil(place)]
        return np.asarray(below + (place % 1) * (above - below))

    def deviation(self, state: Array, span: Span) -> Array:
        row = self._row((span.start + span.end) / 2)
        return np.asarray(np.interp(np.exp(state), self._spots, row * math.sqrt(span.length)))


def resolve(model: LocalVol, clock: Clock, scheme: str | None) -> GridDiffusion:
    """The dynamics, under the only scheme."""
    return GridDiffusion(model, Carry.of(model, clock))
