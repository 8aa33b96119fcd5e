"""The forward of one asset, in its own currency, to every time."""

import math
from bisect import bisect_right

from engine.interfaces.carry import Carry
from engine.schema.errors import refuse

_LEAST_LEFT = 0.05  # of a forward, after a cash dividend


class Forwards:
    """With `spot` in place of the asset's own, if it is given."""

    def __init__(self, terms: Carry, spot: float | None = None) -> None:
        self._terms = terms
        self._dates, self._logs = [0.0], [math.log(spot or terms.spots[0])]
        self.cash: dict[float, float] = {}
        """Each cash dividend, over the forward that it leaves."""
        self._ruin = math.inf
        for time, drop in sorted(terms.drops.items()):
            before = math.exp(self.log(time, time)) * drop.kept[0]
            after = max(before - drop.cash[0], _LEAST_LEFT * before)
            if after > before - drop.cash[0]:
                self._ruin = min(self._ruin, time)
            if drop.cash[0]:
                self.cash[time] = float(drop.cash[0] / after)
            self._dates.append(time)
            self._logs.append(math.log(after))

    def log(self, time: float, paid_by: float) -> float:
        """The log of the forward to `time`, after the dividends up to `paid_by`."""
        i = max(bisect_right(self._dates, paid_by) - 1, 0)
        return self._logs[i] + float(self._terms.growth(self._dates[i], time)[0])

    def check_until(self, time: float) -> None:
        """Refuse dividends that leave no forward on which to quote a volatility."""
        if self._ruin <= time:
            pointer = f"{self._terms.assets[0].pointer}/dividends"
            raise refuse(
                pointer, "The dividends take nearly all of the forward to a quote's expiry"
            )
