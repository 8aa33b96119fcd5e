"""Training paths, joined near maturity by more that start beside the level.

As time runs out the value turns ever more sharply there, and ever fewer of the model's own paths
show how.
"""

import math
from collections.abc import Container

import numpy as np

from engine.arrays import Array
from engine.grids.problem import Problem, Step
from engine.interfaces.contract import Snapshot
from engine.martingales.table import tuning
from engine.martingales.table.standing import Scales, cliff_of, triggered


class TrainingPaths:
    """One block. `values` are those on the date that the backward pass has reached."""

    def __init__(self, problem: Problem, draws: Array, joins: Container[int]) -> None:
        """More paths join before each of the steps `joins`."""
        self._problem, self._draws = problem, draws.astype(np.float32, copy=False)
        self._origin = problem.dynamics.initial[:, None]
        self._history: list[tuple[Array, Array, Array]] = []
        now, live = problem.opening(draws.shape[2]), np.ones(draws.shape[2], np.float32)
        for k in range(problem.steps):
            if k in joins:
                now = self._joined(now, k)
                live = np.pad(live, (0, now.state.shape[1] - len(live)), constant_values=1)
            self._history.append(((now.state - self._origin).astype(np.float32), now.memory, live))
            step = self._advance(k, now)
            now = step.then
            # A path that has just been called is in a state that no live contract sees.
            live = np.broadcast_to(np.asarray(step.survival) > 0, len(live)).astype(np.float32)
        self.values = problem.contract.settle(now)

    def _advance(self, k: int, now: Snapshot) -> Step:
        """Those that joined borrow draws, which a regression does not mind."""
        draws = self._draws[k]
        if now.state.shape[1] > draws.shape[1]:
            draws = draws.take(np.arange(now.state.shape[1]), axis=1, mode="wrap")
        return self._problem.advance(k, now, draws.astype(float))

    def _joined(self, now: Snapshot, k: int) -> Snapshot:
        """With copies of some paths, in each of which all assets have been moved together."""
        problem, contract, count = self._problem, triggered(self._problem), tuning.JOINING_PATHS
        copied = (k * count + np.arange(count)) % self._draws.shape[2]
        state, memory = now.state[:, copied], now.memory[:, copied]
        cliff = cliff_of(problem, memory, now.date.time)
        deviation = problem.derived(Scales).common * math.sqrt(contract.maturity - now.date.time)
        gaps = deviation * np.linspace(*tuning.JOINING_RANGE, count)
        wanted = np.take(cliff.levels, cliff.regime) + gaps
        state[: problem.dynamics.assets] += wanted - contract.coordinate.of(state)
        return Snapshot(now.date, np.hstack([now.state, state]), np.hstack([now.memory, memory]))

    @property
    def count(self) -> int:
        """The paths that take the last step that is left."""
        return len(self._history[-1][2])

    def step_back(self) -> tuple[Step, Array]:
        """That step, and which of its paths count. `values` go back to its start."""
        state, memory, live = self._history.pop()
        k = len(self._history)
        step = self._advance(k, Snapshot(self._problem.dates[k], state + self._origin, memory))
        self.values = step.move.discount * (step.cash + step.survival * self.values[: len(live)])
        return step, live.astype(float)
