"""A request's `solve` as an equation: the trade at each value, and which value to try next."""

import math
from collections.abc import Sequence
from typing import Any

from engine.schema.fields import MAX_AMOUNT
from engine.schema.request import Request
from engine.solving import tuning
from engine.solving.enclosure import next_probe, root_at
from engine.solving.implied import GuidedSearch, first_attempt, guide_for, guided_goal
from engine.solving.search import Search
from engine.solving.trials import Attempt, Goal, Root, Trial
from engine.solving.unknown import find_unknown
from engine.trade.trade import Trade


class Equation:
    """Its choices depend on the trials alone, so that a seed repeats."""

    def __init__(self, request: Request, trade: Trade) -> None:
        """`request` is as it was sent, which the trade's own may not be."""
        self._request = request
        assert request.solve is not None
        self.unknown = unknown = find_unknown(request, request.solve.pointer)
        self.is_clean = request.solve.clean
        price, size = request.solve.price, trade.contract.size
        self._accuracy = request.accuracy.model_dump(exclude_unset=True)
        tolerance = trade.tolerance(price)
        has_own = request.accuracy.abs_tolerance or request.accuracy.paths
        if price == 0 and trade.contract.floor < 0 and not has_own:
            tolerance = self._accuracy["abs_tolerance"] = tuning.ZERO_PRICE_TOLERANCE * size
        self.goal = Goal(price, tolerance, tuning.CLOSE * tolerance)
        self._guide = guide_for(trade, unknown)
        if self._guide:
            self.goal = guided_goal(self._guide, self.goal)
        scale = 1.0 if unknown.most <= tuning.LARGEST_FRACTION else size
        self._first_step = tuning.FIRST_STEP * abs(unknown.guess) or tuning.STEP_FROM_ZERO * scale

    def _search(self, trials: Sequence[Trial], refused: Sequence[float]) -> Search:
        monotone = self._guide is not None
        return Search(self.unknown, self.goal, self._first_step, trials, refused, monotone)

    def next(self, trials: Sequence[Trial], refused: Sequence[float]) -> Attempt | Root:
        """The next trial, or the solution. Raises `PricingError` if there is none."""
        if not trials:
            if self._guide:
                return first_attempt(self._guide, self.goal)
            return Attempt(self.unknown.guess, tuning.FIRST_LOOSENESS * abs(self.goal.price))
        search = self._search(trials, refused)
        if self._guide and (step := GuidedSearch(self._guide, search).next()):
            return step
        best = self.goal.best(trials)
        if not self.goal.is_met(best):
            return search.next()
        return next_probe(search, best) or root_at(search, best)

    def best_root(self, trials: Sequence[Trial], refused: Sequence[float]) -> Root:
        """What can be said when there is no time for more trials."""
        search, best = self._search(trials, refused), self.goal.best(trials)
        if self.goal.is_met(best):
            return root_at(search, best)
        low, high = search.limit(-1), search.limit(1)
        if bracket := search.bracket():
            low, high = (trial.value for trial in bracket)
        return Root(best.value, min(low, best.value), max(high, best.value))

    def is_loose(self, attempt: Attempt) -> bool:
        """Whether less accuracy than the request's will do. Fixed paths are never changed."""
        return attempt.tolerance > self.goal.tolerance and not self._request.accuracy.paths

    def request_at(self, attempt: Attempt, *, price_only: bool) -> Request:
        """Raises `RequestError` if the value is not allowed."""
        accuracy = dict(self._accuracy)
        if self.is_loose(attempt):
            # Far from the root the price may be much larger, and need only be known relatively.
            relative = attempt.tolerance / (abs(self.goal.price) or math.inf) or math.inf
            accuracy["rel_tolerance"] = min(relative, tuning.FIRST_LOOSENESS)
            if attempt.tolerance < math.inf:
                accuracy["abs_tolerance"] = min(attempt.tolerance, MAX_AMOUNT)
        changes: dict[str, Any] = {"accuracy": accuracy}
        if price_only:
            method = self._request.method.model_dump(
                exclude_unset=True, exclude={"greek_estimator"}
            )
            changes |= {"greeks": [], "risk": None, "method": method}
        return self.unknown.set_in(self._request, attempt.value, **changes)

    def trial(self, attempt: Attempt, price: float, interval: tuple[float, float]) -> Trial:
        """What an attempt has found."""
        low, high = interval
        full = not self.is_loose(attempt) or (high - low) / 2 <= self.goal.tolerance
        doubt = 1.0 if full else tuning.LOOSE_DOUBT
        miss = price - self.goal.price
        low, high = (miss + doubt * (end - price) for end in interval)
        return Trial(attempt.value, miss, low, high, full, attempt.is_probe)
