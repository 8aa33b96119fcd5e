"""Several models of one asset each, joined by the correlation of their spots' shocks."""

from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np

from engine.arrays import Array
from engine.interfaces.carry import Carry
from engine.interfaces.dynamics import Move, Span
from engine.interfaces.equity import EquityDynamics
from engine.models.correlation import CorrelatedShocks


class Composite(EquityDynamics):
    """The state is every log spot, then each part's hidden rows in turn.

    A part's first draw drives its spot. Those are correlated; its other draws are its own, so one
    asset's variance is correlated with another's only through their spots. The parts must share
    one discount curve.
    """

    def __init__(self, terms: Carry, parts: Sequence[EquityDynamics], correlation: Array) -> None:
        """`terms` are those of all the parts together."""
        self.parts = parts = [part.among_others() for part in parts]
        super().__init__(terms, [value for part in parts for value in part.initial[1:]])
        self._given, self._shocks = correlation, CorrelatedShocks(correlation)
        self.calibrations = [each for part in parts for each in part.calibrations]
        own_variances = [part.factor_variances[1:] for part in parts]
        self.factor_variances = [*self._shocks.variances, *(v for vs in own_variances for v in vs)]
        hidden = _ranges(self.assets, [len(part.initial) - 1 for part in parts])
        self._rows = [_rows_of(i, rows) for i, rows in enumerate(hidden)]
        self._own_draws = _ranges(len(self._shocks.variances), list(map(len, own_variances)))
        self._correlation: Array | None = None
        self.joined = len(parts)

        self.exact = all(part.exact for part in parts)
        if np.count_nonzero(correlation) == self.assets:  # no scheme has covariances to order two
            self.order = min((part.order for part in parts if not part.exact), default=1)
        self.erratic = any(part.erratic for part in parts)
        self.kinked = any(part.kinked for part in parts)
        self.gaussian = all(part.gaussian for part in parts)
        self.continuous = all(part.continuous for part in parts)
        self.certain = all(part.certain for part in parts)
        self.has_forward = all(part.has_forward for part in parts)
        self.breaks = sorted({time for part in parts for time in part.breaks})
        # A volatility that changes within a step would lower the step's correlation with others.
        changes = {time for part in parts for time in part.volatility_breaks}
        self.pillars = sorted(changes.union(*(part.pillars for part in parts)))

    def calibrated(self) -> "Composite":
        if not self.calibrations:
            return self
        return Composite(self.terms, [part.calibrated() for part in self.parts], self._given)

    def steps_a_year(self) -> float:
        """What the most demanding part needs."""
        return max(part.steps_a_year() for part in self.parts)

    def steps_within(self, start: float, end: float) -> float:
        return max(part.steps_within(start, end) for part in self.parts)

    def _carry(self, span: Span) -> tuple[float, Array]:
        bonds, growths = zip(*(part.carry(span) for part in self.parts), strict=True)
        return bonds[0], np.vstack(growths)

    def step(self, state: Array, span: Span, draws: Array) -> Move:
        """Each part pays its own dividends."""
        shocks = self._shocks(draws[: len(self._shocks.variances)])
        moved, mean, sd, normal = np.empty((4, *state.shape))
        moves = []
        for i, (part, rows, own) in enumerate(
            zip(self.parts, self._rows, self._own_draws, strict=True)
        ):
            shock = shocks[i : i + 1]
            given = np.concatenate([shock, draws[own.start : own.stop]]) if own else shock
            move = part.step(state[rows], span, given)
            moved[rows], mean[rows], sd[rows] = move.state, move.mean, move.sd
            normal[rows] = move.normal
            moves.append(move)
        if self._correlation is None:
            self._correlation = self._joint_correlation(moves)
        joint = Move(moved, mean, sd, normal, self._correlation, moves[0].bond, moves[0].bond)
        joint.parts = moves
        if self._quanto:
            joint.quanto = np.array([np.broadcast_to(m.quanto, shocks[0].shape) for m in moves])
        return joint

    def diffuse(self, state: Array, span: Span, draws: Array) -> Move:
        return self.step(state, span._replace(jump=False), draws)

    def _joint_correlation(self, moves: Sequence[Move]) -> Array:
        loadings = np.zeros((len(self.initial), self.assets))
        for i, (rows, move) in enumerate(zip(self._rows, moves, strict=True)):
            loadings[rows, i] = move.correlation[0]
        joint = loadings @ self._shocks.correlation @ loadings.T
        for rows, move in zip(self._rows, moves, strict=True):
            places = np.arange(len(joint))[rows]
            joint[np.ix_(places, places)] = move.correlation
        return np.asarray(joint)


def _rows_of(asset: int, hidden: range) -> slice | list[int]:
    """A part's rows of the state. A slice, which copies nothing, can name two."""
    if len(hidden) > 1:
        return [asset, *hidden]
    return slice(asset, hidden.stop, hidden.start - asset) if hidden else slice(asset, asset + 1)


def _ranges(start: int, lengths: Sequence[int]) -> list[range]:
    """Consecutive ranges of those lengths."""
    return [range(a, b) for a, b in pairwise(accumulate(lengths, initial=start))]
