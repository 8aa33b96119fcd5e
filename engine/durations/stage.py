"""A bond's effective duration and convexity, as a stage of the run.

Its flows are fixed, so moving the whole curve is the same as moving its credit spread. The bond
is valued at three spreads without paths, and each time its owners decide anew.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from engine.codec import record
from engine.grids.problem import Problem
from engine.interfaces.contract import Snapshot
from engine.interfaces.short_rate import RateDynamics
from engine.martingales import DETERMINISTIC, first_that_applies
from engine.mesh.figures import present_value, solved
from engine.mesh.layout import Layout
from engine.methods.strategy import Checkpoint
from engine.rounds.stage import Elapsed, Stage
from engine.rounds.state import Outcome, Round, State, Task
from engine.schema.errors import PricingError
from engine.schema.result import Notice
from engine.trade.trade import Trade

_SHIFT = 0.001
"""Ten basis points: small beside a rate's moves, and large beside the solution's errors."""
_SPLINE_LEVEL = 2
_MESHES = (1, 2)
"""The levels of a spline, or else of two meshes, that give a convexity to about a percent."""
_DATE_SECONDS = {False: 2e-5, True: 2e-4}
"""By whether anyone decides."""


@record
@dataclass(frozen=True)
class DurationRecord:
    """The values with the curve lower, as it is, and higher."""

    values: tuple[float, ...] = ()


@record
@dataclass(frozen=True)
class Shifting(Task):
    """Value the bond on the three curves."""

    @property
    def stage(self) -> str:
        return Durations.name


def duration_work(trade: Trade) -> float:
    """Seconds for all three values."""
    return 3 * _DATE_SECONDS[trade.early] * len(trade.stepping.times)


class Durations(Stage[DurationRecord]):
    """It needs nothing from the price's stage."""

    name = "durations"
    record_type = DurationRecord

    def __init__(self, trade: Trade) -> None:
        self._trade = trade

    @cached_property
    def _problem(self) -> Problem:
        """With one step to each date."""
        stepping = self._trade.stepping
        return stepping.problem(stepping.times, [1] * len(stepping.times), 1)

    @cached_property
    def _layout(self) -> Layout:
        return Layout(self._trade)

    def next(self, state: State, elapsed: Elapsed) -> tuple[State, Round | None]:
        if self.record(state).values:
            return state, None
        return state, Round(Shifting(), duration_work(self._trade), optional=False)

    def execute(self, state: State, round: Round, index: int, checkpoint: Checkpoint) -> Outcome:
        try:
            return np.array([self._value(side * _SHIFT, checkpoint) for side in (-1, 0, 1)])
        except (PricingError, FloatingPointError, OverflowError):  # the price stands without them
            return np.zeros(3)

    def _value(self, shift: float, checkpoint: Checkpoint) -> float:
        trade = self._trade
        spread = trade.contract.credit_spread + shift
        bond = trade.request.product.model_copy(update={"credit_spread": spread})
        contract = Trade(trade.request.model_copy(update={"product": bond}), trade.limits).contract
        problem = Problem(trade.dynamics, contract, self._problem.dates)
        if trade.certain or not trade.early:
            return _on_forward_rates(problem)
        kind = first_that_applies(DETERMINISTIC, problem)
        if spline := kind.solve(problem, _SPLINE_LEVEL, checkpoint):
            return spline.in_sample
        problem = Problem(trade.dynamics, contract, self._layout.skeleton(self._layout.times).dates)
        coarse, fine = (
            present_value(solved(self._layout, problem, level, checkpoint)) for level in _MESHES
        )
        return fine + (fine - coarse) / 3

    def absorb(self, state: State, round: Round, outcomes: Sequence[Outcome | None]) -> State:
        values = np.nan_to_num(np.array(outcomes[0], dtype=float), posinf=0.0, neginf=0.0)
        return self.store(state, DurationRecord(tuple(values.tolist())))

    def report(self, state: State) -> dict[str, Any]:
        lower, value, higher = values = self.record(state).values
        if min(values) <= 0:
            detail = "The rates are too extreme for the bond's duration and convexity to be found."
            return {"warnings": [Notice(code="no_duration", detail=detail)]}
        duration = (lower / value - higher / value) / (2 * _SHIFT)
        convexity = (lower / value + higher / value - 2) / _SHIFT**2
        return {"bond": {"duration": duration, "convexity": convexity}}


def _on_forward_rates(problem: Problem) -> float:
    """The exact value if nobody decides, or if rates are certain."""
    dynamics, contract = problem.dynamics, problem.contract
    assert isinstance(dynamics, RateDynamics)
    states, rest = [problem.opening(1).state], np.zeros((problem.factors, 1))
    for k in range(problem.steps):
        states.append(problem.move(k, states[-1], rest).state)
    value = 0.0
    for k in range(problem.steps, 0, -1):
        now = Snapshot(problem.dates[k], states[k], np.empty((0, 1)))
        discount = dynamics.bond(dynamics.initial, 0.0, now.date.time)
        if k == problem.steps:
            value = (discount * contract.settle(now)).item()
        else:
            for paid, best in ((contract.issuer(now), min), (contract.holder(now), max)):
                value = value if paid is None else best(value, (discount * paid).item())
        value += (discount * contract.arrive(now, 0.0).cash).item()
    return value
