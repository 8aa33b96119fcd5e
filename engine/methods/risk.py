"""Value at risk and expected shortfall, revaluing the position by the fitted continuation value."""

import numpy as np

from engine.arrays import Array
from engine.methods.strategy import Strategy, decide, ending
from engine.models.base import Move
from engine.models.equity import EquityDynamics
from engine.problem import Problem


class RealWorld(Problem):
    """The spots grow at `drift`. A move keeps its risk-neutral law, on which values rest."""

    def __init__(self, problem: Problem, drift: float | None) -> None:
        super().__init__(problem.dynamics, problem.contract, problem.dates)
        self._drift = drift

    def move(self, index: int, state: Array, draws: Array) -> Move:
        """See `Problem.move`."""
        move, span = super().move(index, state, draws), self.spans[index]
        if self._drift is not None and isinstance(self.dynamics, EquityDynamics):
            growth = self.dynamics.carry(span)[1]
            move.state[: len(growth)] += self._drift * span.length - growth
        return move


def steps_until(problem: Problem, horizon: float) -> int:
    """How many steps lead to the horizon, with all that happens on it."""
    return sum(date.time <= horizon for date in problem.dates) - 1


def wealth(problem: Problem, strategy: Strategy, draws: Array) -> Array:
    """One contract after these steps, with what it has paid invested at the risk-free rate.

    On the way it is exercised only where something is scheduled: the grid's own dates are no part
    of the contract, and must not shape the result.
    """
    scheduled = set(problem.contract.times)
    steps, _, paths = draws.shape
    now, cash, held = problem.opening(paths), np.zeros(paths), np.ones(paths)
    for k in range(min(steps + 1, problem.steps)):
        stage = problem.advance(k, now, draws[min(k, steps - 1)])
        due = k == steps or not now.date.regular or now.date.time in scheduled
        continuation = (
            strategy.evaluate(stage)[0] if due and (stage.decides or k == steps) else None
        )
        if stage.decides and continuation is not None:
            ends, paid = ending(stage, *decide(stage, continuation))
            cash, held = cash + held * ends * paid, held * ~ends
        if k == steps:
            assert continuation is not None
            return cash + held * np.maximum(continuation, 0.0)
        cash = cash / stage.move.discount + held * stage.cash
        held, now = held * stage.survival, stage.then
    return cash + held * problem.contract.settle(now)


def tail_measures(losses: Array, level: float) -> tuple[float, float]:
    """The quantile of the losses, and their mean beyond it (Rockafellar and Uryasev 2000)."""
    quantile = float(np.quantile(losses, level, method="hazen"))
    return quantile, quantile + float(np.maximum(losses - quantile, 0.0).mean()) / (1 - level)
