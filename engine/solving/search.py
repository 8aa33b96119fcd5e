"""Finds a value that gives the price, knowing nothing of the trade.

It steps outwards from the first guess by the secant until the price is bracketed, and then
interpolates, with bisection as a safeguard (Brent 1973).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from engine.schema.errors import PricingError
from engine.solving import tuning
from engine.solving.trials import Attempt, Goal, Trial
from engine.solving.unknown import Unknown


@dataclass(frozen=True)
class Search:
    """What is known so far. There is at least one trial, and they are in the order made."""

    unknown: Unknown
    goal: Goal
    first_step: float
    trials: Sequence[Trial]
    refused: Sequence[float]
    """Values at which the trade is invalid, or has no price."""
    monotone: bool = False

    def next(self) -> Attempt:
        """For a goal that no trial meets. Raises `PricingError` if none will."""
        bracket = self.bracket()
        if len(self.trials) + len(self.refused) >= tuning.MOST_TRIALS:
            raise self._jump(*bracket) if bracket else self._out_of_reach()
        if not self.goal.side(last := self.trials[-1]):
            return Attempt(last.value)  # it may be the root, but was priced loosely
        value = self._between(*bracket) if bracket else self._outwards()
        return Attempt(value, tuning.LOOSENESS * min(abs(trial.miss) for trial in self.trials))

    def _sure(self) -> list[Trial]:
        """The trials whose price is surely too high or too low, by value."""
        return sorted(filter(self.goal.side, self.trials), key=lambda trial: trial.value)

    def bracket(self) -> tuple[Trial, Trial] | None:
        """Two neighbours with a root between them: of several, those nearest the first guess."""
        pairs = [(a, b) for a, b in pairwise(self._sure()) if (a.miss < 0) != (b.miss < 0)]
        return min(pairs, key=lambda pair: abs(pair[0].value - self.unknown.guess), default=None)

    def limit(self, direction: int) -> float:
        """The furthest value on one side that may be valid."""
        guess, bound = (
            self.unknown.guess,
            self.unknown.most if direction > 0 else self.unknown.least,
        )
        beyond = [value for value in self.refused if direction * (value - guess) > 0]
        return min([bound, *beyond], key=lambda value: direction * value)

    def toward(self, start: float, value: float) -> float | None:
        """`value`, or as far towards it from `start` as is worth trying, if that is anywhere."""
        direction = 1 if value > start else -1
        limit = self.limit(direction)
        if direction * (value - limit) < 0:
            return value
        if limit not in self.refused:
            return limit if limit != start else None
        refusals = sum(direction * (each - start) > 0 for each in self.refused)
        tried = sum(abs(trial.value - limit) < self.first_step for trial in self.trials)
        return (start + limit) / 2 if refusals + tried < 2 * tuning.EDGE_TRIALS else None

    def _between(self, left: Trial, right: Trial) -> float:
        middle = (left.value + right.value) / 2
        if right.value - left.value <= tuning.ROUNDING * max(abs(middle), self.first_step):
            raise self._jump(left, right)
        misses = [abs(trial.miss) for trial in self.trials]
        inside = [t for t in self.trials[-2:] if t in (left, right)]
        stalled = len(misses) > 3 and inside and min(misses[-2:]) > min(misses[:-2]) / 2
        if stalled:
            return middle
        others = [trial for trial in self._sure() if trial not in (left, right)]
        third = min(others, key=lambda trial: abs(trial.value - middle), default=None)
        for points in ([left, right, third] if third else [], [left, right]):
            if points and left.value < (value := _inverse_interpolation(points)) < right.value:
                return value
        return middle

    def _outwards(self) -> float:
        ordered = sorted(self.trials, key=lambda trial: trial.value)
        covered = max(ordered[-1].value - ordered[0].value, self.first_step / tuning.GROWTH)
        steps = []
        for direction, inwards in ((1, ordered[::-1]), (-1, ordered)):
            end = inwards[0]
            inner = next((trial for trial in inwards if self.goal.differ(end, trial)), None)
            length, promise = tuning.GROWTH * covered, 0
            if inner:
                promise = 1 if abs(end.miss) < abs(inner.miss) else -1
            if inner and promise > 0:
                length = abs(_inverse_interpolation([end, inner]) - end.value)
                length = min(length * self._overshoot(inwards), tuning.MOST_GROWTH * covered)
            gone = abs(end.value - self.unknown.guess)
            value = self.toward(end.value, end.value + direction * length)
            if value is not None and gone < tuning.REACH * self.first_step:
                steps.append((-promise, gone, -direction, value))
        return min(steps)[-1] if steps else self._around_the_best(ordered)

    def _overshoot(self, inwards: Sequence[Trial]) -> float:
        """The secant creeps up on the root of a flattening price, so it is pushed to pass it."""
        creeping = len(inwards) > 2 and abs(inwards[0].miss) > abs(inwards[1].miss) / tuning.GROWTH
        return tuning.GROWTH if creeping else 1.0

    def _around_the_best(self, ordered: Sequence[Trial]) -> float:
        ends = (ordered[0], ordered[-1])
        spent = len(self.trials) - 1 - max(map(self.trials.index, ends))
        if self.monotone or len(ordered) < 2 or spent >= tuning.HUMP_TRIALS:
            raise self._out_of_reach()
        best = min(ordered, key=lambda trial: abs(trial.miss))
        anywhere = spent % 2  # every other trial fills the widest gap of all
        gaps = [(a.value, b.value) for a, b in pairwise(ordered) if anywhere or best in (a, b)]
        return sum(max(gaps, key=lambda gap: gap[1] - gap[0])) / 2

    def _out_of_reach(self) -> PricingError:
        values = [trial.value for trial in self.trials]
        prices = [self.goal.price + trial.miss for trial in self.trials]
        return PricingError(
            f"{self._none}. From {min(values):.6g} to {max(values):.6g}, the prices that can be "
            f"reached run from {min(prices):.6g} to {max(prices):.6g}"
        )

    def _jump(self, left: Trial, right: Trial) -> PricingError:
        before, after = (self.goal.price + trial.miss for trial in (left, right))
        return PricingError(
            f"{self._none}. The price jumps from {before:.6g} to {after:.6g} at {left.value:.6g}"
        )

    @property
    def _none(self) -> str:
        return f"No value of {self.unknown.pointer} gives a price of {self.goal.price:.10g}"


def _inverse_interpolation(points: Sequence[Trial]) -> float:
    """Lagrange's polynomial of the value in the miss, at no miss."""
    if len({point.miss for point in points}) < len(points):
        return math.nan
    return sum(
        point.value * math.prod(o.miss / (o.miss - point.miss) for o in points if o is not point)
        for point in points
    )
