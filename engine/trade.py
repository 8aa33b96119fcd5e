"""A request resolved against its clock: the dynamics, the contract and their time grids."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from engine.arrays import Array, Index
from engine.models.base import Dynamics, Model
from engine.problem import Problem, apportion, grid, scheduled_times
from engine.products.base import Contract
from engine.schema.clock import Clock
from engine.schema.errors import refuse
from engine.schema.limits import Limits

if TYPE_CHECKING:
    from engine.schema.request import Request

Value = TypeVar("Value", float, Array)

SPLITS = (4, 2, 1)
"""Into how many parts the coupled grids cut each step of the coarsest."""
MOST_STEPS = 4_096
"""How fine the engine makes a grid of its own accord."""
_FEWEST_EXERCISE_STEPS = 8  # from here on a Bermudan's shortfall falls as one over its dates
_FEWEST_SCHEME_STEPS = 2
_GRADING = 0.5
_APPROACH = 0.5  # of the time to diffuse to a watched level: the coarsest first step
# By order. Set from the true bias of random American and Heston trades.
_DROP_SHARE = {1: 0.025, 2: 0.15}
_ERRATIC_DROP_SHARE = 0.35
_ERRATIC_DRIFT = 1.5


@dataclass(frozen=True)
class Ladder:
    """The grids of one run, finest first: one if steps are exact, else three coupled ones."""

    problems: list[Problem]
    priced: int
    """The grid whose policy is bounded: the finest, or the one that `method.steps` names."""
    order: int
    """The power of the step's length with which the bias falls."""

    def allowance(self, curve: float, drop: float) -> float:
        """For the bias that extrapolation leaves; see `extrapolated` for the terms.

        All of `curve` is left if a scheme taken for second order is first order, and less
        otherwise. A share of `drop` is added, since `curve` vanishes when two terms cancel.
        """
        finest = self.problems[0]
        erratic = (
            finest.dynamics.erratic and self.order > 1
        ) or finest.touch_drift > _ERRATIC_DRIFT
        share = _ERRATIC_DROP_SHARE if erratic else _DROP_SHARE[self.order]
        return abs(curve) + share * abs(drop)

    def extrapolated(self, values: Sequence[Value]) -> dict[str, Value]:
        """`slope` is what extrapolating from the two finest grids adds to the finest, `drop`
        how the two coarsest differ, and `curve` how far apart the two extrapolations land."""
        if len(values) == 1:
            return {"value": values[0]}
        fine, middle, coarse = values
        reach = 1 / float(2**self.order - 1)  # past a grid, over its distance from the next
        slope = reach * (fine - middle)
        limit = fine + slope
        drop = middle - coarse
        columns = {"slope": slope, "drop": drop, "curve": limit - middle - reach * drop}
        if self.priced:
            return {"value": coarse, "bias": limit - coarse, **columns}
        return {"value": limit, **columns}

    @cached_property
    def starts(self) -> list[Index]:
        """For each grid, the steps of the finest with which its own begin."""
        finest = self.problems[0].dates
        places: dict[tuple[float, bool], int] = {
            (d.time, d.regular): i for i, d in enumerate(finest)
        }
        return [np.array([places[date] for date in p.dates[:-1]]) for p in self.problems]


def _graded(times: Sequence[float], shortest: float) -> list[float]:
    """The ends of the steps between `times`, each halved until it is no longer than `shortest`,
    or than a share of the time gone by."""

    def ends(start: float, end: float) -> list[float]:
        if end - start <= max(shortest, _GRADING * start) * (1 + 1e-9):
            return [end]
        return ends(start, (start + end) / 2) + ends((start + end) / 2, end)

    return [time for pair in pairwise(times) for time in ends(*pair)]


