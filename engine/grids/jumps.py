"""Which of a step's draws make the state jump at random, and how often."""

import numpy as np
from scipy import special

from engine.arrays import Array, Index
from engine.grids import tuning
from engine.grids.problem import Problem

_FURTHEST = 8.0  # deviations: a jump that needs a higher draw is never seen
_PROBES = 129


def _edge(problem: Problem, index: int, factor: int) -> float | None:
    """The highest draw of that factor at which step `index` is still as at the lowest."""
    low, high = -_FURTHEST, _FURTHEST
    state, draws = problem.opening(_PROBES).state, np.zeros((problem.factors, _PROBES))
    draws[:] = np.linspace(0.3, 0.7, problem.factors)[:, None]  # so that any size of jump shows
    for _ in range(2):
        draws[factor] = probes = np.linspace(low, high, _PROBES)
        moved = problem.move(index, state, draws).state
        first = int(np.argmax((moved != moved[:, :1]).any(axis=0)))
        if not first:
            return None
        low, high = probes[first - 1], probes[first]
    return low if low > -_FURTHEST else None


def _rates(problem: Problem) -> Array:
    rates = np.zeros(problem.factors)
    if problem.dynamics.continuous or problem.certain:
        return rates
    longest = int(problem.lengths.argmax())
    for factor in range(len(problem.dynamics.factor_variances)):
        if (edge := _edge(problem, longest, factor)) is not None:
            rates[factor] = -special.log_ndtr(edge) / problem.lengths[longest]
    return rates


def jump_rates(problem: Problem) -> Array:
    """Jumps a year, by factor. One that jumps has no effect until its draw passes an edge."""
    return problem.derived(_rates)


def rare_jumps(problem: Problem) -> Index:
    """The factors that jump on few paths."""
    expected = jump_rates(problem) * problem.lengths.sum()
    return np.flatnonzero((expected > 0) & (expected < tuning.RARE_JUMPS))


def sparse_jumps(problem: Problem) -> Index:
    """The factors that seldom jump twice in a step."""
    expected = jump_rates(problem) * problem.lengths.max()
    return np.flatnonzero((expected > 0) & (expected < 1))
