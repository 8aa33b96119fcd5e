"""A stage that takes part only if what came before calls for it."""

from collections.abc import Callable, Sequence
from typing import Any

from engine.methods.strategy import Checkpoint
from engine.rounds.stage import Elapsed, Stage
from engine.rounds.state import Outcome, Round, State

Condition = Callable[[State], bool]


class Conditional(Stage[Any]):
    """`stage` works if `runs` holds, and its part of the result is used if `reports` does."""

    def __init__(
        self, stage: Stage[Any], *, runs: Condition = lambda _: True, reports: Condition
    ) -> None:
        self.name, self.record_type = stage.name, stage.record_type
        self._stage, self._runs, self._reports = stage, runs, reports

    def next(self, state: State, elapsed: Elapsed) -> tuple[State, Round | None]:
        return self._stage.next(state, elapsed) if self._runs(state) else (state, None)

    def execute(self, state: State, round: Round, index: int, checkpoint: Checkpoint) -> Outcome:
        return self._stage.execute(state, round, index, checkpoint)

    def absorb(self, state: State, round: Round, outcomes: Sequence[Outcome | None]) -> State:
        return self._stage.absorb(state, round, outcomes)

    def report(self, state: State) -> dict[str, Any]:
        return self._stage.report(state) if self._reports(state) else {}

    def progress(self, state: State) -> dict[str, Any]:
        """A stage with no record has not begun, and what it waits for may be unfinished."""
        return self._stage.progress(state) if self.name in state.records else {}
