"""The interface between the machine and the stages of a run."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Generic, NamedTuple, TypeVar

from engine.methods.strategy import Checkpoint
from engine.rounds.state import Outcome, Round, State

Record = TypeVar("Record")


class Elapsed(NamedTuple):
    """All that a stage may know of the clock. It may stop for it, but never choose by it."""

    seconds: float
    cut: bool
    """Whether the last round was cut short."""

    def past(self, deadline: float) -> bool:
        """Whether there is no time left for optional work."""
        return self.cut or self.seconds >= deadline


class Stage(ABC, Generic[Record]):
    """One part of a result, and the rounds that lead to it.

    After each round the machine asks the stages in order for another, and runs the first that it
    gets. A stage is built from the request alone, in any process; all else is in its record.
    """

    name: str
    record_type: type[Record]
    """A frozen dataclass, marked with `@record`, that is made with no arguments at the start."""

    def record(self, state: State) -> Record:
        """What this stage has found so far."""
        found = state.records.get(self.name)
        return found if isinstance(found, self.record_type) else self.record_type()

    def store(self, state: State, record: Record) -> State:
        """The state, with this as the stage's record."""
        return replace(state, records={**state.records, self.name: record})

    @abstractmethod
    def next(self, state: State, elapsed: Elapsed) -> tuple[State, Round | None]:
        """The round to run now, or None if the stage has finished."""

    @abstractmethod
    def execute(self, state: State, round: Round, index: int, checkpoint: Checkpoint) -> Outcome:
        """One task: a pure function of the request, the state and its index."""

    @abstractmethod
    def absorb(self, state: State, round: Round, outcomes: Sequence[Outcome | None]) -> State:
        """Take in a round's outcomes in index order, with None for any that was cut."""

    @abstractmethod
    def report(self, state: State) -> dict[str, Any]:
        """Its fields of the result. `warnings` and `method` are joined with the other stages'."""

    def progress(self, state: State) -> dict[str, Any]:
        """Its fields of the run's progress."""
        return {}
