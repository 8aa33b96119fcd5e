"""The value of waiting, as tables along the soft minimum of the assets' distances."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from engine.arrays import Array, Index
from engine.codec import record
from engine.grids.problem import Step
from engine.interfaces.contract import Date
from engine.interfaces.triggers import is_level
from engine.martingales.table import tuning
from engine.martingales.table.least_squares import TableEquations, roughness
from engine.martingales.table.standing import places, standing_of, triggered


def _chances(step: Step) -> list[Array]:
    """Roughly, of passing each level of the next date that has any, times what is then owed."""
    from engine.kernels.normal import tail_moments
    from engine.kernels.tables import soft_minimum

    contract, standing, now = triggered(step.problem), standing_of(step), step.now.date.time
    later = contract.trigger_times[bisect_right(contract.trigger_times, now) :]
    triggers = contract.triggers(Date(later[0], True), step.now.memory) if later else None
    scales, chances = standing.scales, []
    for level, amount in triggers.payments if triggers else ():
        if isinstance(level, float) and is_level(level) and level not in standing.cliff.levels:
            deviations = standing.volatilities * (scales.side * math.sqrt(later[0] - now))
            margin = soft_minimum((standing.means - level) / deviations, scales.softness)[0]
            stake = amount * (tuning.OWED_SCALE / contract.size) if np.ndim(amount) else 1.0
            chances.append(stake * tail_moments(-margin)[0])
    return chances


def _traits(step: Step) -> Array:
    """What tells apart two baskets with the same soft minimum, as (traits, paths)."""
    from engine.kernels.tables import soft_minimum

    standing, problem = standing_of(step), step.problem
    scales, shares, cliff = standing.scales, standing.shares, standing.cliff
    performance = np.exp(np.clip(scales.side * standing.gaps.min(axis=0), -50.0, 1.0))
    traits = [np.ones(len(performance)), performance - 1, *_chances(step)]
    if scales.entries > 1:
        sharper = soft_minimum(standing.distances, scales.softness * tuning.SHARPER)[0]
        variance = np.einsum("ip,ip->p", shares, standing.covariances)
        traits += [sharper - standing.minimum, 1 - variance]
    if scales.entries <= tuning.FEW_ASSETS:
        traits += list(shares[1:] - 1 / scales.entries)
    if scales.entries > tuning.FEW_ASSETS or len(step.now.state) > scales.entries:
        traits.append((shares * standing.volatilities).sum(axis=0) / scales.common - 1)
    if cliff.owed is not None:
        traits.append(cliff.owed * (tuning.OWED_SCALE / problem.contract.size))
    return np.array(traits)


class _Reading(NamedTuple):
    """Each path reads a node and the next, and weights its traits by what it finds."""

    node: Index  # counted through all regimes
    beyond: Array  # the share of the way to the next
    traits: Array

    def of(self, table: Array) -> Array:
        here, there = (
            np.einsum("pt,tp->p", table.take(self.node + i, axis=0), self.traits) for i in (0, 1)
        )
        return np.asarray(here + self.beyond * (there - here))

    def rows(self, nodes: int, weight: Array) -> Array:
        """For each path, what each number of a flattened table is multiplied by."""
        paths = np.arange(len(self.node))
        rows = np.zeros((len(paths), nodes, len(self.traits)), np.float32)
        rows[paths, self.node] = (self.traits * (weight - weight * self.beyond)).T
        rows[paths, self.node + 1] = (self.traits * (weight * self.beyond)).T
        return rows.reshape(len(paths), -1)


def _reading(step: Step, low: float, high: float, nodes: int) -> _Reading:
    standing = standing_of(step)
    place = (places(standing.minimum) - low) * ((nodes - 1) / (high - low))
    node = np.clip(place.astype(int), 0, nodes - 2)
    return _Reading(standing.regime * nodes + node, np.clip(place - node, 0, 1), _traits(step))


@record
@dataclass(frozen=True)
class ValueTable:
    """Each regime has `nodes` even nodes from the place `low` to `high`, and is flat beyond."""

    low: float
    high: float
    nodes: int
    table: Array  # (regimes x nodes, traits)

    def continuation(self, step: Step) -> Array:
        """In the money of the step's start."""
        return _reading(step, self.low, self.high, self.nodes).of(self.table)


class ValueFit:
    """The table of one date. Each sequence has one entry for each block of paths."""

    def __init__(self, steps: Sequence[Step], nodes: int, guess: float) -> None:
        found = np.concatenate([places(standing_of(step).minimum) for step in steps])
        margin = max(float(np.ptp(found)) / nodes / 2, tuning.LEAST_RANGE)
        axis = float(found.min()) - margin, float(found.max()) + margin, nodes
        self._readings = [_reading(step, *axis) for step in steps]
        regimes, traits = len(standing_of(steps[0]).cliff.levels), len(self._readings[0].traits)
        self.value = ValueTable(*axis, np.zeros((regimes * nodes, traits)))
        self.value.table[:, 0] = guess
        self._penalty = tuning.VALUE_ROUGHNESS * roughness(regimes, nodes, 1, traits)
        self._penalty += tuning.VALUE_SIZE * np.eye(len(self._penalty))

    def fitted(self) -> list[Array]:
        """The paths' values, by the table as it is."""
        return [reading.of(self.value.table) for reading in self._readings]

    def improve(self, targets: Sequence[Array], weights: Sequence[Array]) -> None:
        """Regress what the table leaves of `targets`, with root weights for the paths."""
        table, equations = self.value.table, TableEquations(self._penalty)
        for reading, target, weight in zip(self._readings, targets, weights, strict=True):
            left, regimes = (target - reading.of(table)) * weight, reading.node // self.value.nodes
            equations.add_paths(reading.rows(len(table), weight), left, regimes)
        table += equations.solution().reshape(table.shape)
