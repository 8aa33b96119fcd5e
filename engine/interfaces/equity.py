"""What all models of asset prices share: discounting, carry and dividends."""

import math
from abc import abstractmethod
from collections import defaultdict
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from engine.arrays import Array
from engine.interfaces.curves import interest
from engine.interfaces.dynamics import Dynamics, Move, Span
from engine.schema.clock import Clock
from engine.schema.models.base import Asset
from engine.schema.models.curves import ZeroCurve

_RUIN = 1e-16  # the share of its first value at which a spot counts as zero


class EquityModel(Protocol):
    """The part of a request's model that does not concern its volatility."""

    @property
    def rate(self) -> float | ZeroCurve: ...

    def asset_terms(self) -> list[Asset]: ...


class EquityDynamics(Dynamics):
    """Log spots that grow at their carry in the mean, and drop by their dividends.

    A model gives `diffuse` alone, and takes each step's growth from `carry`.
    """

    def __init__(self, model: EquityModel, clock: Clock, hidden: Sequence[float] = ()) -> None:
        """`hidden` are the first values of any rows after the spots."""
        assets = model.asset_terms()
        self.assets = len(assets)
        self.spots = np.array([asset.spot for asset in assets], dtype=float)
        self.initial = np.append(np.log(self.spots), hidden)
        self.interest = interest(model.rate, clock)
        self.breaks = self.interest.breaks
        self.yields = np.array([asset.dividend_yield for asset in assets], dtype=float)
        self._dividends = _future_dividends(assets, clock)
        self.jumps = sorted(self._dividends)

    @abstractmethod
    def diffuse(self, state: Array, span: Span, draws: Array) -> Move:
        """A step between dividends. It may have no length."""

    def step(self, state: Array, span: Span, draws: Array) -> Move:
        if span.jump and span.end in self._dividends:
            state = self._ex_dividend(state, self._dividends[span.end])
        return self.diffuse(state, span, draws)

    def _ex_dividend(self, state: Array, amounts: Array) -> Array:
        spots = np.exp(state[: self.assets]) - amounts[:, None]
        logs = np.log(np.maximum(spots, _RUIN * self.spots[:, None]))
        return np.vstack([logs, state[self.assets :]])

    def carry(self, span: Span) -> tuple[float, Array]:
        """The step's discount factor, and the log growth of each forward as a column."""
        accrued = self.interest(span.end) - self.interest(span.start)
        return math.exp(-accrued), (accrued - self.yields * span.length)[:, None]

    def forward(self, time: float) -> Array:
        """The mean of each spot at `time`, leaving out dividends."""
        return np.asarray(self.spots * np.exp(self.carry(Span(0.0, time))[1][:, 0]))


def _future_dividends(assets: Sequence[Asset], clock: Clock) -> dict[float, Array]:
    """What each asset pays, by ex-date."""
    amounts: dict[float, Array] = defaultdict(lambda: np.zeros(len(assets)))
    for row, asset in enumerate(assets):
        clock.limit(len(asset.dividends), "/model/dividends")
        for i, dividend in enumerate(asset.dividends):
            amounts[clock.years(dividend.time, f"/model/dividends/{i}/time")][row] += (
                dividend.amount
            )
    clock.dropped(sum(time <= 0 for time in amounts), "dividends")
    return {time: paid for time, paid in amounts.items() if time > 0 and paid.any()}


def two_factor_normals(draws: Array, rho: float) -> tuple[Array, Array]:
    """The shocks to spot and variance, and their correlation. The first draw drives the spot."""
    loadings = np.array([[1.0, 0.0], [rho, math.sqrt(1 - rho * rho)]])
    return loadings @ draws, np.array([[1.0, rho], [rho, 1.0]])
