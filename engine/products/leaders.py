"""Regression features of a claim on the best or the worst of several assets."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from engine.arrays import Amount, Array
from engine.interfaces.contract import Date, Snapshot
from engine.interfaces.coordinates import Leader
from engine.interfaces.dynamics import Move, Span
from engine.interfaces.equity import EquityDynamics
from engine.interfaces.features import Features, Ridge, Slope, distance

_RANKS = 3  # leaders that are followed one by one; the rest count through sums


class Leaders:
    """The claim moves about one for one with the exponential of `leader`."""

    def __init__(
        self, dynamics: EquityDynamics, leader: Leader, maturity: float, strike: float | None
    ) -> None:
        """`strike` is a level of the leader that competes with the assets, as a call's on the best
        of them does."""
        self._dynamics, self._maturity, self._strike = dynamics, maturity, strike
        self._side, self._assets = 1.0 if leader.highest else -1.0, dynamics.assets
        self._references = np.zeros((len(dynamics.initial), 1))
        self._references[: self._assets, 0] = leader.references

    @cached_property
    def _unlike(self) -> bool:
        """Whether the assets' returns differ in law."""
        dynamics = self._dynamics
        if not dynamics.lognormal:
            return True
        start, rest = dynamics.initial[:, None], np.zeros((len(dynamics.factor_variances), 1))
        move = dynamics.step(start, Span(0.0, 1.0), rest)
        return bool(max(np.ptp(move.sd), np.ptp(move.mean - start)) > 1e-12)

    def features(
        self,
        now: Snapshot,
        move: Move,
        then: Date,
        kinks: Sequence[Amount],
        jumps: Sequence[Amount] = (),
    ) -> Features:
        """Rank the assets before the step; the value bends where two of them tie.

        `kinks` and `jumps` are the levels of the leader at which it also bends or jumps.
        """
        from engine.kernels.basis import leaders

        side, paths = self._side, now.state.shape[1]
        scores, sds = side * (now.state - self._references)[: self._assets], move.sd[: self._assets]
        order = leaders(scores, min(_RANKS, self._assets))
        flat = order * paths + np.arange(paths)
        means = move.mean - self._references
        ranked, mean, normal = (rows.take(flat) for rows in (scores, means, move.normal))
        sd = sds.take(order if sds.shape[1] == 1 else flat)
        step = max(float(np.sqrt(np.mean(sds**2))), 1e-9)
        steps_left = (self._maturity - now.date.time) / max(then.time - now.date.time, 1e-12)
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
            bends, steps = (
                [distance(level, mean[i], sd[i]) for level in levels if i < 2]
                for levels in (kinks, jumps)
            )
            return Ridge(normal[i], weight * sd[i], bends, steps, rank=i)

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
        scores = (state - self._references) * inverse
        scores[self._assets :] = -np.inf  # hidden factors do not compete
        top = scores.max(axis=0)
        floor = np.full(1, -np.inf)
        if self._strike is not None:
            floor[0] = self._strike * inverse
            top = np.maximum(top, floor)
        scores -= top
        shares = np.exp(np.maximum(scores, -60.0, out=scores), out=scores)
        total = shares.sum(axis=0) + np.exp(floor - top)
        shares /= total
        level = np.exp(np.minimum((top + np.log(total)) / inverse, top / inverse + 50))
        gradient = level * shares
        return Slope(gradient, inverse * gradient, (1 - inverse) * level, shares)
