"""The levels that lie ahead of a note, as the methods want to know them."""

import math
from bisect import bisect_left

from engine.interfaces.contract import Date, Snapshot
from engine.interfaces.dynamics import Move
from engine.interfaces.features import Features, along
from engine.interfaces.triggers import is_level
from engine.products.note.sheet import TermSheet


class Outlook:
    """None of this affects what the price converges to."""

    def __init__(self, sheet: TermSheet) -> None:
        self._sheet = sheet
        self._times = [each.time for each in sheet.observations]
        maturity, strike = self._times[-1], math.log(sheet.strike)
        self._looks = sorted({*sheet.monitored, maturity})
        levels = [(time, sheet.safe_level) for time in sheet.monitored]
        for each in sheet.observations:
            levels += [(each.time, each.barrier), (each.time, each.autocall_level)]
        if sheet.knocked_in or sheet.monitored:
            levels.append((maturity, strike))
        self.levels = [(time, level) for time, level in levels if is_level(level)]
        """Each time and level at which the value bends or jumps."""

        danger = min((level for _, level in self.levels), default=0.0)
        if sheet.knocked_in:
            danger = strike
        elif sheet.monitored and is_level(sheet.safe_level):
            danger = sheet.safe_level
        watched = len(self._looks) > 1
        self.cliffs = [danger, strike] if watched else [min(danger, strike)]
        """The level that matters most; and after a knock-in, if that can come early."""

    def next_look(self, time: float) -> float:
        """The first date from `time` on at which the notional is at stake."""
        return self._looks[bisect_left(self._looks, time)]

    def features(self, now: Snapshot, move: Move, then: Date) -> Features:
        """Along the performance itself."""
        sheet = self._sheet
        coming = sheet.observations[bisect_left(self._times, then.time)]
        levels = {coming.barrier, coming.autocall_level, sheet.safe_level}
        jumps = sorted(filter(is_level, levels))
        return along(sheet.performance, now.state, move, sheet.notional, jumps=jumps)
