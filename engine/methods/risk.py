"""Value at risk and expected shortfall, revaluing the position by the fitted continuation value."""

from collections import defaultdict

import numpy as np

from engine.arrays import Amount, Array
from engine.methods.strategy import Strategy, decide
from engine.models.base import Move
from engine.models.equity import EquityDynamics
from engine.models.short_rate import RateDynamics
from engine.problem import Problem, Stage
from engine.products.base import Snapshot


class RealWorld(Problem):
    """The spots grow at `drift`. A move keeps its risk-neutral law, on which values rest.

    A barrier is touched or not: the chance of it gives the right mean, but not the right tail.
    """

    def __init__(self, problem: Problem, drift: float | None) -> None:
        super().__init__(problem.dynamics, problem.contract, problem.dates, sampled=True)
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


class _Account:
    """What a contract has paid, at the risk-free rate, and the payments that it has promised."""

    def __init__(self, problem: Problem, paths: int) -> None:
        self._problem = problem
        self.cash: Array = np.zeros(paths)
        self._promised: dict[float, Amount] = defaultdict(float)

    def _bond(self, now: Snapshot, time: float) -> Array:
        assert isinstance(self._problem.dynamics, RateDynamics)
        return self._problem.dynamics.bond(now.state[0], time - now.date.time)

    def receive(self, kind: str, now: Snapshot, value: Amount) -> None:
        flows = self._problem.contract.deferred.get((kind, now.date.time))
        if flows is None:
            self.cash = self.cash + value
            return
        units = value / sum(amount * self._bond(now, time) for time, amount in flows)
        for time, amount in flows:
            self._promised[time] = self._promised[time] + units * amount

    def grow(self, stage: Stage) -> None:
        """Over a step, at whose start any promise for that date falls due."""
        self.cash = (self.cash + self._promised.pop(stage.now.date.time, 0.0)) / stage.move.discount

    def value(self, now: Snapshot) -> Array:
        return sum(
            (each * self._bond(now, time) for time, each in self._promised.items()), self.cash
        )


def wealth(problem: Problem, strategy: Strategy, draws: Array) -> Array:
    """One contract after these steps, with all that it has paid.

    On the way it is exercised only where something is scheduled: the grid's own dates are no part
    of the contract, and must not shape the result.
    """
    scheduled = set(problem.contract.times)
    steps, _, paths = draws.shape
    now, account, held = problem.opening(paths), _Account(problem, paths), np.ones(paths)
    for k in range(min(steps + 1, problem.steps)):
        stage = problem.advance(k, now, draws[min(k, steps - 1)])
        due = stage.decides and (not now.date.regular or now.date.time in scheduled)
        if due or k == steps:
            continuation = strategy.evaluate(stage)[0]
            assert continuation is not None
            puts, calls = decide(stage, continuation)
            for kind, ends, paid in (
                ("holder", puts, stage.holder),
                ("issuer", calls, stage.issuer),
            ):
                if ends is not None and paid is not None:
                    account.receive(kind, now, held * ends * paid)
                    held = held * ~ends
            if k == steps:
                return account.value(now) + held * np.maximum(continuation, 0.0)
        account.grow(stage)
        now = stage.then
        account.receive("cash", now, held * stage.cash)
        held = held * stage.survival
    return account.value(now) + held * problem.contract.settle(now)


def tail_measures(losses: Array, level: float) -> tuple[float, float]:
    """The quantile of the losses, and their mean beyond it (Rockafellar and Uryasev 2000)."""
    quantile = float(np.quantile(losses, level, method="hazen"))
    return quantile, quantile + float(np.maximum(losses - quantile, 0.0).mean()) / (1 - level)
