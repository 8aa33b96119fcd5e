"""A contract whose outcome is already known."""

import numpy as np

from engine.arrays import Array
from engine.interfaces.contract import Contract, Date, Snapshot
from engine.interfaces.coordinates import FIRST_ROW
from engine.interfaces.dynamics import Move
from engine.interfaces.features import Features, along


class Settled(Contract):
    """Pays `amount` now, in place of the contract that it ends."""

    def __init__(self, ended: Contract, amount: float) -> None:
        self.maturity = 0.0
        self.holder_decides = ended.holder_decides
        self.size = amount

    def settle(self, now: Snapshot) -> Array:
        return np.full(now.state.shape[1], self.size)

    def features(self, now: Snapshot, move: Move, then: Date) -> Features:
        return along(FIRST_ROW, now.state, move, 0.0)
