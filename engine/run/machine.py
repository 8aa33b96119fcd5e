"""The run as a state machine. Whoever drives it decides where each task executes."""

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, cached_property
from importlib import metadata
from typing import Any

from engine.codec import decode, encode
from engine.grids.interrupts import interrupted_by
from engine.methods.strategy import Checkpoint
from engine.planning.stages import stages_for
from engine.rounds.driving import first_round, joined_reports, stage_of
from engine.rounds.stage import Elapsed, Stage
from engine.rounds.state import Outcome, Round, State
from engine.run.numerics import numerics
from engine.run.overtime import cut_after
from engine.schema.limits import Limits
from engine.schema.request import Request
from engine.schema.result import Progress, Result

Stages = list[Stage[Any]]


class OutOfTime(Exception):
    """A checkpoint raises it when the budget runs out in a round that may be cut short."""


class Run:
    """A run before one of its rounds, or finished. It is immutable: `advance` returns the next."""

    def __init__(
        self, stages: Stages, state: State, round: Round | None, result: Result | None = None
    ) -> None:
        self._stages, self._state, self._round = stages, state, round
        self.result = result
        self.tasks = round.tasks if round else 0
        self.work = round.work if round else 0.0
        """Estimated seconds on one core for the whole round."""
        self.optional = round is None or round.optional
        """Whether the round may be cut short when time is up."""
        self.until = cut_after(round, state.budget) if round else 1.0
        """The share of the budget after which it is."""

    @classmethod
    def start(
        cls, request: Request, budget: float, training_bytes: int = Limits.training_bytes
    ) -> "Run":
        """The run of a seeded request that may work for `budget` seconds."""
        state = State(request.model_dump_json(exclude_unset=True), budget, training_bytes)
        with numerics():
            stages = stages_for(request, budget, training_bytes)
            return _proceed(stages, state, Elapsed(0.0, cut=False), 0.0)

    def dumps(self) -> bytes:
        """Bytes from which another process can go on."""
        return encode((self._state, self._round))

    @classmethod
    def loads(cls, data: bytes) -> "Run":
        """The inverse of `dumps`. Raises `StaleState` on bytes from another build."""
        state, round = decode(data)
        with numerics():
            return cls(_stages_of(state), state, round)

    def _at_work(self) -> tuple[Stage[Any], Round]:
        round = self._round
        assert round is not None
        return stage_of(self._stages, round), round

    def execute(self, index: int, checkpoint: Checkpoint = lambda: None) -> Outcome:
        """One task of the round. `checkpoint` is called often, and raises to abandon it."""
        stage, round = self._at_work()
        with numerics(), interrupted_by(checkpoint):
            return stage.execute(self._state, round, index, checkpoint)

    def execute_all(self, indices: range, checkpoint: Checkpoint) -> dict[int, Outcome]:
        """The outcomes by index, of the tasks that were done before time ran out."""
        done = {}
        with suppress(OutOfTime):
            for index in indices:
                checkpoint()
                done[index] = self.execute(index, checkpoint)
        return done

    def advance(
        self, outcomes: Sequence[Outcome | None], seconds: float, cpu_seconds: float
    ) -> "Run":
        """Take in the round's outcomes, None for any that was cut, and the time used so far."""
        stage, round = self._at_work()
        elapsed = Elapsed(seconds, cut=any(outcome is None for outcome in outcomes))
        with numerics():
            state = replace(self._state, spent=self._state.spent + round.work)
            state = stage.absorb(state, round, outcomes)
            stages = self._stages if state.request == self._state.request else _stages_of(state)
            return _proceed(stages, state, elapsed, cpu_seconds)

    @cached_property
    def progress(self) -> Progress:
        """Where the run stands, with its best estimate."""
        if done := self.result:
            return Progress(
                phase="done", fraction=1, paths=done.paths, price=done.price, interval=done.interval
            )
        fields: dict[str, Any] = {"phase": self._at_work()[1].task.phase, "fraction": 0.0}
        for stage in self._stages:
            own = stage.progress(self._state)
            fields |= own | {"fraction": max(fields["fraction"], own.get("fraction", 0.0))}
        return Progress(**fields)


def _stages_of(state: State) -> Stages:
    request = Request.model_validate(json.loads(state.request))
    return stages_for(request, state.budget, state.training_bytes)


def _proceed(stages: Stages, state: State, elapsed: Elapsed, cpu_seconds: float) -> Run:
    """The run before the first round that a stage asks for, or with its result if none does."""
    state, round = first_round(stages, state, elapsed)
    if round:
        return Run(stages, state, round)
    fields = joined_reports(stages, state)
    times = {"seconds": elapsed.seconds, "cpu_seconds": cpu_seconds}
    return Run(stages, state, None, Result(**fields, **times, engine_version=_version()))


@cache
def _version() -> str:
    try:
        return metadata.version("snell")
    except metadata.PackageNotFoundError:  # run from a checkout that is not installed
        return "0+unknown"
