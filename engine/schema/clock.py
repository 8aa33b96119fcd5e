"""Turns the times in a request into year fractions. The wall clock is never read."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count, pairwise

from engine.schema.errors import refuse
from engine.schema.fields import Rolling
from engine.schema.tenors import read_tenor
from engine.schema.timeline import INSTANT, ROUNDING, Instant, Timeline, When, snap

__all__ = ["Clock", "Dates", "Instant", "When", "snap"]

Dates = int | Sequence[When] | Rolling


@dataclass
class Clock(Timeline):
    """Resolves one request's maturity, schedules and curves, within its limit on dates."""

    most_dates: int
    _maturity: Instant | None = None

    def dropped(self, count: int, what: str) -> None:
        """Say that past events of a seasoned trade were left out."""
        if count:
            self.warn("past_events_dropped", f"Past {what} were dropped: {count}.")

    def limit(self, count: int, pointer: str) -> None:
        """Refuse a schedule that is too long."""
        if count > self.most_dates:
            raise refuse(pointer, f"The limit is {self.most_dates} dates", "dates")

    def maturity(self, when: When) -> float:
        """The product's maturity."""
        years, moment = self.instant(when, "/product/maturity")
        if years < 0:
            raise refuse("/product/maturity", "The contract has already expired")
        self._maturity = Instant(0.0 if years == INSTANT else years, moment)
        return self._maturity.years

    def by_maturity(self, when: When, maturity: float, pointer: str) -> float:
        """One time that may not come after maturity."""
        return self._by_maturity(when, maturity, pointer).years

    def schedule(self, schedule: Dates, maturity: float, pointer: str) -> list[float]:
        """A schedule in order, past times included."""
        return [instant.years for instant in self.instants(schedule, maturity, pointer)]

    def instants(self, schedule: Dates, maturity: float, pointer: str) -> list[Instant]:
        """The same, with their dates."""
        if isinstance(schedule, Rolling):
            return self._rolling(schedule, maturity, pointer)
        self.limit(schedule if isinstance(schedule, int) else len(schedule), pointer)
        if isinstance(schedule, int):
            inner = [Instant(snap(maturity * k / schedule)) for k in range(1, schedule)]
            return [*inner, self.end(maturity)]
        listed = (self._by_maturity(w, maturity, f"{pointer}/{i}") for i, w in enumerate(schedule))
        return sorted(listed, key=lambda instant: instant.years)

    def end(self, maturity: float) -> Instant:
        """What `maturity` returned, with its date."""
        known = self._maturity
        return known if known and known.years == maturity else Instant(maturity)

    def counted_back(
        self, start: Instant, end: Instant, every: str, pointer: str, *, end_of_month: bool = False
    ) -> list[Instant]:
        """The times after `start` that are whole tenors before `end`, in order and not rolled."""
        if end_of_month and self.today is None:
            raise refuse(f"{pointer}/end_of_month", "The end of a month needs `valuation_date`")
        tenor = read_tenor(every)
        anchor = self.dated(end, pointer)
        if tenor.business_days and self.today:
            last_open = self.rolled(anchor, "preceding", pointer)
            if last_open != anchor:
                anchor = end = last_open
        found: list[Instant] = []
        for k in count():
            instant = self.before(anchor, tenor.times(k), end_of_month, pointer) if k else end
            if not _precedes(start, instant):
                break
            found.append(instant)
            self.limit(len(found), pointer)
        return found[::-1]

    def rolled_dates(
        self, start: Instant | None, end: Instant, rule: Rolling, pointer: str
    ) -> list[tuple[Instant, Instant]]:
        """A rule's dates after `start`, or else after now, each before it is rolled and after.

        A date that has passed is still to come if it rolls to a day after now, as Saturday's does
        on a Sunday. One that falls on now itself is taken for the schedule's start.
        """
        dates = self.counted_back(
            start or self.now, end, rule.every, pointer, end_of_month=rule.end_of_month
        )
        if start is None and self.today:
            back = read_tenor(rule.every).times(len(dates))
            latest = self.before(self.dated(end, pointer), back, rule.end_of_month, pointer)
            moved = self.rolled(latest, rule.roll, f"{pointer}/roll")
            if _precedes(latest, self.now) and _precedes(self.now, moved):
                dates.insert(0, latest)
        return [(date, self.rolled(date, rule.roll, f"{pointer}/roll")) for date in dates]

    def pillars(self, times: Sequence[When], values: int, pointer: str) -> list[float]:
        """The times of a curve that has `values` values."""
        self.limit(len(times), pointer)
        years = [self.years(when, f"{pointer}/{i}") for i, when in enumerate(times)]
        if years[0] < 0 or any(b <= a for a, b in pairwise(years)):
            raise refuse(pointer, "Times must increase, and not be in the past")
        if values != len(years):
            raise refuse(pointer, f"There are {len(years)} times and {values} values")
        return years

    def _rolling(self, schedule: Rolling, maturity: float, pointer: str) -> list[Instant]:
        """Maturity itself never rolls, and nothing rolls past it."""
        start, end = self.now, self.end(maturity)
        last = end
        if schedule.start is not None:
            start = self.instant(schedule.start, f"{pointer}/start")
        if schedule.end is not None:
            end = self._by_maturity(schedule.end, maturity, f"{pointer}/end")
        if schedule.start is None and end.years == 0:
            return [end]
        if not _precedes(start, end):
            raise refuse(
                pointer, "The schedule must end after its `start`, which is now by default"
            )
        dates: dict[Instant, None] = {}
        given = None if schedule.start is None else start
        for instant, rolled in self.rolled_dates(given, end, schedule, pointer):
            date = rolled if _precedes(instant, last) and _precedes(rolled, last) else last
            if _precedes(start, date):
                dates[date] = None
        return list(dates)

    def _by_maturity(self, when: When, maturity: float, pointer: str) -> Instant:
        instant = self.instant(when, pointer)
        if instant.years > maturity + ROUNDING:
            raise refuse(pointer, f"{when} is after maturity")
        return instant._replace(years=min(instant.years, maturity))


def _precedes(first: Instant, second: Instant) -> bool:
    if first.moment and second.moment:
        return first.moment < second.moment
    return first.years < second.years - ROUNDING
