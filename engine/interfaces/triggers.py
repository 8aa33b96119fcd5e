"""Contracts whose cash flows switch on as one coordinate passes levels.

Saying so lets the engine integrate the jumps exactly, where it would otherwise sample them.
"""

from abc import abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from engine.arrays import Amount, Array, Index
from engine.interfaces.contract import Contract, Date, Event, Snapshot
from engine.interfaces.coordinates import Coordinate

ALWAYS, NEVER = -1e9, 1e9
"""Levels that every path is above, and that none is."""


def is_level(level: float) -> bool:
    """Whether paths can end on either side of it."""
    return ALWAYS + 1 < level < NEVER


class Trigger(NamedTuple):
    """An amount that is paid at or above a level. Both are known before the date."""

    level: Amount
    amount: Amount


class Triggers(NamedTuple):
    """All that one date pays, and the level at or above which the contract then ends."""

    payments: Sequence[Trigger]
    ends_at: Amount | None = None


class Cliff(NamedTuple):
    """The level of the coordinate about which most of the value turns. It only guides a fit."""

    levels: Sequence[float]  # one for each regime, such as before a knock-in and after
    regime: Index  # each path's
    until: float  # the years before the first regime's level is next looked at
    owed: Array | None  # what each path may yet be paid for its past


class Triggered(Contract):
    """`arrive` follows from `triggers` and `remember`."""

    coordinate: Coordinate
    """It must not fall when every asset rises."""
    trigger_times: Sequence[float]
    """Those after today."""
    continuous = False
    memory_share = 1.0
    """Of all that a path pays, the most that can turn on its memory."""
    settle_has_slope = False
    """Whether `settle_slope` is given."""

    @abstractmethod
    def triggers(self, date: Date, memory: Array) -> Triggers | None:
        """Those of a date, given the memory that paths bring to it."""

    @abstractmethod
    def remember(self, now: Snapshot) -> Array:
        """The memory after a date."""

    def settle_slope(self, now: Snapshot) -> Array:
        """The gradient of `settle` in the log spots, as (assets, paths)."""
        raise NotImplementedError

    def cliff(self, memory: Array, time: float) -> Cliff | None:
        """The one ahead of paths that come to `time` with this memory, if the contract has one."""
        return None

    def observed(self, now: Snapshot) -> Array:
        """What the levels are compared with."""
        return self.coordinate.of(now.state)

    def arrive(self, now: Snapshot, touched: Amount) -> Event:
        triggers = self.triggers(now.date, now.memory)
        if triggers is None:
            return Event(self.remember(now))
        seen = self.observed(now)
        cash = sum((amount * (seen >= level) for level, amount in triggers.payments), 0.0)
        lives = 1.0 if triggers.ends_at is None else np.asarray(seen < triggers.ends_at, float)
        return Event(self.remember(now), cash, lives)
