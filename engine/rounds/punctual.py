"""A stage whose figures are given up if even its first estimate would overrun the time limit."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from engine.methods.strategy import Checkpoint
from engine.rounds.stage import Elapsed, Stage
from engine.rounds.state import Outcome, Round, State


class Punctual(Stage[Any]):
    """Every round of `stage` can be cut short. If one that it cannot do without is, the stage has
    missed its time: it does no more, and `absence` gives its fields of the result.

    It has also missed its time if the stage that it `needs` has.
    Rounds that it can do without end by `deadline`.
    """

    def __init__(
        self,
        stage: Stage[Any],
        absence: Callable[[], dict[str, Any]] = dict,
        needs: "Punctual | None" = None,
        deadline: float = math.inf,
    ) -> None:
        self.name, self.record_type = stage.name, stage.record_type
        self._stage, self._absence, self._needs, self._deadline = stage, absence, needs, deadline

    def missed(self, state: State) -> bool:
        """Whether it has no figures, for want of time."""
        return self.name in state.missed or bool(self._needs and self._needs.missed(state))

    def next(self, state: State, elapsed: Elapsed) -> tuple[State, Round | None]:
        if self.missed(state):
            return state, None
        state, round = self._stage.next(state, elapsed)
        if round and not round.optional:
            return state, replace(round, optional=True, needed=True)
        return state, round and round.cut_at(self._deadline, state.budget)

    def execute(self, state: State, round: Round, index: int, checkpoint: Checkpoint) -> Outcome:
        return self._stage.execute(state, round, index, checkpoint)

    def absorb(self, state: State, round: Round, outcomes: Sequence[Outcome | None]) -> State:
        if round.needed and any(outcome is None for outcome in outcomes):
            return replace(state, missed=(*state.missed, self.name))
        return self._stage.absorb(state, round, outcomes)

    def report(self, state: State) -> dict[str, Any]:
        return self._absence() if self.missed(state) else self._stage.report(state)

    def progress(self, state: State) -> dict[str, Any]:
        return {} if self.missed(state) else self._stage.progress(state)