class Trade:
    """Raises `RequestError` for whatever no single field shows."""

    def __init__(self, request: "Request", limits: Limits) -> None:
        self.request, self.limits, self.seed = request, limits, request.seed or 0
        if request.model.assets > limits.assets:
            raise refuse("/model/spot", f"The limit is {limits.assets} assets", "assets")
        if request.valuation_date is None and request.day_count != "act/365":
            raise refuse("/day_count", "A day count needs `valuation_date`")
        clock = self._clock()
        self.scheme = self._scheme()
        self.dynamics = request.model.resolve(clock, self.scheme)
        self.contract = request.product.resolve(clock, self.dynamics)
        self.maturity = clock.maturity(request.product.maturity)
        self.horizon = self._horizon(clock)
        self.notices = clock.notices
        self.times = scheduled_times(self.dynamics, self.contract)
        clock.limit(len(self.times), "/product")
        self._eves = {*self.dynamics.jumps, *self.contract.eves}
        bridged = self.contract.watch is None or self.dynamics.continuous
        exact = self.dynamics.exact and bridged and not self.contract.anytime
        self.stepped = not exact and self.times[-1] > 0
        self.counts = self._counts(self.times)
        if self.stepped and self.contract.watch and request.method.steps == "auto":
            self._approach(self.contract.watch.level)
        self._ladders: dict[int, Ladder] = {}

    def _clock(self) -> Clock:
        return Clock(self.request.valuation_date, self.request.day_count, self.limits.dates)

    def _scheme(self) -> str | None:
        chosen, schemes = self.request.method.scheme, self.request.model.schemes
        if chosen == "auto":
            return schemes[0] if schemes else None
        if chosen not in schemes:
            offered = f"has {' and '.join(schemes)}" if schemes else "steps exactly"
            raise refuse("/method/scheme", f"No such scheme: this model {offered}")
        return chosen

    def _horizon(self, clock: Clock) -> float | None:
        risk = self.request.risk
        if risk is None:
            return None
        horizon = clock.by_maturity(risk.horizon, self.maturity, "/risk/horizon")
        if horizon <= 0:
            raise refuse("/risk/horizon", "The horizon must be in the future")
        if risk.drift is not None and not self.dynamics.logarithmic:
            raise refuse("/risk/drift", "A drift is for spots, and this model has a short rate")
        if risk.drift is not None and self.dynamics.certain:
            raise refuse("/risk/drift", "With no volatility the spots can only grow at their carry")
        return horizon

    def _counts(self, times: list[float]) -> list[int]:
        """Steps of the coarsest grid up to each of `times`."""
        steps, maturity = self.request.method.steps, times[-1]
        if steps != "auto":
            if not self.stepped and maturity > 0:
                raise refuse("/method/steps", "Steps are exact here, so their number is fixed")
            self._clock().limit(steps, "/method/steps")
            if steps < len(self.times):
                raise refuse("/method/steps", f"The dates and pillars need {len(self.times)} steps")
            return apportion(times, steps)
        if not self.stepped:
            return [1] * len(times)
        wanted = float(_FEWEST_EXERCISE_STEPS if self.contract.anytime else _FEWEST_SCHEME_STEPS)
        if not self.dynamics.exact or (self.contract.watch and not self.dynamics.continuous):
            wanted = max(wanted, self.dynamics.steps_a_year() * maturity)
        density = min(wanted, MOST_STEPS / SPLITS[0]) / maturity
        return [max(math.ceil((b - a) * density - 1e-6), 1) for a, b in pairwise([0.0, *times])]

    def _approach(self, level: float) -> None:
        """Shorten the first steps until they resolve the distance to a watched level. Longer ones
        all have about the same bias, which no comparison of grids would show."""
        coarsest = self._problem(self.times, self.counts, 1)
        longest, rest = coarsest.lengths.max(), np.zeros((coarsest.factors, 1))
        sd = coarsest.move(int(coarsest.lengths.argmax()), coarsest.opening(1).state, rest).sd[0, 0]
        share = _APPROACH * ((level - self.dynamics.initial[0]) / max(sd, 1e-100)) ** 2
        if share < 1:
            dates = [date.time for date in coarsest.dates if date.regular]
            self.times = _graded([0.0, *dates], longest * max(share, 1 / 1024))
            self.counts = [1] * len(self.times)

    @property
    def early(self) -> bool:
        """Whether either side has a choice to make."""
        return self.contract.holder_decides or self.contract.issuer_decides

    @property
    def certain(self) -> bool:
        """Whether every path pays the same."""
        return self.dynamics.certain or self.contract.known or self.contract.maturity == 0

    def steps(self, refinement: int = 0) -> int:
        """The length of the finest grid, without building it."""
        parts = SPLITS[0] << refinement if self.stepped else 1
        return sum(self.counts) * parts + len(self._eves)

    def ladder(self, refinement: int) -> Ladder:
        """The grids, with each step of the first ones halved `refinement` times."""
        if refinement not in self._ladders:
            splits = [split << refinement for split in SPLITS] if self.stepped else [1]
            problems = [self._problem(self.times, self.counts, split) for split in splits]
            fixed = self.request.method.steps != "auto"
            order = 1 if self.contract.anytime or self.contract.watch else self.dynamics.order
            self._ladders[refinement] = Ladder(problems, len(problems) - 1 if fixed else 0, order)
        return self._ladders[refinement]

    def graded(self, refinement: int, shortest: float) -> Ladder:
        """`ladder(refinement)`, with first steps that suit the Greeks.

        The coarsest is graded down to `shortest`. A curve's first days get no steps of their own.
        """
        # Graded steps keep their proportion to the time gone by, so refinement must split them too.
        more = refinement // 2
        ladder, coarsest = self.ladder(refinement), self.ladder(refinement - more).problems[-1]
        soon = coarsest.lengths.max() / 2
        spared = {time for time in self.dynamics.breaks if time < soon and not self.contract.watch}
        spared -= {*self.contract.times, *self.dynamics.pillars, *self._eves}
        coarse = sorted({date.time for date in coarsest.dates} - spared)
        times = _graded(coarse, shortest)
        if times == sorted({date.time for date in coarsest.dates[1:]}):
            return ladder
        problems = [self._problem(times, [1] * len(times), split << more) for split in SPLITS]
        return replace(ladder, problems=problems)

    def through_horizon(self, refinement: int) -> Problem:
        """The priced grid, with dates at the risk horizon and at each payment before it."""
        assert self.horizon is not None
        paid = {time for flows in self.contract.deferred.values() for time, _ in flows}
        extra = [self.horizon, *(time for time in paid if time < self.horizon)]
        times = scheduled_times(self.dynamics, self.contract, extra)
        refined = self.stepped and self.request.method.steps == "auto"
        split = SPLITS[0] << refinement if refined else 1
        # A touch that is remembered must be fitted as the scenarios will have it: certain.
        return self._problem(times, self._counts(times), split, bool(self.contract.memory))

    def _problem(
        self, times: list[float], counts: list[int], split: int, sampled: bool = False
    ) -> Problem:
        dates = grid(times, [count * split for count in counts], self._eves)
        return Problem(self.dynamics, self.contract, dates, sampled)

    def under(self, model: Model) -> tuple[Dynamics, Contract]:
        """The same product in another market."""
        clock = self._clock()
        dynamics = model.resolve(clock, self.scheme)
        return dynamics, self.request.product.resolve(clock, dynamics)
