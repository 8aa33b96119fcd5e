"""The local volatility that reprices quotes."""

import math

import numpy as np

from engine.arrays import Array
from engine.calibration.local_vol import LocalVolCalibration
from engine.interfaces.carry import Carry
from engine.interfaces.dynamics import Span
from engine.models.local_vol import LocalDiffusion
from engine.schema.clock import Clock
from engine.schema.models.implied_vol import ImpliedVol, ImpliedVolFields

_POINTS_A_KNOT = 64  # in the table; a line between them is within 1e-5 of the spline
_FLAT_AFTER = 2  # knots beyond the outermost
_FEWEST_STEPS_A_YEAR, _MOST_STEPS_A_SLICE = 4.0, 64.0
_CHANGE_IN_A_STEP = 0.25
"""How much the volatility may change over one step of the coarsest grid, in logs."""


class ImpliedDiffusion(LocalDiffusion):
    """The volatility depends on the spot over its forward. Before it is fitted, it is flat."""

    def __init__(
        self, terms: Carry, calibration: LocalVolCalibration, coefficients: Array | None = None
    ) -> None:
        super().__init__(terms)
        self._calibration, self._layout = calibration, calibration.layout
        self.calibrations = (calibration,)
        layout = self._layout
        self.pillars = layout.ends[:-1].tolist()
        if coefficients is None:
            levels = np.log(layout.deviations / np.sqrt(layout.ends))
            coefficients = np.repeat(levels[:, None], layout.count, axis=1)
        self._coefficients = coefficients
        points = (layout.count - 1 + 2 * _FLAT_AFTER) * _POINTS_A_KNOT
        self._places = np.arange(points + 2, dtype=float) / _POINTS_A_KNOT - _FLAT_AFTER
        self._tables: dict[int, tuple[Array, Array]] = {}
        self._paces: dict[int, float] = {}

    def calibrated(self) -> "ImpliedDiffusion":
        return ImpliedDiffusion(self.terms, self._calibration, self._calibration.current())

    def _table(self, index: int) -> tuple[Array, Array]:
        """A slice's volatility at `_places`, and how it changes to the next."""
        if index not in self._tables:
            values = self._layout.volatilities(self._coefficients[index, None], self._places)[0]
            self._tables[index] = values, np.diff(values)
        return self._tables[index]

    def deviation(self, state: Array, span: Span) -> Array:
        layout, middle = self._layout, (span.start + span.end) / 2
        values, changes = self._table(layout.slice_at(middle))
        # The spot over its forward has no drift, so both are taken at the step's start.
        places = layout.places(state - self._calibration.forwards.log(span.start, span.start))
        places += _FLAT_AFTER
        places *= _POINTS_A_KNOT
        np.clip(places, 0, len(changes) - 1, out=places)
        below = places.astype(np.intp)
        places -= below
        places *= changes.take(below)
        places += values.take(below)
        return places * math.sqrt(span.length)

    def steps_a_year(self) -> float:
        """What the steepest slice needs."""
        return max(self._steps_a_year(index) for index in range(len(self._layout.ends)))

    def steps_within(self, start: float, end: float) -> float:
        """By the skew at that time alone."""
        return self._steps_a_year(self._layout.slice_at((start + end) / 2)) * (end - start)

    def _steps_a_year(self, index: int) -> float:
        if index not in self._paces:
            self._paces[index] = self._pace(index)
        return self._paces[index]

    def _pace(self, index: int) -> float:
        """The log of the volatility has the variance skew^2 a year, where paths are."""
        layout, changes = self._layout, self._table(index)[1]
        moneyness = layout.moneyness(self._places)
        gaps = np.diff(moneyness)
        chances = gaps * np.exp(-((moneyness[1:] / layout.deviations[index]) ** 2) / 2)
        variance = float(chances @ (changes / gaps) ** 2 / chances.sum())
        length = float(np.diff(layout.ends, prepend=0)[index])
        wanted = min(variance / _CHANGE_IN_A_STEP**2, _MOST_STEPS_A_SLICE / length)
        return max(wanted, _FEWEST_STEPS_A_YEAR)


def unfitted(model: ImpliedVolFields, terms: Carry) -> ImpliedDiffusion:
    """The dynamics, with their quotes checked."""
    return ImpliedDiffusion(terms, LocalVolCalibration(model.quotes, terms, model.anchor))


def resolve(model: ImpliedVol, clock: Clock, scheme: str | None) -> ImpliedDiffusion:
    """Those of the asset alone, under the only scheme."""
    return unfitted(model, Carry.of(model, clock))
