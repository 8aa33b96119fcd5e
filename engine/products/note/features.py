"""What a note's value is regressed on, and the shocks along which it moves."""

import math
from bisect import bisect_left

from engine.interfaces.contract import Date, Snapshot
from engine.interfaces.dynamics import Move
from engine.interfaces.equity import EquityDynamics
from engine.interfaces.features import Features, along
from engine.interfaces.triggers import ALWAYS, NEVER
from engine.products.note.sheet import TermSheet


class Outlook:
    """The levels that lie ahead of a note."""

    def __init__(self, sheet: TermSheet, dynamics: EquityDynamics) -> None:
        self._sheet = sheet
        self._times = [each.time for each in sheet.observations]
        levels = [(time, sheet.safe_level) for time in sheet.monitored]
        for each in sheet.observations:
            levels += [(each.time, each.barrier), (each.time, each.autocall_level)]
        if sheet.knocked_in or sheet.monitored:
            levels.append((self._times[-1], math.log(sheet.strike)))
        self.levels = [(time, level) for time, level in levels if ALWAYS + 1 < level < NEVER]
        """Each time and level at which the value bends or jumps."""

    def features(self, now: Snapshot, move: Move, then: Date, smoothed: bool) -> Features:
        sheet = self._sheet
        coming = sheet.observations[bisect_left(self._times, then.time)]
        levels = {coming.barrier, coming.autocall_level, sheet.safe_level}
        jumps = sorted(level for level in levels if ALWAYS + 1 < level < NEVER)
        return along(sheet.performance, now.state, move, sheet.notional, jumps=jumps)
