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
from engine.interfaces.contract import Contract, Snapshot
from engine.interfaces.short_rate import RateDynamics
from engine.mesh.costs import MeshCosts
from engine.mesh.figures import present_value, solved
from engine.mesh.layout import Layout
from engine.methods.strategy import Checkpoint
from engine.rounds.stage import Elapsed, Stage
from engine.rounds.state import Outcome, Round, State, Task
from engine.trade.trade import Trade

_SHIFT = 0.001
"""Ten basis points: small beside a rate's moves, and large beside the mesh's errors."""
_LEVEL = 2
_DATE_SECONDS = 2e-5


@record
@dataclass(frozen=True)
class DurationRecord:
    """The values with the curve lower, as it is, and higher."""

    values: tuple[float, ...] = ()


@record
@dataclass(frozen=True)
class Shifting(Task):
    """Value the bond on one of the three curves."""

    @property
    def stage(self) -> str:
        return Durations.name


class Durations(Stage[DurationRecord]):
    """It needs nothing from the price's stage."""

    name = "durations"
    record_type = DurationRecord

    def __init__(self, trade: Trade) -> None:
        self._trade = trade
        self._needs_mesh = trade.early and not trade.certain

    @cached_property
    def _layout(self) -> Layout:
        return Layout(self._trade)

    def next(self, state: State, elapsed: Elapsed) -> tuple[State, Round | None]:
        if self.record(state).values:
            return state, None
        work = _DATE_SECONDS * len(self._trade.contract.times)
        if self._needs_mesh:
            work = MeshCosts(self._layout).solution(_LEVEL)
        return state, Round(Shifting(), 3 * work, optional=False, points=3)

    def execute(self, state: State, round: Round, index: int, checkpoint: Checkpoint) -> Outcome:
        trade = self._trade
        spread = trade.contract.credit_spread + (index - 1) * _SHIFT
        bond = trade.request.product.model_copy(update={"credit_spread": spread})
        contract = Trade(trade.request.model_copy(update={"product": bond}), trade.limits).contract
        if not self._needs_mesh:
            return _on_forward_rates(trade, contract)
        dates = self._layout.skeleton(self._layout.times).dates
        problem = Problem(trade.dynamics, contract, dates)
        return present_value(solved(self._layout, problem, _LEVEL, checkpoint))

    def absorb(self, state: State, round: Round, outcomes: Sequence[Outcome | None]) -> State:
        return self.store(state, DurationRecord(tuple(np.array(outcomes, dtype=float).tolist())))

    def report(self, state: State) -> dict[str, Any]:
        lower, value, higher = self.record(state).values
        duration = (lower - higher) / (2 * _SHIFT * value)
        convexity = (lower + higher - 2 * value) / (_SHIFT**2 * value)
        return {"bond": {"duration": duration, "convexity": convexity}}


def _on_forward_rates(trade: Trade, contract: Contract) -> float:
    """The exact value if nobody decides, or if rates are certain."""
    dynamics = trade.dynamics
    assert isinstance(dynamics, RateDynamics)
    problem = trade.stepping.problem(trade.stepping.times, [1] * len(trade.stepping.times), 1)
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
