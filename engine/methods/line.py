"""A trade seen along the one coordinate on which its value depends."""

import math
from functools import cached_property

import numpy as np

from engine.arrays import Array
from engine.grids.problem import Problem
from engine.interfaces.dynamics import Move, Span


class Line:
    """Maps between that coordinate and the model's state."""

    def __init__(self, problem: Problem) -> None:
        direction = problem.contract.direction
        assert direction is not None or problem.contract.few_states
        self.direction = np.ones(1) if direction is None else direction
        self.problem = problem
        self._first_row = len(self.direction) == 1 and self.direction[0] == 1
        self.origin = float(self.direction @ problem.dynamics.initial)

    def coordinate(self, state: Array) -> Array:
        """From (rows, paths)."""
        return np.asarray(state[0] if self._first_row else self.direction @ state)

    def state(self, x: Array) -> Array:
        """The states nearest to the present that have these coordinates."""
        if self._first_row:
            return x[None]
        unit = self.direction / (self.direction @ self.direction)
        return np.asarray(self.problem.dynamics.initial[:, None] + np.outer(unit, x - self.origin))

    def rest(self, x: Array) -> Array:
        """Draws of zero, for a step of which only the law is wanted."""
        return np.zeros((self.problem.factors, len(x)))

    def law(self, move: Move) -> tuple[Array, Array]:
        """The coordinate's mean and deviation at the end of a step."""
        if self._first_row:
            return move.mean[0], move.sd[0]
        loadings = self.direction[:, None] * move.sd
        variance = np.einsum("ip,ip->p", loadings, move.correlation @ loadings)
        return self.coordinate(move.mean), np.sqrt(np.maximum(variance, 0.0))

    @cached_property
    def spread(self) -> tuple[list[float], list[float]]:
        """The coordinate's centre and deviation at each date, near enough."""
        centres, deviations, plain = [self.origin], [0.0], 0.0
        probes = np.array([-2.0, 0.0, 2.0])
        rest = self.rest(probes)
        for k in range(self.problem.steps):
            state = self.state(centres[-1] + deviations[-1] * probes)
            means, sds = (part.tolist() for part in self.law(self.problem.move(k, state, rest)))
            plain = math.hypot(plain, max(sds))
            carried = (means[2] - means[1]) / 2
            centres.append(means[1])
            deviations.append(min(math.hypot(carried, max(sds)), 3 * plain))
        return centres, deviations

    def mixture(self, k: int) -> Array:
        """Its law at date k as the chances, centres and deviations of normals, near enough."""
        centre, deviation = (each[k] for each in self.spread)
        x, so_far = np.array([self.origin]), Span(0.0, self.problem.dates[k].time)
        parts = self.problem.dynamics.step(self.state(x), so_far, self.rest(x)).mixture
        return np.array(
            [(p, centre + shift, sd) for p, shift, sd in parts or [(1, 0, deviation)]]
        ).T


def line_of(problem: Problem) -> Line:
    """Built once for each grid."""
    return problem.derived(Line)
