"""The dual bound of Rogers (2002) and of Haugh and Kogan (2004), path by path.

It is the best that one side could do knowing the path, less the martingale, against the other
side's policy. Its mean bounds the price.
"""

import numpy as np

from engine.arrays import Amount, Array, Mask
from engine.grids.problem import Step
from engine.interfaces.contract import Contract


class _Side:
    """One side's best so far; `sign` is +1 for the holder and -1 for the issuer."""

    def __init__(self, paths: int, sign: float) -> None:
        self.sign = sign
        self.best = np.full(paths, -np.inf)
        self.open: Mask | bool = True  # until the other side ends the contract

    def offer(self, value: Array, where: Mask | bool) -> None:
        gain = value if self.sign > 0 else -value
        allowed = where if self.open is True else self.open & where
        np.maximum(self.best, np.where(allowed, gain, -np.inf), out=self.best)

    def force(self, value: Array, where: Mask) -> None:
        self.offer(value, where)
        self.open = self.open & ~where


class Hindsight:
    """Follows a block of paths for each side that has a choice."""

    def __init__(self, contract: Contract, paths: int) -> None:
        self._holder = _Side(paths, 1.0) if contract.holder_decides else None
        self._issuer = _Side(paths, -1.0) if contract.issuer_decides else None

    def consider(
        self, step: Step, puts: Mask | None, calls: Mask | None, base: Amount, discount: Amount
    ) -> None:
        """A date on which the policy chose `puts` and `calls`. `base` is cash less martingale."""
        holder, issuer = self._holder, self._issuer
        if holder and step.holder is not None and puts is not None:
            put = base + discount * step.holder
            holder.offer(put, step.pays(step.holder))
            if issuer:
                issuer.force(put, puts)
        if issuer and step.issuer is not None and calls is not None:
            call = base + discount * step.issuer
            issuer.offer(call, True)
            if holder:
                holder.force(call, calls)

    def gains(self, at_maturity: Array, by_policy: Array) -> tuple[Amount, Amount]:
        """What hindsight adds to the policy's value for the holder, and saves for the issuer."""

        def gain(side: _Side | None) -> Amount:
            if side is None:
                return 0.0
            side.offer(at_maturity, True)
            return np.asarray(side.best - side.sign * by_policy)

        return gain(self._holder), gain(self._issuer)
