"""A bond's coupons, from a list or from its terms, and the interest that has accrued."""

from bisect import bisect_right
from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

from engine.schema.calendars import Roll
from engine.schema.clock import Clock, Instant
from engine.schema.errors import refuse
from engine.schema.products.bond import Bond, CouponTerms
from engine.schema.tenors import read_tenor

_POINTER = "/product/coupon"


class Coupon(NamedTuple):
    """It is earned from `start` to `end`, and paid then or on the next business day."""

    start: Instant
    end: Instant
    paid: float
    amount: float


class Coupons:
    """All that are not yet paid, in order."""

    def __init__(self, terms: Bond, clock: Clock) -> None:
        self._terms, self._clock = terms, clock
        self.maturity = self.repaid = clock.maturity(terms.maturity)
        if terms.coupon and terms.coupons:
            raise refuse(_POINTER, "Give `coupon` or `coupons`, not both")
        if terms.coupon:
            self.repaid = self.payment_date(clock.end(self.maturity))
        found = self._by_terms(terms.coupon) if terms.coupon else self._listed()
        self.due = [each for each in found if each.paid > 0 or each.paid == self.repaid]
        if not terms.coupon:
            clock.dropped(len(found) - len(self.due), "coupons")

    def payment_date(self, date: Instant) -> float:
        """That day, or with a calendar the next business day."""
        roll: Roll = "following" if self._clock.calendar else "none"
        return self._clock.rolled(date, roll, _POINTER).years

    def _listed(self) -> list[Coupon]:
        self._clock.limit(len(self._terms.coupons), "/product/coupons")
        amounts: dict[float, float] = defaultdict(float)
        for i, coupon in enumerate(self._terms.coupons):
            pointer = f"/product/coupons/{i}/time"
            amounts[self._clock.by_maturity(coupon.time, self.maturity, pointer)] += coupon.amount
        dates = pairwise([0.0, *sorted(amounts)])
        return [Coupon(Instant(start), Instant(end), end, amounts[end]) for start, end in dates]

    def _by_terms(self, terms: CouponTerms) -> list[Coupon]:
        clock, every = self._clock, read_tenor(terms.every)
        if every.business_days:
            raise refuse(f"{_POINTER}/every", "Coupons are some days, weeks, months or years apart")
        end = clock.end(self.maturity)
        # A coupon that was earned a few days ago may be paid only after a holiday.
        start = clock.after(clock.now, "-2W", _POINTER)
        if terms.start is not None:
            start = clock.instant(terms.start, f"{_POINTER}/start")
        if start.years >= self.maturity:
            raise refuse(f"{_POINTER}/start", "Interest must begin to accrue before maturity")
        ends = clock.counted_back(
            start, end, terms.every, _POINTER, end_of_month=terms.end_of_month
        )
        length = every.times(len(ends))
        whole = clock.before(clock.dated(end, _POINTER), length, terms.end_of_month, _POINTER)
        found = []
        for regular, last in pairwise([whole, *ends]):
            first = start if regular is whole and terms.start is not None else regular
            if terms.day_count == "act/act":
                years = every.years * self._days(first, last) / self._days(regular, last)
            else:
                years = clock.accrual(first, last, terms.day_count, _POINTER)
            amount = self._terms.face * terms.rate * years
            found.append(Coupon(first, last, self.payment_date(last), amount))
        return found

    def _days(self, start: Instant, end: Instant) -> float:
        return max(self._clock.accrual(start, end, "act/365", _POINTER), 1e-300)

    def _earned(self, coupon: Coupon, date: Instant) -> float:
        terms = self._terms.coupon
        if date.years >= coupon.end.years:
            return coupon.amount
        if date.years <= coupon.start.years:
            return 0.0
        if terms is None:
            start, end = coupon.start.years, coupon.end.years
            return coupon.amount * (date.years - start) / (end - start)
        if terms.day_count == "act/act":
            share = self._days(coupon.start, date) / self._days(coupon.start, coupon.end)
            return coupon.amount * share
        years = self._clock.accrual(coupon.start, date, terms.day_count, _POINTER)
        return self._terms.face * terms.rate * years

    def ended_by(self, date: Instant) -> int:
        """How many of those due have been earned in full."""
        return bisect_right(self.due, date.years, key=lambda coupon: coupon.end.years)

    def accrued_on(self, date: Instant) -> float:
        """The interest of the period that is running then."""
        running = self.due[self.ended_by(date) :][:1]
        return sum(self._earned(coupon, date) for coupon in running)

    @property
    def accrued(self) -> float:
        """What has been earned by now, and is in the price."""
        now = self._clock.now
        return self.accrued_on(now) + sum(each.amount for each in self.due[: self.ended_by(now)])
