"""Decides what narrows the interval most for its cost: paths, a larger fit, a finer grid or the
nested bound. It stops when the tolerance is met, or when nothing can help."""

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from engine.pricing import rules, tuning
from engine.pricing.costs import Costs
from engine.pricing.fitting import first_size
from engine.pricing.interval import Interval, interval
from engine.pricing.offers import Offers
from engine.pricing.records import Fit, FitSize, Fitting, ValuedFit, Valuing
from engine.pricing.source import Source
from engine.pricing.valuation import fit_shows_bias
from engine.rounds.state import Round
from engine.trade.plan import Plan
from engine.trade.trade import Trade


class Stop(NamedTuple):
    """The price is as good as it will get: because of `reason`, or for none if it converged."""

    reason: str | None = None


class Steering:
    """Chooses the rounds that lead to the price. It never reads the clock."""

    def __init__(self, trade: Trade, plan: Plan, budget: float) -> None:
        self.trade, self.plan, self.budget = trade, plan, budget
        self.costs = Costs(trade, plan)
        self.accuracy = trade.request.accuracy
        self._latest: tuple[ValuedFit, Interval] | None = None

    def interval(self, valued: ValuedFit) -> Interval:
        """That of a fit which has valued some paths. Each round asks for it several times."""
        latest = self._latest
        if latest is None or latest[0] is not valued:
            latest = self._latest = valued, interval(self.trade, self.plan, valued)
        return latest[1]

    @cached_property
    def opening_size(self) -> FitSize:
        """That of the first fit. With a fixed number of paths it is the only one, and grows until
        it would cost more than they do."""
        size, paths = first_size(self.trade, self.plan), self.accuracy.paths
        top = size.martingale.top_level_for_fixed_paths
        while paths and size.level < top and self.costs.can_grow(size):
            larger = replace(size, level=size.level + 1)
            if self.costs.fit(larger) > min(self.costs.paths(size, paths), self.budget / 2):
                break
            size = larger
        while not paths and size.thrift < tuning.MOST_THRIFT:
            smaller, work = replace(size, thrift=size.thrift + 1), self.costs.first_estimate(size)
            in_time = work < tuning.FIRST_SHARE * self.budget
            if in_time or self.costs.first_estimate(smaller) == work:
                break
            size = smaller
        return size

    def opening(self) -> Round:
        """The first fit."""
        return Round(Fitting(self.opening_size), self.costs.fit(self.opening_size), optional=False)

    def next(self, offers: Offers, valued: ValuedFit, source: Source) -> Round | Stop:
        """What follows the last round of the current fit."""
        if round := self._first_estimate(offers, valued, source):
            return round
        found = self.interval(valued)
        tolerance = self.trade.tolerance(found.price)
        if self.accuracy.paths or found.half_width <= tolerance:
            return Stop()
        better = self._better_method(offers, valued, found, tolerance)
        return better or self._more_paths(offers, valued, source, found, tolerance)

    def _first_estimate(self, offers: Offers, valued: ValuedFit, source: Source) -> Round | None:
        """The work that a fit needs before its interval can be judged, if any is left."""
        fixed = self.accuracy.paths
        done = valued.value.paths // source.copies if valued.value else 0
        if fixed and done < (wanted := source.points_for(fixed)):
            return offers.paths(Valuing(), source, done, wanted - done)
        if not done:
            wanted = source.points_for(self.costs.first_paths(valued.fit.size))
            wanted = max(wanted, tuning.FEWEST_BATCHES * source.design.batch)
            finer = self._finer_at_once(offers, valued.fit)
            return finer or offers.paths(Valuing(), source, 0, wanted)
        if self.plan.dual == "nested" and valued.nested is None and not self.trade.certain:
            outer = max((fixed or 0) // tuning.PATHS_AN_OUTER_PATH, tuning.FEWEST_OUTER_PATHS)
            return offers.nested(valued, min(outer, tuning.MOST_OUTER_PATHS))
        return None

    def _finer_at_once(self, offers: Offers, fit: Fit) -> Round | None:
        """A finer grid, if the fit alone shows that this one is not worth valuing."""
        grids = self.trade.grids(fit.size.refinement)
        if not fit_shows_bias(grids, fit):
            return None
        values = [strategy.in_sample for strategy in fit.strategies]
        terms = grids.extrapolated(values)
        evidence = terms["disagreement"], terms["coarse_gap"]
        tolerance = self.trade.tolerance(max(values[0], self.trade.intrinsic_value))
        allowance = grids.bias(*evidence, terms["value"]).doubt
        excess = allowance / max(tuning.FITTED_BIAS_SHARE * tolerance, 1e-300)
        if excess <= 1 or values[0] <= self.trade.contract.floor:
            return None
        rough = rules.fit_is_too_rough(fit.size.refinement, *evidence, terms["value"])
        round = offers.larger(fit.size) if rough else None
        round = round or offers.finer(fit.size, excess / tuning.FITTED_BIAS_LENIENCY)
        if round is None or offers.has_fallback:
            return round
        assert isinstance(round.task, Fitting)
        first_interval = offers.spent + self.costs.first_estimate(round.task.size)
        late = first_interval > tuning.UNVALUED_SHARE * self.budget
        return None if late else replace(round, optional=False)

    def remaining(self, valued: ValuedFit) -> float:
        """The work that more paths alone would need to meet the tolerance."""
        assert valued.value is not None
        found = self.interval(valued)
        room = self.trade.tolerance(found.price) - found.floor
        if room <= tuning.HOPELESS_NOISE * found.floor:  # the paths would stop short of it
            return math.inf
        growth = max(self._growth(valued.fit, found.noise / room) - 1, 0.0)
        return growth * valued.value.paths * self.costs.path(valued.fit.size)

    def is_setback(self, valued: ValuedFit, earlier: ValuedFit) -> bool:
        """Whether a larger martingale on the same grid has turned out to leave more work."""
        now, before = valued.fit.size, earlier.fit.size
        comparable = now.martingale.present and now.refinement == before.refinement
        if valued.value is None or not comparable:
            return False
        if not before.martingale.present:  # the bias is the same, so only the noise counts
            return self._inefficiency(earlier) < self._inefficiency(valued)
        return self.remaining(earlier) < self.remaining(valued) < math.inf

    def _inefficiency(self, valued: ValuedFit) -> float:
        """Variance times cost. Noise in the evidence of bias widens the interval too, but less."""
        tally = valued.value
        assert tally is not None
        variance = tally.error("value") ** 2 + tally.error("disagreement") ** 2 / 8
        return variance * tally.paths * self.costs.path(valued.fit.size)

    def _growth(self, fit: Fit, fall: float) -> float:
        """How many times the paths make the error `fall` times smaller."""
        few = self.trade.steps(fit.size.refinement) <= tuning.FEW_STEPS and not self.trade.stepped
        faster = few and self.plan.sampler != "pseudo" and not fit.martingale.present
        return float(min(fall, 1e9) ** (tuning.SEQUENCE_EXPONENT if faster else 2.0))

    def _better_method(
        self, offers: Offers, valued: ValuedFit, found: Interval, tolerance: float
    ) -> Round | None:
        """A finer grid, the nested bound or a larger fit, if one beats more paths."""
        if rules.only_paths_can_help(found, tolerance):
            return None
        size, remaining = valued.fit.size, self.remaining(valued)
        if rules.bias_limits(found, tolerance):
            wanted = max(tuning.FLOOR_PART_SHARE * tolerance, 1e-300)
            finer = offers.finer(size, found.bias / wanted)
            if finer and tuning.FINER_GRID_PAYBACK * finer.work < remaining:
                return finer
        larger = offers.larger(size)
        if rules.gap_limits(found, tolerance):
            if nested := self._nested_if_it_pays(offers, valued, larger, remaining):
                return nested
            if larger and larger.work < remaining:
                return larger
        return larger if larger and self._cuts_noise_enough(larger, valued, remaining) else None

    def _nested_if_it_pays(
        self, offers: Offers, valued: ValuedFit, larger: Round | None, remaining: float
    ) -> Round | None:
        # A deterministic fit closes its own gap more cheaply by growing.
        if self.plan.dual != "auto" or valued.nested or valued.fit.martingale.deterministic:
            return None
        nested = offers.nested(valued, 2 * tuning.FEWEST_OUTER_PATHS)
        affordable = nested.work < min(remaining, offers.time_left) / tuning.NESTED_PAYBACK
        cheapest = larger is None or tuning.NESTED_ADVANTAGE * nested.work < larger.work
        return nested if affordable and cheapest else None

    def _cuts_noise_enough(self, larger: Round, valued: ValuedFit, remaining: float) -> bool:
        """Whether a larger fit and its paths should cost less than more paths with this one."""
        assert isinstance(larger.task, Fitting)
        fit, size = valued.fit, larger.task.size
        if remaining == math.inf:
            return False
        if not fit.martingale.present:  # a trial, which may cost a share of what it could save
            payback = tuning.TRIAL_PAYBACK * size.martingale.trial_doubt
            return self.plan.controlled and payback * larger.work < remaining
        dearer = self.costs.path(size) / self.costs.path(fit.size)
        left = fit.martingale.variance_left if fit.controlled else 1.0
        first_estimate = self.costs.paths(size, self.costs.first_paths(fit.size))
        return larger.work + max(first_estimate, remaining * left * dearer) < remaining

    def _more_paths(
        self, offers: Offers, valued: ValuedFit, source: Source, found: Interval, tolerance: float
    ) -> Round | Stop:
        assert valued.value is not None
        target = rules.noise_target(found, tolerance)
        if found.uniform and found.price == 0 and self.accuracy.abs_tolerance is None:
            target = tuning.WORTHLESS * self.trade.contract.size  # no relative tolerance can be met
            if found.unseen <= target:
                return Stop("no_path_paid")
        elif found.noise <= target or target == 0 or self.trade.certain:
            return Stop(rules.cause_of_floor(found))
        fall = found.noise / target
        if valued.nested is not None and found.nested:
            if self._nested_margin_is_cheaper(valued, found):
                return offers.nested(valued, valued.nested.paths)
            fall = min(fall, 2.0)  # the two margins take turns
        growth = fall if rules.noise_is_mostly_unseen(found) else self._growth(valued.fit, fall)
        growth = min(tuning.PATH_SAFETY * growth, tuning.MOST_GROWTH)
        done = valued.value.paths // source.copies
        return offers.paths(Valuing(), source, done, source.points_to_grow(done, growth))

    def _nested_margin_is_cheaper(self, valued: ValuedFit, found: Interval) -> bool:
        """Each margin falls as the root of its own work; the nested one is on one side only."""
        assert valued.value is not None
        assert valued.nested is not None
        size, own = valued.fit.size, 2 * valued.value.error("value")
        nested_work = valued.nested.paths * self.costs.nested_path(size, tuning.INNER_PATHS)
        own_work = self.costs.paths(size, valued.value.paths)
        both = math.hypot(own, found.nested_margin)
        return found.nested_margin**2 * own_work > own * (own + both) * nested_work
