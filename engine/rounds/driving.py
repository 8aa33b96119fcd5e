"""How a list of stages is run, by the machine or by a stage that holds others."""

from collections.abc import Sequence
from typing import Any

from engine.rounds.stage import Elapsed, Stage
from engine.rounds.state import Round, State


def first_round(
    stages: Sequence[Stage[Any]], state: State, elapsed: Elapsed
) -> tuple[State, Round | None]:
    """The first round that a stage asks for, or None if all have finished."""
    for stage in stages:
        state, round = stage.next(state, elapsed)
        if round:
            return state, round
    return state, None


def stage_of(stages: Sequence[Stage[Any]], round: Round) -> Stage[Any]:
    """The stage that executes a round."""
    return next(stage for stage in stages if stage.name == round.task.stage)


def joined_reports(stages: Sequence[Stage[Any]], state: State) -> dict[str, Any]:
    """The fields of the result, but for its times."""
    fields: dict[str, Any] = {"warnings": [], "method": {}}
    for stage in stages:
        own = stage.report(state)
        fields["warnings"] += own.pop("warnings", [])
        for name in own.keys() & fields.keys():
            if isinstance(own[name], dict):  # such as `method`, to which several stages add
                own[name] = fields[name] | own[name]
        fields |= own
    return fields
