"""Risk as a stage of the run: one round of replicates, once the price is settled."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from engine.codec import record
from engine.methods.strategy import Checkpoint
from engine.pricing.stage import Pricing
from engine.risk.replicates import REPLICATES, Replicates
from engine.rounds.stage import Elapsed, Stage
from engine.rounds.state import Outcome, Round, State, Task
from engine.rounds.tally import Tally, merged
from engine.schema.result import Estimate, RiskMeasures


@record
@dataclass(frozen=True)
class RiskRecord:
    """The measures, with one unit for each replicate."""

    tally: Tally | None = None


@record
@dataclass(frozen=True)
class Replicating(Task):
    """Fit, draw scenarios and measure their tail."""

    @property
    def stage(self) -> str:
        return Risk.name


class Risk(Stage[RiskRecord]):
    """It takes only the fineness of the grid from the price."""

    name = "risk"
    record_type = RiskRecord

    def __init__(self, pricing: Pricing) -> None:
        self._pricing = pricing
        self._cached: Replicates | None = None

    def _replicates(self, state: State) -> Replicates:
        refinement = self._pricing.current(state).fit.size.refinement
        if self._cached is None or self._cached.size.refinement != refinement:
            self._cached = Replicates(self._pricing.trade, self._pricing.plan, refinement)
        return self._cached

    def next(self, state: State, elapsed: Elapsed) -> tuple[State, Round | None]:
        if self.record(state).tally:
            return state, None
        work = self._replicates(state).work
        return state, Round(Replicating(), work, optional=False, points=REPLICATES)

    def execute(self, state: State, round: Round, index: int, checkpoint: Checkpoint) -> Outcome:
        return self._replicates(state).replicate(index, checkpoint)

    def absorb(self, state: State, round: Round, outcomes: Sequence[Outcome | None]) -> State:
        tallies = [outcome for outcome in outcomes if isinstance(outcome, Tally)]
        return self.store(state, RiskRecord(merged(tallies)))

    def report(self, state: State) -> dict[str, Any]:
        tally = self.record(state).tally
        assert tally is not None
        measures = {n: Estimate(value=tally.mean(n), std_error=tally.error(n)) for n in tally.names}
        return {"risk": RiskMeasures(**measures)}
