"""Extra dates for a contract whose value ends in a cliff, as a note's does."""

import math
from collections.abc import Sequence
from itertools import pairwise

_CLOSING_STEP = 0.4  # of the time that is left
_LAST_STEP = 1 / 400  # of the life


def closing_times(times: Sequence[float]) -> list[float]:
    """Dates to add to `times` so that steps shrink with the time that is left.

    Maturity's loss is a jump in several assets at once, which a martingale follows only in steps
    that are short beside that time. Nothing happens on these dates.
    """
    maturity, added = times[-1], []
    for start, end in pairwise([0.0, *times]):
        far, near = maturity - start, max(maturity - end, _LAST_STEP * maturity)
        if far > near:
            parts = math.ceil(math.log(near / far) / math.log(1 - _CLOSING_STEP) - 1e-6)
            ends = range(1, parts + (end == maturity))
            added += [maturity - far * (near / far) ** (i / parts) for i in ends]
    return added
