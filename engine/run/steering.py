"""Decides what narrows the interval most for its cost: paths, a larger fit, a finer grid or the
nested bound. It stops when the tolerance is met, or when nothing can help."""

import math
from dataclasses import replace

from engine.plan import Plan
from engine.run.bracket import Bracket, bracket, intrinsic_value
from engine.run.costs import Costs
from engine.run.fitting import first_effort
from engine.run.source import Source
from engine.run.state import Attempt, Effort, Fit, Round, State, Stop
from engine.run.valuation import INNER_PATHS, fitted_bias
from engine.trade import Trade

_TASK_SECONDS = 0.1
_ROUND_SECONDS = 0.6  # at least; progress is reported between rounds
_ROUND_SHARE = 0.4  # of the work so far, so that a long run keeps many workers busy
_MOST_TASKS = 2_048
_FEWEST_OUTER_PATHS = 512
_FEW_STEPS = 32  # on which a sequence converges markedly faster than pseudo-random points
_SAFETY = 1.15  # on the paths that seem needed, so that a run seldom stops on a lucky low error
_HOPELESS = 0.15  # noise below this share of the half-width's floor is not worth reducing
_TOP_TIER = {"spline": 1, "ridge": 2}  # with `paths`, where a larger fit makes each one dearer
# The share of the variance that the next larger fit is expected to leave.
_VARIANCE_LEFT = {"spline": 0.08, "ridge": 0.4}


