"""Functions of the state that a contract watches, or in which its value bends."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from engine.arrays import Array
from engine.interfaces.dynamics import Move


class Coordinate(ABC):
    """One number for each path, from a state of shape (rows, paths)."""

    linear: bool = True
    """Whether it is Gaussian over a Gaussian step. If not, watching it has time-step bias."""

    @abstractmethod
    def of(self, state: Array) -> Array:
        """Its value."""

    @abstractmethod
    def gradient(self, state: Array) -> Array:
        """Its slope in each row, as (rows, paths), or as (rows, 1) if all paths agree."""

    def shock(self, state: Array, move: Move) -> tuple[Array, Array]:
        """Its deviation over the step from `state`, and the standard normal that moves it."""
        return move.along(self.gradient(state))


class FirstRow(Coordinate):
    """The log spot of the only asset, or the short rate."""

    def of(self, state: Array) -> Array:
        return np.asarray(state[0])

    def gradient(self, state: Array) -> Array:
        return np.eye(len(state), 1)

    def shock(self, state: Array, move: Move) -> tuple[Array, Array]:
        return move.sd[0], move.normal[0]


FIRST_ROW = FirstRow()


@dataclass(frozen=True, eq=False)
class WeightedLogs(Coordinate):
    """The log of a geometric basket."""

    weights: Array

    def of(self, state: Array) -> Array:
        return np.asarray(self.weights @ state[: len(self.weights)])

    def gradient(self, state: Array) -> Array:
        return np.append(self.weights, np.zeros(len(state) - len(self.weights)))[:, None]


@dataclass(frozen=True, eq=False)
class Leader(Coordinate):
    """The log of the best or the worst of the spots, each over a reference level of its own."""

    references: Array  # their logs, one an asset
    highest: bool
    linear = False

    def _performances(self, state: Array) -> Array:
        return np.asarray(state[: len(self.references)] - self.references[:, None])

    def of(self, state: Array) -> Array:
        logs = self._performances(state)
        return np.asarray(logs.max(axis=0) if self.highest else logs.min(axis=0))

    def gradient(self, state: Array) -> Array:
        logs = self._performances(state)
        leader = logs.argmax(axis=0) if self.highest else logs.argmin(axis=0)
        return np.asarray(np.arange(len(state))[:, None] == leader, dtype=float)
