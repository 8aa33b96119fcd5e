"""Where the dates of a time grid fall."""

import heapq
from collections.abc import Container, Iterable, Sequence
from itertools import pairwise

from engine.grids.tuning import GRADING
from engine.interfaces.contract import Contract, Date
from engine.interfaces.dynamics import Dynamics

_SAME_TIME_DIGITS = 9


def scheduled_times(
    dynamics: Dynamics, contract: Contract, extra: Iterable[float] = ()
) -> list[float]:
    """The times that every grid must have, maturity last."""
    times = {*contract.times, *dynamics.jumps, *extra, contract.maturity}
    # No grid shows the bias of a change in the coefficients that falls between its dates.
    breaks = [*dynamics.pillars, *(dynamics.breaks if contract.watch or contract.anytime else ())]
    taken = {round(time, _SAME_TIME_DIGITS) for time in (0.0, *times)}
    places = {round(time, _SAME_TIME_DIGITS): time for time in breaks if time > 0}
    times.update(time for place, time in places.items() if place not in taken)
    return sorted(time for time in times if time <= contract.maturity)


def apportion(times: list[float], steps: int) -> list[int]:
    """Share `steps` among the intervals that end at `times`, keeping the longest step short."""
    lengths = [b - a for a, b in pairwise([0.0, *times])]
    counts = [1] * len(times)
    longest = [(-length, i) for i, length in enumerate(lengths)]
    heapq.heapify(longest)
    for _ in range(steps - len(times)):
        i = longest[0][1]
        counts[i] += 1
        heapq.heapreplace(longest, (-lengths[i] / counts[i], i))
    return counts


def dates_of(times: list[float], counts: list[int], split_dates: Container[float]) -> list[Date]:
    """Dates from the opening on, with `counts[i]` equal steps up to `times[i]`.

    Each of `split_dates` appears twice: for the instant before it, and for itself.
    """
    dates = [Date(0.0, False)]
    for (start, end), count in zip(pairwise([0.0, *times]), counts, strict=True):
        if end > start:
            dates += [Date(start + (end - start) * (i / count), True) for i in range(1, count)]
        if end in split_dates:
            dates.append(Date(end, False))
        dates.append(Date(end, True))
    return dates


def graded(times: Sequence[float], shortest: float, origin: float = 0.0) -> list[float]:
    """The ends of the steps between `times`, each halved until it is no longer than `shortest`,
    or than a share of the time gone by since `origin`."""

    def ends(start: float, end: float) -> list[float]:
        if end - start <= max(shortest, GRADING * (start - origin)) * (1 + 1e-9):
            return [end]
        return ends(start, (start + end) / 2) + ends((start + end) / 2, end)

    return [time for pair in pairwise(times) for time in ends(*pair)]
