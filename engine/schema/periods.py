"""The interest periods of a swap or a cap."""

from itertools import pairwise
from typing import NamedTuple

from engine.schema.clock import Clock, Dates, Instant, snap
from engine.schema.day_counts import DayCount
from engine.schema.errors import refuse
from engine.schema.fields import Rolling

_SHORTEST = 1e-9


class InterestPeriod(NamedTuple):
    """In years from now. Its interest is paid at its end."""

    start: float
    end: float
    accrual: float
    """The share of a year's interest that it earns."""


def interest_periods(
    clock: Clock,
    start: Instant | None,
    end: Instant,
    schedule: Dates,
    day_count: DayCount | None,
    owner: str,
    day_count_name: str = "fixed_day_count",
) -> list[InterestPeriod]:
    """From `start`, or else from the schedule's own or now. A list gives the end of each.

    `owner` points to the part of the request that has these fields.
    """
    pointer, day_count_pointer = f"{owner}/periods", f"{owner}/{day_count_name}"
    if isinstance(schedule, Rolling):
        dates = _rolled(clock, start, end, schedule, pointer)
    elif isinstance(schedule, int):
        if day_count:
            detail = "Equal periods have no dates; give `periods` as a schedule"
            raise refuse(day_count_pointer, detail)
        clock.limit(schedule, pointer)
        first = start.years if start else 0.0
        inner = (snap(first + (end.years - first) * k / schedule) for k in range(schedule))
        dates, pointer = [*map(Instant, inner), Instant(end.years)], f"{owner}/maturity"
    else:
        listed = clock.instants(schedule, end.years, pointer)
        ends = [each for each in listed if each.years < end.years]
        opening = [start] if start else [clock.now] if not ends or ends[0].years > 0 else []
        if start and ends and ends[0].years == start.years:
            opening = []
        dates = [*opening, *ends, end]
    if len(dates) < 2 or any(b.years - a.years < _SHORTEST for a, b in pairwise(dates)):
        raise refuse(pointer, "Each period must have some length, and come after the start")
    return [
        InterestPeriod(a.years, b.years, clock.accrual(a, b, day_count, day_count_pointer))
        for a, b in pairwise(dates)
    ]


def _rolled(
    clock: Clock, start: Instant | None, end: Instant, rule: Rolling, pointer: str
) -> list[Instant]:
    """As in a swap's confirmation, the first and last dates roll too."""
    if rule.end is not None and clock.years(rule.end, f"{pointer}/end") != end.years:
        raise refuse(f"{pointer}/end", "The periods end at maturity")
    if rule.start is not None:
        own = clock.instant(rule.start, f"{pointer}/start")
        if start and own.years != start.years:
            raise refuse(f"{pointer}/start", "The periods begin at the swap's `start`")
        start = own
    dates = [rolled for _, rolled in clock.rolled_dates(start, end, rule, pointer)]
    first = clock.rolled(start, rule.roll, f"{pointer}/roll") if start else clock.now
    later = {each.years: each for each in dates if each.years > first.years + _SHORTEST}
    return [first, *later.values()]
