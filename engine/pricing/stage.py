"""The price as a stage of the run: fit, value, and go on until the interval is narrow enough."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from engine.methods.strategy import Checkpoint
from engine.pricing.fitting import fit_method
from engine.pricing.interval import Interval
from engine.pricing.offers import Offers
from engine.pricing.records import PRICE, Batch, Bounding, Fit, Fitting, PriceRecord, ValuedFit
from engine.pricing.report import price_fields, progress_fields
from engine.pricing.steering import Steering, Stop
from engine.pricing.valuation import Valuation
from engine.rounds.stage import Elapsed, Stage
from engine.rounds.state import Outcome, Round, State
from engine.rounds.tally import merged
from engine.trade.plan import Plan
from engine.trade.trade import Trade

_NEARLY_DONE = 0.99


class Pricing(Stage[PriceRecord]):
    """Later stages read the settled fit and interval from it."""

    name = PRICE
    record_type = PriceRecord

    def __init__(self, trade: Trade, plan: Plan, deadline: float) -> None:
        self.trade, self.plan, self.deadline = trade, plan, deadline
        self.steering = Steering(trade, plan, deadline)
        self._valuation: Valuation | None = None

    def current(self, state: State) -> ValuedFit:
        """The latest fit; once the stage has finished, the one that gave the price."""
        valued = self.record(state).current
        assert valued is not None
        return valued

    def interval(self, valued: ValuedFit) -> Interval:
        """That of a fit which has valued some paths."""
        return self.steering.interval(valued)

    def offers(self, state: State) -> Offers:
        """The rounds that are open to the run now."""
        record = self.record(state)
        later = record.reopened or record.settled_after is not None
        budget = state.budget if later else self.deadline
        return Offers(self.steering.costs, budget, state.spent, record)

    def _valuation_of(self, fit: Fit) -> Valuation:
        if self._valuation is None or self._valuation.fit.size != fit.size:
            self._valuation = Valuation(self.trade, self.plan, fit)
        return self._valuation

    def next(self, state: State, elapsed: Elapsed) -> tuple[State, Round | None]:
        record = self.record(state)
        if record.current is None:
            return state, self.steering.opening()
        if record.settled_after is not None:
            return state, None
        choice: Round | Stop = Stop("time_limit")
        if not elapsed.cut:
            state = self._without_setback(state)
            valued = self.current(state)
            source = self._valuation_of(valued.fit).source
            choice = self.steering.next(self.offers(state), valued, source)
        if isinstance(choice, Round):
            deadline = state.budget if record.reopened else self.deadline
            if not choice.optional:  # no later stage has any use for its time without it
                return self._with_fraction(state), choice
            if not elapsed.past(deadline):
                return self._with_fraction(state), choice.cut_at(deadline, state.budget)
            choice = Stop("time_limit")
        best = self.record(state)
        needed = best.reopened and choice.reason != "time_limit"  # by the stage that asked for it
        best = replace(best, earlier=None) if needed else self._narrowest(best)
        if best.reopened and best.current and self._is_narrow(best.current):
            choice = Stop()
        return self.store(
            state, replace(best, settled_after=state.spent, reason=choice.reason)
        ), None

    def _is_narrow(self, valued: ValuedFit) -> bool:
        found = self.interval(valued)
        return found.half_width <= self.trade.tolerance(found.price)

    def _without_setback(self, state: State) -> State:
        record = self.record(state)
        if record.reopened:
            return state
        if record.earlier and self.steering.is_setback(self.current(state), record.earlier):
            record = replace(record, current=record.earlier, earlier=None, exhausted=True)
        return self.store(state, record)

    def _with_fraction(self, state: State) -> State:
        record, valued, fraction = self.record(state), self.current(state), 0.0
        if valued.value and (paths := self.trade.request.accuracy.paths):
            fraction = valued.value.paths / paths
        elif valued.value:
            fraction = state.spent / min(
                state.spent + self.steering.remaining(valued), self.deadline
            )
        fraction = min(max(fraction, record.fraction), _NEARLY_DONE)
        return self.store(state, replace(record, fraction=fraction))

    def _narrowest(self, record: PriceRecord) -> PriceRecord:
        """The record, with the fit whose interval is narrowest as its current one."""
        valued = [each for each in (record.current, record.earlier) if each and each.value]
        if len(valued) > 1:
            valued.sort(key=lambda each: self.interval(each).half_width)
        return replace(record, current=valued[0], earlier=None) if valued else record

    def execute(self, state: State, round: Round, index: int, checkpoint: Checkpoint) -> Outcome:
        if isinstance(round.task, Fitting):
            last = self.record(state).current
            earlier = last.fit if last else None
            return fit_method(self.trade, self.plan, round.task.size, earlier, checkpoint)
        valued = self.current(state)
        valuation = self._valuation_of(valued.fit)
        if isinstance(round.task, Bounding):
            assert valued.value is not None
            return valuation.nested(round.share(index), checkpoint, valued.value)
        return valuation.value(round.share(index), checkpoint, valued.fit)

    def absorb(self, state: State, round: Round, outcomes: Sequence[Outcome | None]) -> State:
        record, valued = self.record(state), self.record(state).current
        if isinstance(outcomes[0], Fit):
            earlier = valued if valued and valued.value else record.earlier
            opened = PriceRecord(ValuedFit(outcomes[0]), earlier, record.exhausted, record.fraction)
            reopened = record.reopened or record.settled_after is not None
            return self.store(state, replace(opened, reopened=reopened))
        batches = [outcome for outcome in outcomes if isinstance(outcome, Batch)]
        # Part of a first round is too few paths for their error to be trusted.
        if valued is None or not batches or (round.start == 0 and len(batches) < len(outcomes)):
            return state
        tallies = [batch.tally for batch in batches]
        if isinstance(round.task, Bounding):
            valued = replace(valued, nested=merged([valued.nested, *tallies]))
        else:
            fit = _with_learned_drift(valued.fit, batches)
            valued = replace(valued, fit=fit, value=merged([valued.value, *tallies]))
        return self.store(state, replace(record, current=valued))

    def report(self, state: State) -> dict[str, Any]:
        valued = self.current(state)
        valuation = self._valuation_of(valued.fit)
        return price_fields(valuation, valued, self.interval(valued), self.record(state).reason)

    def progress(self, state: State) -> dict[str, Any]:
        record = self._narrowest(self.record(state))
        if record.current is None or record.current.value is None:
            return {"fraction": record.fraction}
        best = progress_fields(record.current, self.interval(record.current))
        return {"fraction": record.fraction, **best}


def _with_learned_drift(fit: Fit, batches: Sequence[Batch]) -> Fit:
    learned = [batch.learned for batch in batches if batch.learned is not None]
    if not (learned and fit.drift):
        return fit
    return replace(fit, drift=replace(fit.drift, centres=np.mean(learned, axis=0)))
