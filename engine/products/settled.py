"""A contract whose outcome is already known."""

import numpy as np

from engine.arrays import Array
from engine.models.base import Move
from engine.products.base import Contract, Date, Snapshot
from engine.products.features import Features, first_row


class Settled(Contract):
    """Pays `amount` now, in place of the contract that it ends."""

    def __init__(self, ended: Contract, amount: float) -> None:
        self.maturity = 0.0
        self.holder_decides = ended.holder_decides
        self.size = amount

    def settle(self, now: Snapshot) -> Array:
        """See `Contract.settle`."""
        return np.full(now.state.shape[1], self.size)

    def features(self, now: Snapshot, move: Move, then: Date) -> Features:
        """See `Contract.features`."""
        return first_row(now.state, move, 0.0)
