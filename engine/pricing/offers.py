"""The rounds that a run could take next, each with its cost. Steering chooses among them."""

from dataclasses import dataclass, replace

from engine import martingales
from engine.pricing import tuning
from engine.pricing.costs import Costs, floor_power
from engine.pricing.records import Bounding, FitSize, Fitting, PriceRecord, ValuedFit
from engine.pricing.source import Source
from engine.rounds.state import Round, Task


@dataclass(frozen=True)
class Offers:
    """What is open to a run that has `spent` so much of its `budget`."""

    costs: Costs
    budget: float
    spent: float
    record: PriceRecord

    @property
    def time_left(self) -> float:
        """By the model of costs."""
        return self.budget - self.spent

    @property
    def has_fallback(self) -> bool:
        """Whether an earlier fit has an interval to return if this one's work is cut short."""
        return self.record.earlier is not None

    def _longest_round(self, share: float) -> float:
        longest = max(tuning.ROUND_SECONDS, share * self.spent)
        return min(longest, self.budget / tuning.FEWEST_ROUNDS)

    def paths(self, task: Task, source: Source, start: int, points: int, walks: float = 1) -> Round:
        """A round of `points`, or of as many as keep it short, each walked `walks` times."""
        costs, size, block = self.costs, source.fit.size, source.block_points
        block_seconds = walks * costs.paths(size, block * source.copies)
        # With `paths` nothing is decided between rounds, so they may grow faster.
        share = 1.0 if costs.trade.request.accuracy.paths else tuning.ROUND_SHARE
        width = block * floor_power(tuning.TASK_SECONDS / block_seconds)
        most = block * floor_power(self._longest_round(share) / block_seconds)
        fewest = source.points_for(min(costs.first_paths(size), tuning.FEWEST_ROUND_PATHS))
        points = min(points, max(min(most, width * tuning.MOST_TASKS), fewest))
        work = walks * costs.paths(size, points * source.copies)
        return Round(task, work, start > 0 or self.has_fallback, start, points, width)

    def nested(self, valued: ValuedFit, outer: int) -> Round:
        """So many more outer paths of the nested bound, or as many as keep the round short."""
        seconds = self.costs.nested_path(valued.fit.size, tuning.INNER_PATHS)
        most = int(self._longest_round(tuning.ROUND_SHARE) / seconds)
        outer = min(outer, max(most, tuning.FEWEST_OUTER_PATHS))
        width = max(int(2 * tuning.TASK_SECONDS / seconds), tuning.FEWEST_OUTER_PATHS // 2)
        start = valued.nested.paths if valued.nested else 0
        return Round(Bounding(), outer * seconds, True, start, outer, width)

    def refit(self, size: FitSize) -> Round | None:
        """That fit, if there is the time to make it and then to value it."""
        work = self.costs.fit(size)
        needed = tuning.REFIT_DOUBT * work + self.costs.paths(size, self.costs.first_paths(size))
        leaves_time = self.costs.first_greeks(size) < tuning.FIRST_GREEKS_SHARE * self.budget
        return Round(Fitting(size), work, True) if needed < self.time_left and leaves_time else None

    def next_size(self, size: FitSize) -> FitSize | None:
        """The next larger fit on the same grid, if there is one."""
        trade = self.costs.trade
        if self.record.exhausted or trade.certain:
            return None
        if size.thrift:
            return replace(size, thrift=max(size.thrift - 2, 0))
        if not size.martingale.present and self.costs.plan.martingale_if_it_pays:
            # On coupled grids a martingale is dear, so a longer pilot is tried first.
            if size.level == 0 and trade.stepped:
                return replace(size, level=1)
            kind = martingales.first_that_applies(martingales.TRAINED, trade.grids(0).finest)
            return FitSize(kind, 0, size.refinement)
        return replace(size, level=size.level + 1) if self.costs.can_grow(size) else None

    def larger(self, size: FitSize) -> Round | None:
        """That fit, if there is the time for it."""
        larger = self.next_size(size)
        return self.refit(larger) if larger else None

    def finer(self, size: FitSize, excess: float) -> Round | None:
        """A fit on a finer grid, given a bias of `excess` times what is wanted."""
        trade = self.costs.trade
        far_off = excess > tuning.DOUBLE_REFINEMENT ** trade.grids(0).order
        for halvings in (2, 1) if far_off else (1,):
            finer = replace(size, refinement=size.refinement + halvings)
            least = finer.martingale.least_level(finer.refinement)
            while finer.level < least and self.costs.can_grow(finer):
                finer = replace(finer, level=finer.level + 1)
            allowed = trade.steps(finer.refinement) <= self.costs.plan.most_steps
            if trade.stepping.refinable and allowed and (round := self.refit(finer)):
                return round
        return None
