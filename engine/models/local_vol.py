"""Volatility as a function of time and spot."""

import math
from itertools import pairwise

import numpy as np

from engine.arrays import Array
from engine.interfaces.dynamics import UNIT_CORRELATION, Move, Span
from engine.interfaces.equity import EquityDynamics
from engine.schema.clock import Clock
from engine.schema.errors import refuse
from engine.schema.models.local_vol import LocalVol


class LocalDiffusion(EquityDynamics):
    """Euler's scheme on the log spot, with the volatility of the step's middle time."""

    exact = False

    def __init__(self, model: LocalVol, clock: Clock) -> None:
        super().__init__(model, clock)
        surface = model.surface
        self._times = clock.pillars(surface.times, len(surface.values), "/model/surface/times")
        if any(b <= a for a, b in pairwise(surface.spots)):
            raise refuse("/model/surface/spots", "Spots must increase")
        for i, row in enumerate(surface.values):
            if len(row) != len(surface.spots):
                raise refuse(f"/model/surface/values/{i}", "A row needs one value for each spot")
        self._spots, self._values = np.array(surface.spots), np.array(surface.values, dtype=float)
        self.kinked = bool(np.diff(self._values).any())
        self.pillars = self._times
        self.certain = not self._values.any()

    def steps_a_year(self) -> float:
        """More where the skew is steep, since a step holds the volatility still."""
        skew = np.abs(np.diff(self._values) / np.diff(np.log(self._spots))).max(initial=0.0)
        return float(np.clip(32 * skew**2, 8, 128))

    def diffuse(self, state: Array, span: Span, draws: Array) -> Move:
        bond, growth = self.carry(span)
        place = float(np.interp((span.start + span.end) / 2, self._times, range(len(self._times))))
        below, above = self._values[math.floor(place)], self._values[math.ceil(place)]
        row = below + (place % 1) * (above - below)
        sd = np.interp(np.exp(state), self._spots, row * math.sqrt(span.length))
        mean = state + growth - sd * sd / 2
        return Move(mean + sd * draws, mean, sd, draws, UNIT_CORRELATION, bond, bond)


def resolve(model: LocalVol, clock: Clock, scheme: str | None) -> LocalDiffusion:
    """The dynamics, under the only scheme."""
    return LocalDiffusion(model, clock)
