"""When and where a policy exercises."""

import numpy as np

from engine.grids.problem import Problem
from engine.interfaces.contract import Snapshot
from engine.interfaces.short_rate import RateDynamics
from engine.methods.strategy import Strategy, decide, ending

_PROBES = np.linspace(-4.0, 4.0, 801)  # in deviations of the state


def decision_dates(problem: Problem) -> list[int]:
    """The dates after the opening on which the contract can be exercised, maturity included."""
    now, contract, found = problem.opening(1), problem.contract, []
    for k in range(1, problem.steps):
        now.date = problem.dates[k]
        if contract.holder(now) is not None or contract.issuer(now) is not None:
            found.append(k)
    return [*found, problem.steps]


def boundary(problem: Problem, strategy: Strategy, dates: list[int]) -> list[float | None] | None:
    """The level at which exercise begins on those dates, if the state has one dimension."""
    dynamics, direction = problem.dynamics, problem.contract.direction
    if direction is None or len(dynamics.initial) > dynamics.assets or problem.certain:
        return None
    known = strategy.boundary
    levels = [known[k] if known else _probe(problem, strategy, k) for k in dates[:-1]]
    landmarks = problem.contract.landmarks
    levels.append(landmarks[0] if landmarks else None)
    if isinstance(dynamics, RateDynamics):
        if landmarks and not problem.contract.expires and levels[-2:-1] == [None]:
            levels[-2] = landmarks[0]  # at the last chance there is nothing to wait for
        offsets = (dynamics.offset(problem.dates[k].time) for k in dates)
        levels = [None if x is None else x + up for x, up in zip(levels, offsets, strict=True)]
    quote = np.exp if dynamics.logarithmic else float
    return [None if level is None else float(quote(level)) for level in levels]


def _probe(problem: Problem, strategy: Strategy, k: int) -> float | None:
    """The change of decision that is nearest to the mean path."""
    direction = problem.contract.direction
    assert direction is not None
    centres, sds, loadings = problem.outline
    offsets = _PROBES * np.linalg.norm((sds[:k] * direction) @ loadings)
    state = centres[k][:, None] + np.outer(direction / (direction @ direction), offsets)
    now = Snapshot(problem.dates[k], state, np.empty((0, len(offsets))))
    step = problem.advance(k, now, np.zeros((problem.factors, len(offsets))))
    continuation = strategy.evaluate(step)[0]
    assert continuation is not None
    changes = np.flatnonzero(np.diff(ending(step, *decide(step, continuation))[0]))
    if not len(changes):
        return None
    i = changes[np.argmin(abs(offsets[changes]))]
    return float(direction @ centres[k] + (offsets[i] + offsets[i + 1]) / 2)
