"""A bond's calls or puts, as what each would pay."""

from bisect import bisect_right
from collections.abc import Iterator
from typing import NamedTuple

from engine.interfaces.contract import Flows
from engine.products.bond.coupons import Coupons
from engine.schema.clock import Clock, Instant
from engine.schema.errors import refuse
from engine.schema.products.bond import Bond, Redemption, Window
from engine.schema.tenors import read_tenor

_FAR_PRICE = 8
"""Times the face, or a part of it: a price per 100 beside a face of 1,000 is a likely slip."""


class _Chance(NamedTuple):
    notice: float
    date: Instant
    paid: float


def redemptions(terms: Bond, side: str, coupons: Coupons, clock: Clock) -> dict[float, Flows]:
    """By notice date: the price first, and then the coupons that are still paid."""
    rights: tuple[Redemption | Window, ...] = getattr(terms, side)
    clock.limit(len(rights), f"/product/{side}")
    best = min if side == "calls" else max
    found: dict[float, Flows] = {}
    listed: set[float] = set()
    past = count = 0
    warned = False
    for i, right in enumerate(rights):
        pointer = f"/product/{side}/{i}"
        is_clean = bool(terms.coupon) or isinstance(right, Window)
        is_clean = terms.redemption_prices == "clean" if terms.redemption_prices else is_clean
        if not 1 / _FAR_PRICE < right.price / terms.face < _FAR_PRICE and not warned:
            detail = f"A price in `{side}` is {right.price:g}, and the face {terms.face:g}."
            clock.warn("far_redemption", f"{detail} Both are amounts, not percentages.")
            warned = True
        if isinstance(right, Window):
            chances = list(_window(right, terms, coupons, clock, pointer))
        else:
            chances = [_single(right, coupons, clock, pointer)]
            if chances[0].notice in listed:
                raise refuse(pointer, "Another entry has the same notice date")
            past += chances[0].notice < 0
            listed |= {chances[0].notice} if chances[0].notice >= 0 else set()
        count += len(chances)
        clock.limit(count, f"/product/{side}")
        for notice, date, paid in (chance for chance in chances if chance.notice >= 0):
            price = right.price + (coupons.accrued_on(date) if is_clean else 0.0)
            first = bisect_right(coupons.due, notice, key=lambda coupon: coupon.paid)
            owed = [
                (each.paid, each.amount) for each in coupons.due[first : coupons.ended_by(date)]
            ]
            flows = [(paid, price), *owed]
            # Where windows meet, the price that is better for the right's owner holds.
            found[notice] = best(found.get(notice, flows), flows, key=_total)
    clock.dropped(past, side)
    return found


def _total(flows: Flows) -> float:
    return sum(amount for _, amount in flows)


def _single(right: Redemption, coupons: Coupons, clock: Clock, pointer: str) -> _Chance:
    time = clock.by_maturity(right.time, coupons.maturity, f"{pointer}/time")
    notice = time if right.notice is None else clock.years(right.notice, f"{pointer}/notice")
    if notice > time:
        raise refuse(f"{pointer}/notice", "Notice must not come after `time`")
    return _Chance(notice, clock.instant(right.time, pointer)._replace(years=time), time)


def _window(
    window: Window, terms: Bond, coupons: Coupons, clock: Clock, pointer: str
) -> Iterator[_Chance]:
    every = window.every or (terms.coupon.every if terms.coupon else None)
    if every is None:
        raise refuse(f"{pointer}/every", "A window needs `every`, unless the bond has `coupon`")
    start, end = clock.instant(window.start, f"{pointer}/start"), clock.end(coupons.maturity)
    if window.end is not None:
        years = clock.by_maturity(window.end, coupons.maturity, f"{pointer}/end")
        end = clock.instant(window.end, f"{pointer}/end")._replace(years=years)
    if start.years > end.years:
        raise refuse(f"{pointer}/start", "A window must not start after its end")
    after = start if start.years >= 0 else clock.now
    end_of_month = bool(terms.coupon and terms.coupon.end_of_month)
    dates = clock.counted_back(after, end, every, pointer, end_of_month=end_of_month)
    lag = read_tenor(window.notice).times(-1) if window.notice else None
    coupon_dates = {coupon.end.years for coupon in coupons.due}
    for date in [start, *dates]:
        if window.end is not None or date.years < coupons.maturity:
            notice, paid = date.years, coupons.payment_date(date)
            if lag:
                notice = min(clock.after(date, lag, f"{pointer}/notice").years, notice)
            elif terms.coupon and notice in coupon_dates:
                notice = paid  # on a holiday, the choice waits with the coupon
            yield _Chance(notice, date, paid)
