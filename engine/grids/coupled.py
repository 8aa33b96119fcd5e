"""Grids that share their Brownian paths, and what their differences say of time-step bias."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from engine.arrays import Array, Index
from engine.grids import tuning
from engine.grids.problem import Problem

Value = TypeVar("Value", float, Array)


class Bias(NamedTuple):
    """The limit of fine grids lies within `doubt` of the extrapolated value plus `shift`."""

    shift: float
    doubt: float


@dataclass(frozen=True)
class CoupledGrids:
    """The grids of one run, finest first: one if steps are exact, else three."""

    problems: list[Problem]
    priced: int
    """The grid whose policy is bounded: the finest, or the one that `method.steps` names."""
    order: float
    """The power of the step's length at which the grids are extrapolated. `bias` corrects it."""

    @property
    def finest(self) -> Problem:
        """The grid on which paths are drawn."""
        return self.problems[0]

    @property
    def coarsest(self) -> Problem:
        """The cheapest grid, for a first look at the trade."""
        return self.problems[-1]

    @property
    def erratic(self) -> bool:
        """Whether the bias may fail to fall at its order."""
        scheme = self.finest.dynamics.erratic and self.order > 1
        return scheme or self.finest.touch_drift > tuning.ERRATIC_DRIFT

    def extrapolated(self, values: Sequence[Value]) -> dict[str, Value]:
        """Richardson's extrapolation of one value on each grid, with the evidence of its error.

        `correction` is what extrapolating from the two finest grids adds to the finest.
        `coarse_gap` is how the two coarsest differ, and `disagreement` how far apart the two
        extrapolations land. If a coarser grid is priced, `bias` is its distance from the limit.
        """
        if len(values) == 1:
            return {"value": values[0]}
        fine, middle, coarse = values
        reach = 1 / float(2**self.order - 1)  # past a grid, over its distance from the next
        correction = reach * (fine - middle)
        limit = fine + correction
        coarse_gap = middle - coarse
        evidence = {
            "correction": correction,
            "coarse_gap": coarse_gap,
            "disagreement": limit - middle - reach * coarse_gap,
        }
        if self.priced:
            return {"value": coarse, "bias": limit - coarse, **evidence}
        return {"value": limit, **evidence}

    def bias(self, disagreement: float, coarse_gap: float, value: float, noise: float = 0) -> Bias:
        """What extrapolation at `order` has left, by the order that the grids really show.

        `noise` is the standard error of the disagreement, of which the evident part is given.
        """
        if self.order < 1:
            return self._between_orders(disagreement, coarse_gap, value, noise)
        further = self._further(disagreement, coarse_gap)
        return Bias(further, self._allowance(disagreement, coarse_gap, value) + abs(further))

    def _between_orders(
        self, disagreement: float, coarse_gap: float, value: float, noise: float
    ) -> Bias:
        """A bias that may fall as the root of the step has a term in the step too, and either may
        lead. Three grids give both: the limit is the root's extrapolation plus the disagreement.

        Where noise hides that, the root's extrapolation stays, and the doubt grows by the noise.
        """
        most = abs(coarse_gap) * math.sqrt(0.5)  # what a bias of first order alone would give
        shift = min(max(disagreement, -most), most)
        doubt = tuning.MEASURED_SHARE * abs(shift) + abs(disagreement - shift) + min(noise, most)
        return Bias(shift, doubt + self._share(coarse_gap, value) * abs(coarse_gap))

    def _share(self, coarse_gap: float, value: float) -> float:
        share = tuning.COARSE_GAP_SHARE[self.order]
        if self.erratic:
            share = tuning.ERRATIC_COARSE_GAP_SHARE
        return max(share, min(abs(coarse_gap) / max(abs(value), 1e-300), tuning.MOST_GAP_SHARE))

    def _allowance(self, disagreement: float, coarse_gap: float, value: float) -> float:
        """For the bias that extrapolation leaves.

        All of the disagreement is left if a scheme taken for second order is first order, and
        less otherwise. It vanishes when two terms cancel, so a share of the coarse gap is added:
        a larger one if that gap is much of the `value`, since higher terms then matter as much.
        """
        return abs(disagreement) + self._share(coarse_gap, value) * abs(coarse_gap)

    def _further(self, disagreement: float, coarse_gap: float) -> float:
        """How far the limit lies past the extrapolation and its allowance, if the grids' gaps fall
        more slowly than `order` says. It is good to about its own size.

        Their ratio gives the order that the bias really has, and so the sum of the gaps to come.
        """
        assumed = 2.0**-self.order
        if disagreement * coarse_gap <= 0:
            return 0.0
        ratio = min(assumed + (1 - assumed) * disagreement / coarse_gap, tuning.SLOWEST_FALL)
        left = ratio / (1 - ratio)  # over the disagreement
        return max(left - 1, 0.0) * disagreement

    @cached_property
    def starts(self) -> list[Index]:
        """For each grid, the steps of the finest with which its own begin."""
        places = {date: i for i, date in enumerate(self.finest.dates)}
        return [np.array([places[date] for date in p.dates[:-1]]) for p in self.problems]
