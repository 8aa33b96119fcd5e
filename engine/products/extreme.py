"""Options on the best or the worst of several assets."""

from collections.abc import Sequence

import numpy as np

from engine.arrays import Array
from engine.interfaces.contract import Date, Snapshot
from engine.interfaces.coordinates import FIRST_ROW, Leader
from engine.interfaces.dynamics import Dynamics, Move
from engine.interfaces.features import Features, Proxy, along
from engine.products.leaders import Leaders
from engine.products.option import Option
from engine.schema.clock import Clock
from engine.schema.products.option import OptionTerms


class ExtremeOption(Option):
    """The leader is the highest spot for a maximum, and the lowest for a minimum."""

    def __init__(
        self, terms: OptionTerms, strike: float, clock: Clock, dynamics: Dynamics, highest: bool
    ) -> None:
        super().__init__(terms, strike, clock, dynamics)
        self._assets = dynamics.assets
        self._leader = Leader(np.zeros(self._assets), highest)
        self.creased = self._assets > 1 and highest != (self.sign > 0)
        competes = highest == (self.sign > 0) and strike > 0
        level = self.log_strike[0] if competes else None
        self._leaders = Leaders(self.dynamics, self._leader, self.maturity, level)

    def underlying(self, now: Snapshot) -> Array:
        """The leader's spot."""
        return np.asarray(np.exp(self._leader.of(now.state)))

    def slope(self, now: Snapshot) -> Array:
        """Assets that tie for the lead share it."""
        lead = self._leader.of(now.state)
        leads = now.state[: self._assets] == lead
        return self.chained(now, leads * (np.exp(lead) / leads.sum(axis=0)))

    def features(self, now: Snapshot, move: Move, then: Date) -> Features:
        if self._assets == 1:
            return along(FIRST_ROW, now.state, move, now.spots[0], self.log_strike)
        return self._leaders.features(now, move, then, self.log_strike)

    def proxies(self) -> Sequence[Proxy]:
        """The option on the geometric mean, and one vanilla for each asset."""
        mean = np.full((1, self._assets), 1 / self._assets)
        return [
            Proxy({self.maturity: mean}, self.strike, self.sign, geometric=True),
            Proxy({self.maturity: np.eye(self._assets)}, self.strike, self.sign),
        ]
