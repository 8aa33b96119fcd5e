"""Recognises a script that is shaped like a callable note, and finds the level at which it loses.

Such a script pays a fixed amount at maturity above some level, and less below. It remembers at most
one flag, as for a knock-in, and one amount, as for coupons that are owed. This only guides a fit.
"""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from engine.arrays import Array
from engine.interfaces.triggers import Cliff
from engine.products.script.memories import Memories
from engine.products.script.regions import Regions
from engine.products.script.timetable import Timetable


@dataclass(frozen=True)
class Cliffs:
    """The levels before the flag is raised and after, and the dates on which they are looked at."""

    levels: Sequence[float]
    looks: Sequence[float]
    memories: Memories

    def ahead(self, memory: Array, time: float) -> Cliff:
        """`Triggered.cliff`."""
        flag, rest = self.memories.flag, self.memories.rest
        raised = memory[flag[0]] != flag[1] if flag else np.zeros(memory.shape[1])
        until = self.looks[bisect_left(self.looks, time)] - time
        return Cliff(self.levels, raised.astype(int), until, memory[rest[0][0]] if rest else None)


def _calls_are_plain(timetable: Timetable) -> bool:
    """Whether each is open on every path, for an amount that is the same on all."""
    rights = [each.issuer for each in timetable.dates if not each.last]
    return not any(node.random for right in rights for node in right)


def cliffs_of(timetable: Timetable, regions: Regions) -> Cliffs | None:
    """None if the script has another shape."""
    memories, maturity = Memories(timetable), timetable.maturity
    strike = regions.flat_until(maturity, from_below=False)
    amounts = [asset is None for _, asset in memories.rest]
    if strike is None or amounts not in ([], [True]) or not _calls_are_plain(timetable):
        return None
    if memories.flag is None:
        return Cliffs([strike], [maturity], memories)
    program, place = timetable.program, memories.flag[0]
    row = list(program.remembered)[place]
    changes = (t for t, each in timetable.on.items() if each.state[row] is not program.leaves[row])
    looks = sorted({*changes, maturity} - {0.0})
    for lower, upper in pairwise(regions.on(looks[0]) or ()):
        if lower.memory[place] is not upper.memory[place]:
            return Cliffs([upper.level, strike], looks, memories)
    return None
