"""Where each asset stands before a step: against the level that matters, and against the others."""

import math
from functools import cached_property

import numpy as np

from engine.arrays import Array
from engine.grids.problem import Problem, Step
from engine.interfaces.coordinates import Leader
from engine.interfaces.dynamics import Span
from engine.interfaces.triggers import Cliff, Triggered
from engine.martingales.table import tuning

_LEAST_APART = 0.005  # stands in for one less the correlation of assets that move as one


def triggered(problem: Problem) -> Triggered:
    """Its contract."""
    assert isinstance(problem.contract, Triggered)
    return problem.contract


def cliff_of(problem: Problem, memory: Array, time: float) -> Cliff:
    """Its contract's."""
    cliff = triggered(problem).cliff(memory, time)
    assert cliff is not None
    return cliff


class Scales:
    """The volatilities in which distances are measured, on one grid.

    The tables have an entry for each asset of a worst-of or a best-of, and otherwise one entry,
    the coordinate itself.
    """

    def __init__(self, problem: Problem) -> None:
        contract, dynamics = triggered(problem), problem.dynamics
        coordinate, assets, root = contract.coordinate, dynamics.assets, contract.maturity**0.5
        self.leader = coordinate if isinstance(coordinate, Leader) else None
        self.side = -1.0 if self.leader and self.leader.highest else 1.0
        """A best-of is a worst-of upside down."""
        opening = problem.opening(1)
        self.cliff = cliff_of(problem, opening.memory, 0.0)
        state, rest = opening.state, np.zeros((len(dynamics.factor_variances), 1))
        state[:assets] += self.cliff.levels[0] - coordinate.of(state)
        move = dynamics.step(state, Span(0.0, contract.maturity), rest)
        sds = move.sd[:assets] if self.leader else coordinate.shock(state, move)[0][None]
        self.entries = entries = len(sds)
        self.common = max(float(sds.mean()) / root, tuning.LEAST_VOLATILITY)
        self.at_level: Array = np.maximum(sds / root, tuning.CALM_SHARE * self.common)
        self.correlation = np.ascontiguousarray(move.correlation[:entries, :entries])
        shared = (self.correlation.sum() - entries) / max(entries * (entries - 1), 1)
        self.softness = tuning.SOFTNESS * math.sqrt(max(1 - shared, _LEAST_APART))


class Standing:
    """All but `normal` is known before the step. Arrays are (entries, paths), or have one path if
    all agree. Gaps and shocks are turned so that the lowest entry is the one that counts."""

    def __init__(self, step: Step) -> None:
        from engine.kernels.tables import distances, soft_minimum

        problem, move, contract = step.problem, step.move, triggered(step.problem)
        self.scales = scales = problem.derived(Scales)
        self.length = float(problem.lengths[step.index])
        self.cliff = cliff_of(problem, step.now.memory, step.then.date.time)
        self.regime = self.cliff.regime
        self.means: Array
        if scales.leader:
            self.means = move.mean[: scales.entries] - scales.leader.references[:, None]
            self.sds, self.normal = move.sd[: scales.entries], move.normal[: scales.entries]
        else:
            sd, normal = contract.coordinate.shock(move.mean, move)
            self.means = contract.coordinate.of(move.mean)[None]
            self.sds, self.normal = sd[None], normal[None]
        self.gaps: Array = self.means - np.take(self.cliff.levels, self.regime)
        if scales.side < 0:
            self.gaps, self.normal = -self.gaps, -self.normal

        now = self.sds / math.sqrt(self.length) if self.length else scales.at_level
        self.volatilities = np.maximum(now, tuning.CALM_SHARE * scales.common)
        root = math.sqrt(max(contract.maturity - step.then.date.time + self.length / 2, 1e-9))
        # A local volatility changes on the way to the level, and a random one reverts.
        own = self.filled((self.volatilities + scales.at_level) * (root / 2))
        self.distances, self.inverse = distances(self.gaps, own, scales.common * root)
        self.minimum, self.shares = soft_minimum(self.distances, scales.softness)

    def filled(self, values: Array) -> Array:
        """With every path's own copy, as a kernel wants."""
        if values.shape == self.gaps.shape:
            return np.ascontiguousarray(values)
        return np.repeat(values, self.gaps.shape[1], axis=1)

    @cached_property
    def covariances(self) -> Array:
        """Of each entry's shock with that of the soft minimum."""
        return np.asarray(self.scales.correlation @ self.shares)


def standing_of(step: Step) -> Standing:
    """Built once for a step."""
    return step.derived(Standing)


def places(distances: Array) -> Array:
    """From 0 to 1, with most of that range for the few deviations about the level."""
    from engine.kernels.tables import squash_to_places

    return squash_to_places(distances.ravel(), tuning.CENTRE, tuning.REACH).reshape(distances.shape)