class Steering:
    """Chooses the rounds that lead to the price. It never reads the clock."""

    def __init__(self, trade: Trade, plan: Plan, budget: float) -> None:
        self.trade, self.plan, self.budget = trade, plan, budget
        self.costs = Costs(trade, plan)
        self.accuracy = trade.request.accuracy

    def opening(self) -> Round:
        """The first fit. With a fixed number of paths it is the only one, and is sized to them."""
        effort, paths = first_effort(self.trade, self.plan), self.accuracy.paths
        while paths and effort.martingale in ("spline", "ridge") and self.costs.can_grow(effort):
            larger = replace(effort, tier=effort.tier + 1)
            valuation = min(self.costs.paths(effort, paths), self.budget / 2)
            if self.costs.fit(larger) > valuation or larger.tier > _TOP_TIER[effort.martingale]:
                break
            effort = larger
        return Round("fit", effort, self.costs.fit(effort), optional=False)

    def first_paths(self, effort: Effort) -> int:
        """Enough for the error estimate to be trusted."""
        if self.trade.certain:
            return 2
        if effort.martingale == "spline":
            return 512 if effort.tier else 1_024
        if self.plan.sampler != "pseudo":
            return 4_096
        return 8_192 if effort.martingale == "none" else 3_072

    def sampling(
        self, kind: str, state: State, source: Source, start: int, points: int, walks: float = 1
    ) -> Round:
        """A round of `points`, or of as many as keep it short, each walked `walks` times."""
        effort, block = source.fit.effort, source.block_points
        a_block = walks * self.costs.paths(effort, block * source.copies)
        share = 1.0 if self.accuracy.paths else _ROUND_SHARE  # with `paths` nothing is decided
        allowed = max(_ROUND_SECONDS, share * state.spent) / a_block
        width = block << max(int(_TASK_SECONDS / a_block), 1).bit_length() - 1
        most = block << max(int(allowed), 1).bit_length() - 1
        fewest = source.points_for(min(self.first_paths(effort), 1_024))
        points = min(points, max(min(most, width * _MOST_TASKS), fewest))
        work = walks * self.costs.paths(effort, points * source.copies)
        return Round(
            kind, effort, work, start > 0 or state.earlier is not None, start, points, width
        )

    def next(self, state: State, source: Source) -> Round | Stop:
        """What follows the last round of `state.current`."""
        attempt = state.current
        assert attempt is not None
        effort, fixed = attempt.fit.effort, self.accuracy.paths
        done = attempt.value.paths // source.copies if attempt.value else 0
        wanted = source.points_for(fixed or self.first_paths(effort))
        if source.design.batch and not fixed:
            wanted = max(wanted, 16 * source.design.batch)
        if not (done or fixed) and (finer := self._finer_at_once(state, attempt.fit)):
            return finer
        if done < wanted and (fixed or not done):
            return self.sampling("value", state, source, done, wanted - done)
        if self.plan.dual == "nested" and attempt.nested is None and not self.trade.certain:
            outer = min(max((fixed or 0) // 8, _FEWEST_OUTER_PATHS), 1 << 16)
            return replace(self._nested(state, attempt, outer), optional=state.earlier is not None)
        found = bracket(self.trade, self.plan, attempt)
        tolerance = self.accuracy.tolerance(found.price)
        if fixed or found.half_width <= tolerance:
            return Stop()
        return self._escalation(state, attempt, found, tolerance) or self._more(
            state, source, found, tolerance
        )

    def _finer_at_once(self, state: State, fit: Fit) -> Round | None:
        """A finer grid, if the fit alone shows that this one is not worth valuing."""
        ladder = self.trade.ladder(fit.effort.refinement)
        if not fitted_bias(ladder, fit):
            return None
        values = [strategy.in_sample for strategy in fit.strategies]
        fine, terms = values[0], ladder.extrapolated(values)
        curve, drop = terms["curve"], terms["drop"]
        wanted = 0.7 * self.accuracy.tolerance(max(fine, intrinsic_value(self.trade)))
        excess = ladder.allowance(curve, drop) / max(wanted, 1e-300)
        if excess <= 1 or fine <= 0:
            return None
        # On fine grids a large `curve` is the spline's own error, which more dates would add to.
        rough = fit.effort.refinement > 1 and abs(curve) > 0.05 * abs(drop)
        finer = self.larger(state, fit.effort) if rough else None
        finer = finer or self.finer(state, fit.effort, excess / 1.5)
        return finer and replace(finer, optional=state.earlier is not None)

    def remaining(self, attempt: Attempt) -> float:
        """The work that more paths alone would need to meet the tolerance."""
        assert attempt.value is not None
        found = bracket(self.trade, self.plan, attempt)
        room = self.accuracy.tolerance(found.price) - found.floor
        if room <= 0:
            return math.inf
        growth = max(self._growth(attempt, found.noise / room) - 1, 0.0)
        return growth * attempt.value.paths * self.costs.path(attempt.fit.effort)

    def is_setback(self, attempt: Attempt, earlier: Attempt) -> bool:
        """Whether a larger martingale on the same grid has turned out to leave more work."""
        now, before = attempt.fit.effort, earlier.fit.effort
        if attempt.value is None or now.martingale == "none" or now.refinement != before.refinement:
            return False
        if before.martingale == "none":  # the bias is the same, so only the noise counts
            return self._inefficiency(earlier) < self._inefficiency(attempt)
        return self.remaining(earlier) < self.remaining(attempt) < math.inf

    def _inefficiency(self, attempt: Attempt) -> float:
        tally = attempt.value
        assert tally is not None
        variance = tally.error("value") ** 2 + tally.error("curve") ** 2 / 8
        return variance * tally.paths * self.costs.path(attempt.fit.effort)

    def _growth(self, attempt: Attempt, fall: float) -> float:
        """How many times the paths make the error `fall` times smaller."""
        effort = attempt.fit.effort
        few = self.trade.steps(effort.refinement) <= _FEW_STEPS and not self.trade.stepped
        even = few and self.plan.sampler != "pseudo" and effort.martingale == "none"
        return float(min(fall, 1e9) ** (1.5 if even else 2.0))

    def _refit(self, state: State, effort: Effort) -> Round | None:
        work = self.costs.fit(effort)
        # It is of no use without the time to value it.
        needed = 1.5 * work + self.costs.paths(effort, self.first_paths(effort))
        return Round("fit", effort, work, True) if needed < self.budget - state.spent else None

    def larger(self, state: State, effort: Effort) -> Round | None:
        """A larger fit on the same grid, if there is one and the time for it."""
        if state.exhausted or self.trade.certain:
            return None
        if effort.martingale == "none" and self.plan.martingale == "auto":
            longer = effort.tier == 0 and self.trade.stepped
            return self._refit(
                state, Effort("none" if longer else "ridge", int(longer), effort.refinement)
            )
        if not self.costs.can_grow(effort):
            return None
        return self._refit(state, replace(effort, tier=effort.tier + 1))

    def _can_refine(self, effort: Effort, times: int) -> bool:
        """Whether the grid may be made so many times twice as fine."""
        free = self.trade.stepped and self.trade.request.method.steps == "auto"
        return free and self.trade.steps(effort.refinement + times) <= self.plan.most_steps

    def finer(self, state: State, effort: Effort, excess: float) -> Round | None:
        """A fit on a finer grid, given a bias of `excess` times what is wanted."""
        for times in (2, 1) if excess > 3 ** self.trade.ladder(0).order else (1,):
            finer = replace(effort, refinement=effort.refinement + times)
            # A spline's error grows with its dates, and must shrink with the bias.
            while effort.martingale == "spline" and finer.tier <= finer.refinement // 2:
                if not self.costs.can_grow(finer):
                    break
                finer = replace(finer, tier=finer.tier + 1)
            if self._can_refine(effort, times) and (found := self._refit(state, finer)):
                return found
        return None

    def _nested(self, state: State, attempt: Attempt, outer: int) -> Round:
        effort = attempt.fit.effort
        a_path = self.costs.nested_path(effort, INNER_PATHS)
        most = int(max(_ROUND_SECONDS, _ROUND_SHARE * state.spent) / a_path)
        outer = min(outer, max(most, _FEWEST_OUTER_PATHS))
        width = max(int(2 * _TASK_SECONDS / a_path), _FEWEST_OUTER_PATHS // 2)
        start = attempt.nested.paths if attempt.nested else 0
        return Round("nested", effort, outer * a_path, True, start, outer, width)

    def _escalation(
        self, state: State, attempt: Attempt, found: Bracket, tolerance: float
    ) -> Round | None:
        effort = attempt.fit.effort
        tight = found.floor > 0.75 * tolerance
        if (found.unseen > 0.7 * found.noise and not tight) or found.rounding > tolerance:
            return None
        remaining, larger = self.remaining(attempt), self.larger(state, effort)
        if found.bias > found.gap / 2 and (tight or found.bias > 0.5 * tolerance):
            finer = self.finer(state, effort, found.bias / max(0.5 * tolerance, 1e-300))
            if finer and 2 * finer.work < remaining:
                return finer
        if found.gap > found.bias / 2 and (tight or found.gap > 0.5 * tolerance):
            if (
                self.plan.dual == "auto"
                and attempt.nested is None
                and effort.martingale != "spline"
            ):
                nested = self._nested(state, attempt, 2 * _FEWEST_OUTER_PATHS)
                affordable = nested.work < min(remaining, self.budget - state.spent) / 3
                if affordable and (larger is None or 2 * nested.work < larger.work):
                    return nested
            if larger and larger.work < remaining:
                return larger
        if larger is None or remaining == math.inf:
            return None
        dearer = self.costs.path(larger.effort) / self.costs.path(effort)
        left = _VARIANCE_LEFT.get(effort.martingale, 1.0) if attempt.fit.hedged else 1.0
        if effort.martingale == "none":  # a trial, which may cost a share of what it could save
            return larger if self.plan.hedged and 6 * larger.work < remaining else None
        start = self.costs.paths(larger.effort, self.first_paths(effort))
        return larger if larger.work + max(start, remaining * left * dearer) < remaining else None

    def _more(self, state: State, source: Source, found: Bracket, tolerance: float) -> Round | Stop:
        attempt = state.current
        assert attempt is not None
        assert attempt.value is not None
        target = max(tolerance - found.floor, _HOPELESS * found.floor)
        if found.uniform and found.price == 0 and self.accuracy.abs_tolerance is None:
            target = 1e-5 * self.trade.contract.size  # no relative tolerance can be met
            if found.unseen <= target:
                return Stop("no_path_paid")
        elif found.noise <= target or target == 0 or self.trade.certain:
            if found.rounding >= found.floor / 2:
                return Stop("rounding")
            return Stop("policy_gap" if found.gap > found.bias else "time_step_bias")
        fall = found.noise / target
        if attempt.nested is not None and found.nested:
            # Each margin falls as the root of its own work; the nested one is on one side only.
            effort, own = attempt.fit.effort, 2 * attempt.value.error("value")
            inner = attempt.nested.paths * self.costs.nested_path(effort, INNER_PATHS)
            outer = self.costs.paths(effort, attempt.value.paths)
            both = math.hypot(own, found.nested_margin)
            if found.nested_margin**2 * outer > own * (own + both) * inner:
                return self._nested(state, attempt, attempt.nested.paths)
            fall = min(fall, 2.0)
        done = attempt.value.paths // source.copies
        growth = min(
            _SAFETY * (fall if found.unseen > 0.7 * found.noise else self._growth(attempt, fall)),
            16.0,
        )
        if source.design.replicated:
            # A sequence is even on a power of two, and nearly so on three times one.
            total = int(done * min(max(growth, 1.3), 8.0))
            run = 1 << max(total.bit_length() - 2, source.design.grain.bit_length() - 1)
            points = -(-total // run) * run - done
        else:
            points = source.points_for(int(max(growth - 1, 0.25) * attempt.value.paths))
        return self.sampling("value", state, source, done, points)
