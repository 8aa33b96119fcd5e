"""Functions of the state that a contract watches, or in which its value bends."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from engine.arrays import Amount, Array
from engine.interfaces.dynamics import Move

FURTHEST_CROSSING = 30.0
"""In deviations: a level that is further off is as good as never, or always, reached."""
_NEWTON_STEPS = 60
_NEWTON_CHANGE = 1e-4  # the error that is left is about its square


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

    def _with_rise(self, rows: Array, slopes: Array, z: Array) -> tuple[Array, Array]:
        """Its value once the rows have gained z times `slopes`, and how fast that rises with z."""
        state = rows + slopes * z
        return self.of(state), (self.gradient(state) * slopes).sum(axis=0)

    def crossing(self, state: Array, slopes: Array, level: Amount) -> Array:
        """The z at which it has that level, when the assets' rows gain z times positive `slopes`.

        Newton's method finds it for a coordinate that rises with them, and is convex or concave.
        """
        rows, z = state[: len(slopes)], np.zeros(state.shape[1])
        for _ in range(_NEWTON_STEPS):
            value, rise = self._with_rise(rows, slopes, z)
            step = (level - value) / np.maximum(rise, 1e-100)
            z, last = np.clip(z + step, -FURTHEST_CROSSING, FURTHEST_CROSSING), z
            if abs(z - last).max() < _NEWTON_CHANGE:
                break
        return z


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
        if len(self.references) == 1:
            return np.asarray(state[0] - self.references[0])
        logs = self._performances(state)
        return np.asarray(logs.max(axis=0) if self.highest else logs.min(axis=0))

    def gradient(self, state: Array) -> Array:
        logs = self._performances(state)
        leader = logs.argmax(axis=0) if self.highest else logs.argmin(axis=0)
        return np.asarray(np.arange(len(state))[:, None] == leader, dtype=float)

    def crossing(self, state: Array, slopes: Array, level: Amount) -> Array:
        from engine.kernels.crossings import leader_crossing

        side = -1.0 if self.highest else 1.0
        if np.ndim(level):  # each path has its own
            return leader_crossing(state - level, self.references, slopes, side)
        return leader_crossing(state, self.references + level, slopes, side)


@dataclass(frozen=True, eq=False)
class LogMean(Coordinate):
    """The log of the mean of the spots, each over a reference level of its own."""

    references: Array  # their logs, one an asset
    linear = False

    def _ratios(self, state: Array) -> Array:
        logs = state[: len(self.references)] - self.references[:, None]
        return np.asarray(np.exp(np.clip(logs, -600.0, 600.0)))

    def of(self, state: Array) -> Array:
        return np.asarray(np.log(self._ratios(state).mean(axis=0)))

    def gradient(self, state: Array) -> Array:
        ratios, shares = self._ratios(state), np.zeros(state.shape)
        np.divide(ratios, ratios.sum(axis=0), out=shares[: len(ratios)])
        return shares

    def _with_rise(self, rows: Array, slopes: Array, z: Array) -> tuple[Array, Array]:
        from engine.kernels.crossings import log_mean_with_rise

        return log_mean_with_rise(rows, self.references, slopes, z)
