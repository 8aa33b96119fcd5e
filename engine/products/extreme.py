"""Options on the best or the worst of several assets."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from engine.arrays import Array
from engine.interfaces.contract import Date, Snapshot
from engine.interfaces.coordinates import FIRST_ROW, Leader
from engine.interfaces.dynamics import Dynamics, Move, Span
from engine.interfaces.features import Features, Proxy, Ridge, Slope, along, distance
from engine.products.option import Option
from engine.schema.clock import Clock
from engine.schema.products.option import OptionTerms

_RANKS = 3  # leaders that are followed one by one; the rest count through sums


class ExtremeOption(Option):
    """The leader is the highest spot for a maximum, and the lowest for a minimum."""

    def __init__(
        self, terms: OptionTerms, strike: float, clock: Clock, dynamics: Dynamics, highest: bool
    ) -> None:
        super().__init__(terms, strike, clock, dynamics)
        self._side = 1.0 if highest else -1.0
        self._assets = dynamics.assets
        self._leader = Leader(np.zeros(self._assets), highest)

    @cached_property
    def _unlike(self) -> bool:
        """Whether the assets' returns differ in law."""
        dynamics = self.dynamics
        if not dynamics.lognormal:
            return True
        start, rest = dynamics.initial[:, None], np.zeros((len(dynamics.factor_variances), 1))
        move = dynamics.step(start, Span(0.0, 1.0), rest)
        return bool(max(np.ptp(move.sd), np.ptp(move.mean - start)) > 1e-12)

    def underlying(self, now: Snapshot) -> Array:
        """The leader's spot."""
        return np.asarray(np.exp(self._leader.of(now.state)))

    def features(self, now: Snapshot, move: Move, then: Date) -> Features:
        """Rank the assets before the step; the value bends where two of them tie."""
        from engine.kernels.basis import leaders

        if self._assets == 1:
            return along(FIRST_ROW, now.state, move, now.spots[0], self.log_strike)
        side, paths = self._side, now.state.shape[1]
        scores, sds = side * now.state[: self._assets], move.sd[: self._assets]
        order = leaders(scores, min(_RANKS, self._assets))
        flat = order * paths + np.arange(paths)
        ranked, mean, normal = (rows.take(flat) for rows in (scores, move.mean, move.normal))
        sd = sds.take(order if sds.shape[1] == 1 else flat)
        step = max(float(np.sqrt(np.mean(sds**2))), 1e-9)
        steps_left = (self.maturity - now.date.time) / max(then.time - now.date.time, 1e-12)
        reach = 1.5 * step * max(steps_left, 1.0) ** 0.25  # a lead that still matters
        rivalry = np.exp((scores - ranked[0]) / reach)
        near = np.exp((ranked[1:] - ranked[0]) / reach)
        lead = np.exp(side * ranked[0])

        coordinates, costs = [ranked[0], *near], [1.0, 1.0, 1.5][: len(order)]
        if self._assets > _RANKS:
            rest = np.maximum(rivalry.sum(axis=0) - 1 - near.sum(axis=0), 0.0)
            coordinates.append(np.log1p(rest))
            costs.append(1.5)
        if self._unlike:
            # Unlike assets: who leads matters, through its drift and its risk.
            drift = mean + sd * sd / 2 - side * ranked
            coordinates += [drift[0], sd[0], (drift[1] - drift[0]) * near[0], sd[1] * near[0]]
            costs += [1.5, 1.5, 2.0, 2.0]

        def single(i: int, weight: Array) -> Ridge:
            kinks = [distance(level, mean[i], sd[i]) for level in self.log_strike]
            return Ridge(normal[i], weight * sd[i], kinks if i < 2 else (), rank=i)

        def tie(i: int, j: int, weight: Array, rank: int) -> Ridge:
            rho = move.correlation.take(order[i] * len(move.correlation) + order[j])
            variance = sd[i] ** 2 + sd[j] ** 2 - 2 * rho * sd[i] * sd[j]
            risky = variance > 1e-12 * step**2
            gap_sd = np.sqrt(np.where(risky, variance, step**2))
            shock = np.where(risky, (sd[i] * normal[i] - sd[j] * normal[j]) / gap_sd, normal[i])
            return Ridge(shock, weight * gap_sd, [distance(mean[j], mean[i], gap_sd)], rank=rank)

        ridges = [single(0, lead), single(1, lead * np.sqrt(near[0])), tie(0, 1, lead, 1)]
        if self._assets > 2:
            ridges += [single(2, lead * near[1]), tie(0, 2, lead, 2), tie(1, 2, lead * near[0], 2)]
        return Features(coordinates, costs, ridges, lambda x, blur: self._soft(x, blur, step))

    def _soft(self, state: Array, blur: float, step: float) -> Slope:
        """The slope of a soft maximum, in which the strike competes if it can win."""
        inverse = self._side / (0.75 * step * math.sqrt(blur))
        scores = state * inverse
        scores[self._assets :] = -np.inf  # hidden factors do not compete
        top = scores.max(axis=0)
        floor = np.full(1, -np.inf)
        if self._side == self.sign and self.strike > 0:
            floor[0] = self.log_strike[0] * inverse
            top = np.maximum(top, floor)
        scores -= top
        shares = np.exp(np.maximum(scores, -60.0, out=scores), out=scores)
        total = shares.sum(axis=0) + np.exp(floor - top)
        shares /= total
        level = np.exp(np.minimum((top + np.log(total)) / inverse, top / inverse + 50))
        gradient = level * shares
        return Slope(gradient, inverse * gradient, (1 - inverse) * level, shares)

    def proxies(self) -> Sequence[Proxy]:
        """The option on the geometric mean, and one vanilla for each asset."""
        mean = np.full((1, self._assets), 1 / self._assets)
        return [
            Proxy({self.maturity: mean}, self.strike, self.sign, geometric=True),
            Proxy({self.maturity: np.eye(self._assets)}, self.strike, self.sign),
        ]
