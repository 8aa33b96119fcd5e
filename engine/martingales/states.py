"""The spline for one asset and a memory that takes a few values: one spline for each of them."""

from dataclasses import dataclass, replace
from itertools import accumulate, pairwise

import numpy as np

from engine.arrays import Array, Index
from engine.codec import record
from engine.grids.problem import Problem, Step
from engine.interfaces.contract import Snapshot
from engine.interfaces.dynamics import Move
from engine.interfaces.triggers import Triggered
from engine.martingales.spline import REACH, Knots, Spline, values_at
from engine.methods.line import line_of
from engine.methods.strategy import Checkpoint, Increment, Strategy

_MOST_KEPT = 32  # dates that one placing of the knots serves
_GROUPING_NS = 6.0  # for each state, to find the paths that are in it


def _memories(problem: Problem) -> list[Array]:
    """For each step, those that paths can take into it, as (states, rows)."""
    contract, opening = problem.contract, problem.opening(1)
    marks = np.array(sorted(contract.landmarks) or [0.0])
    between = np.concatenate([marks[:1] - 1, (marks[1:] + marks[:-1]) / 2, marks[-1:] + 1])
    found = [opening.memory.T]
    known, changed = b"", True
    for date in problem.dates[1:-1]:
        if changed:
            state = np.tile(between, len(found[-1]))[None]
            brought = np.repeat(found[-1].T, len(between), axis=1)
        left = contract.arrive(Snapshot(date, state, brought), 0.0).memory
        changed = left.tobytes() != known  # most dates of a daily watch leave what the last did
        known = left.tobytes()
        found.append(np.array(sorted(set(map(tuple, left.T.tolist())))) if changed else found[-1])
    return found


@record
@dataclass(frozen=True)
class StateIncrement:
    """The value on arriving at the step's end, for each memory that is brought there.

    The splines lie end to end, as `kernels/state_splines.py` takes them.
    """

    memories: Array  # (states, rows)
    starts: Index
    all_knots: Array
    lines: Array

    @property
    def knots(self) -> Array:
        """The first state's, which are near enough to those of all."""
        return self.all_knots[: self.starts[1]]

    def _mean(self, states: Index, move: Move) -> Array:
        from engine.kernels.state_splines import state_means

        splines = self.starts, self.all_knots, self.lines
        if not move.mixture:
            return move.bond * state_means(states, move.mean[0], move.sd[0], *splines, REACH)
        parts = (
            chance * state_means(states, move.mean[0] + shift, np.full(1, sd), *splines, REACH)
            for chance, shift, sd in move.mixture
        )
        return np.asarray(move.bond * sum(parts))

    def continuation(
        self, problem: Problem, index: int, x: Array, move: Move, memory: Array
    ) -> Array:
        """The discounted mean, given the move and the memory at the step's start."""
        from engine.kernels.state_splines import states_of

        return self._mean(states_of(memory, self.memories), move)

    def evaluate(self, step: Step) -> tuple[Array, Array]:
        from engine.kernels.state_splines import state_values, states_of

        states = states_of(step.now.memory, self.memories)
        if isinstance(step.weight, np.ndarray) and not step.decides:
            states[step.weight == 0] = -1  # nothing that is found for them would count
        continuation = self._mean(states, step.move)
        value = state_values(states, step.then.state[0], self.starts, self.all_knots, self.lines)
        return continuation, step.move.discount * value - continuation


class _Layout:
    """The knots of a date's splines, and the points through which their lines go."""

    def __init__(self, memories: Array, knots: list[Array]) -> None:
        from engine.kernels.knots import gauss_points

        self.memories, self.knots = memories, np.concatenate(knots)
        self.starts = np.array([0, *accumulate(map(len, knots))])
        points = [gauss_points(each) for each in knots]
        self.points = np.concatenate(points)
        self.brought = np.repeat(memories.T, [len(each) for each in points], axis=1)

    def fitted(self, problem: Problem, k: int, later: StateIncrement | None) -> StateIncrement:
        """The splines at date k."""
        from engine.kernels.knots import lines_through

        values = values_at(problem, k, self.points, later, self.brought)[0]
        lines = lines_through(self.points, values)
        return StateIncrement(self.memories, self.starts, self.knots, lines)


def _placings(problem: Problem) -> set[int]:
    """The dates that get knots of their own; the others keep those of the next.

    An event leaves a bend that widens as the root of the time before it, as the paths do with the
    time since today. So both call for new knots each time that this time doubles.
    """
    contract, dates = problem.contract, range(problem.steps, 0, -1)
    if not isinstance(contract, Triggered):
        return set(dates)
    events = {*contract.trigger_times, *problem.dynamics.jumps}
    found, event = set(), problem.steps
    for k in dates:
        event = k if problem.dates[k].time in events else event
        if (event - k + 1).bit_count() == 1 or k.bit_count() == 1 or k % _MOST_KEPT == 0:
            found.add(k)
    return found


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
        later, last, layout, placings = None, None, None, _placings(problem)
        for k in range(problem.steps, 0, -1):
            checkpoint()
            brought, exercise = memories[k - 1], None
            if layout is None or k in placings or brought.tobytes() != layout.memories.tobytes():
                placed = [placer.place(k, later, last, memory) for memory in brought]
                layout, exercise = _Layout(brought, [each for each, _ in placed]), placed[0][1]
            later = layout.fitted(problem, k, later)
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
            knots = [old.all_knots[first:last] for first, last in pairwise(old.starts)]
            later = _Layout(old.memories, knots).fitted(problem, k, later)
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
