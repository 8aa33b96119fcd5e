"""The spline for one asset and a memory that takes a few values: one spline for each of them."""

from dataclasses import dataclass, replace
from itertools import accumulate

import numpy as np

from engine.arrays import Array, Index
from engine.codec import record
from engine.grids.problem import Problem, Step
from engine.interfaces.contract import Snapshot
from engine.interfaces.dynamics import Move
from engine.interfaces.triggers import Triggered
from engine.martingales.spline import Knots, Spline, SplineIncrement, values_at
from engine.methods.line import line_of
from engine.methods.strategy import Checkpoint, Increment, Strategy

_KEPT_KNOTS = 6  # between observations, the dates that one placing of the knots serves
_GROUPING_NS = 6.0  # for each state, to find the paths that are in it


def _memories(problem: Problem) -> list[Array]:
    """For each step, those that paths can take into it, as (states, rows)."""
    contract, opening = problem.contract, problem.opening(1)
    marks = np.array(sorted(contract.landmarks) or [0.0])
    between = np.concatenate([marks[:1] - 1, (marks[1:] + marks[:-1]) / 2, marks[-1:] + 1])
    found = [opening.memory.T]
    for date in problem.dates[1:-1]:
        brought = np.repeat(found[-1].T, len(between), axis=1)
        now = Snapshot(date, np.tile(between, len(found[-1]))[None], brought)
        left = contract.arrive(now, 0.0).memory
        unchanged = left is brought
        found.append(found[-1] if unchanged else np.array(sorted(set(map(tuple, left.T.tolist())))))
    return found


@record
@dataclass(frozen=True)
class StateIncrement:
    """The value on arriving at the step's end, for each memory that is brought there."""

    memories: Array  # (states, rows)
    splines: list[SplineIncrement]

    @property
    def knots(self) -> Array:
        """Near enough to those of all."""
        return self.splines[0].knots

    def _groups(self, memory: Array) -> list[tuple[SplineIncrement, Index]]:
        found = (memory == self.memories[:, :, None]).all(axis=1)
        groups = zip(self.splines, (row.nonzero()[0] for row in found), strict=True)
        return [(spline, paths) for spline, paths in groups if len(paths)]

    @staticmethod
    def _mean(groups: list[tuple[SplineIncrement, Index]], move: Move) -> Array:
        mean, sd, value = move.mean[0], move.sd[0], np.zeros(move.mean.shape[1])
        for spline, paths in groups:
            value[paths] = spline.mean(mean[paths], sd if len(sd) == 1 else sd[paths], move)
        return np.asarray(move.bond * value)

    def continuation(
        self, problem: Problem, index: int, x: Array, move: Move, memory: Array
    ) -> Array:
        """The discounted mean, given the move and the memory at the step's start."""
        return self._mean(self._groups(memory), move)

    def evaluate(self, step: Step) -> tuple[Array, Array]:
        from engine.kernels.spline import spline_value

        groups, after = self._groups(step.now.memory), step.then.state[0]
        continuation, value = self._mean(groups, step.move), np.zeros(len(after))
        for spline, paths in groups:
            value[paths] = spline_value(after[paths], spline.knots, spline.lines)
        return continuation, step.move.discount * value - continuation


def _through(
    problem: Problem, k: int, memories: Array, knots: list[Array], later: StateIncrement | None
) -> StateIncrement:
    """The splines at date k, each on its own knots."""
    from engine.kernels.knots import gauss_points, lines_through

    points = [gauss_points(each) for each in knots]
    counts = [len(each) for each in points]
    brought = np.repeat(memories.T, counts, axis=1)
    values = values_at(problem, k, np.concatenate(points), later, brought)[0]
    splines = [
        SplineIncrement(own, lines_through(x, values[end - len(x) : end]), 0.0)
        for own, x, end in zip(knots, points, accumulate(counts), strict=True)
    ]
    return StateIncrement(memories, splines)


def _keeps_knots(problem: Problem, k: int) -> bool:
    """Whether those of the next date will do, since the value has had no cause to change much."""
    contract, dates = problem.contract, problem.dates[k : k + _KEPT_KNOTS + 1]
    if not isinstance(contract, Triggered) or k % _KEPT_KNOTS == 0:
        return False
    events = {*contract.trigger_times, *problem.dynamics.jumps}
    return not any(date.time in events for date in dates)


@record
@dataclass(frozen=True)
class StateSplines(Spline):
    """The kind."""

    step_overhead = 100e-6

    def applies(self, problem: Problem) -> bool:
        contract = problem.contract
        return contract.few_states and not problem.smoothed and self.steps_by_normals(problem)

    def solve(self, problem: Problem, level: int, checkpoint: Checkpoint) -> Strategy:
        placer, memories = Knots(problem, self.knots(level)), problem.derived(_memories)
        increments: list[Increment | None] = []
        boundary: list[float | None] = []
        later, last = None, None
        for k in range(problem.steps, 0, -1):
            checkpoint()
            brought, exercise = memories[k - 1], None
            if later and len(brought) == len(later.splines) and _keeps_knots(problem, k):
                knots = [spline.knots for spline in later.splines]
            else:
                placed = [placer.place(k, later, last, memory) for memory in brought]
                knots, exercise = [each for each, _ in placed], placed[0][1]
            later = _through(problem, k, brought, knots, later)
            increments.append(later)
            boundary.append(exercise)
            last = last if exercise is None else exercise
        assert later is not None
        opening = problem.opening(2)
        move = problem.move(0, opening.state, line_of(problem).rest(opening.state[0]))
        value = float(later.continuation(problem, 0, opening.state[0], move, opening.memory)[0])
        return Strategy(
            increments[::-1], [None] * problem.steps, value, 0.0, [None, *boundary[::-1]]
        )

    def refit(self, problem: Problem, fitted: Strategy) -> Strategy:
        """On the same knots."""
        increments: list[Increment | None] = []
        later = None
        for k, old in reversed(list(enumerate(fitted.increments, 1))):
            assert isinstance(old, StateIncrement)
            later = _through(problem, k, old.memories, [s.knots for s in old.splines], later)
            increments.append(later)
        return replace(fitted, increments=increments[::-1])

    @staticmethod
    def _mean_states(problem: Problem) -> float:
        return float(np.mean([len(each) for each in problem.derived(_memories)]))

    def valuation_ns(self, problem: Problem, steps: int, level: int) -> float:
        grouping = _GROUPING_NS * problem.derived(self._mean_states)
        return super().valuation_ns(problem, steps, level) + grouping

    def solve_seconds(self, problem: Problem, level: int) -> float:
        return problem.derived(self._mean_states) * super().solve_seconds(problem, level)
