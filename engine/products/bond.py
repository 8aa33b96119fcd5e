"""Coupon bonds: straight, callable and puttable."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Sequence
from copy import copy
from typing import Self

import numpy as np

from engine.arrays import Amount, Array
from engine.interfaces.contract import Contract, Date, Event, Flows, Snapshot
from engine.interfaces.coordinates import FIRST_ROW
from engine.interfaces.dynamics import Dynamics, Move
from engine.interfaces.features import Features, along
from engine.interfaces.short_rate import RateDynamics
from engine.schema.clock import Clock
from engine.schema.errors import refuse
from engine.schema.products.bond import Bond, Redemption


class CouponBond(Contract):
    """Coupons are cash flows; a redemption is valued at its notice date in closed form."""

    expires = False

    def __init__(self, terms: Bond, clock: Clock, dynamics: RateDynamics) -> None:
        self._dynamics = dynamics
        self.maturity = clock.maturity(terms.maturity)
        self.size = terms.face
        self.direction = np.ones(1)
        clock.limit(len(terms.coupons), "/product/coupons")
        listed: dict[float, float] = defaultdict(float)
        for i, coupon in enumerate(terms.coupons):
            time = clock.by_maturity(coupon.time, self.maturity, f"/product/coupons/{i}/time")
            listed[time] += coupon.amount
        self._listed = sorted(listed.items())
        self._coupons = {t: a for t, a in self._listed if t > 0 or t == self.maturity}
        clock.dropped(len(listed) - len(self._coupons), "coupons")
        self._clean = terms.redemption_prices == "clean"
        self._calls = self._rights(terms.calls, "calls", clock)
        self._puts = self._rights(terms.puts, "puts", clock)
        self.issuer_decides, self.holder_decides = bool(self._calls), bool(self._puts)
        self.times = [*self._coupons, *self._calls, *self._puts]
        self.deferred = {
            (kind, notice): [(time, price), *self._coupons_between(notice, time)]
            for kind, rights in (("holder", self._puts), ("issuer", self._calls))
            for notice, (time, price) in rights.items()
        }
        self._age = 0.0

    def _coupons_between(self, start: float, end: float) -> Flows:
        return [(time, amount) for time, amount in self._coupons.items() if start < time <= end]

    def aged(self, years: float) -> Self:
        later = copy(self)
        later._age = years
        return later

    def _accrued(self, time: float) -> float:
        paid = bisect_right(self._listed, time, key=lambda coupon: coupon[0])
        if not self._clean or paid == len(self._listed):
            return 0.0
        start = self._listed[paid - 1][0] if paid else 0.0
        end, amount = self._listed[paid]
        return amount * (time - start) / (end - start)

    def _rights(
        self, rights: Sequence[Redemption], name: str, clock: Clock
    ) -> dict[float, tuple[float, float]]:
        """The payment date and price, by notice date."""
        clock.limit(len(rights), f"/product/{name}")
        found: dict[float, tuple[float, float]] = {}
        for i, right in enumerate(rights):
            pointer = f"/product/{name}/{i}"
            time = clock.by_maturity(right.time, self.maturity, f"{pointer}/time")
            notice = (
                time if right.notice is None else clock.years(right.notice, f"{pointer}/notice")
            )
            if notice > time:
                raise refuse(f"{pointer}/notice", "Notice must not come after `time`")
            if notice in found:
                raise refuse(pointer, "Another entry has the same notice date")
            if notice >= 0:
                found[notice] = (time, right.price + self._accrued(time))
        clock.dropped(len(rights) - len(found), name)
        return found

    def _redeem(self, kind: str, now: Snapshot) -> Array | None:
        notice = now.date.time
        if not now.date.regular or (kind, notice) not in self.deferred:
            return None
        values = [
            amount * self._dynamics.bond(now.state[0], time and time - (notice or self._age))
            for time, amount in self.deferred[kind, notice]
        ]
        return np.asarray(np.sum(values, axis=0))

    def arrive(self, now: Snapshot, touched: Amount) -> Event:
        """Pay a coupon."""
        return Event(now.memory, self._coupons.get(now.date.time, 0.0))

    def holder(self, now: Snapshot) -> Array | None:
        """The put."""
        return self._redeem("holder", now)

    def issuer(self, now: Snapshot) -> Array | None:
        """The call."""
        return self._redeem("issuer", now)

    def settle(self, now: Snapshot) -> Array:
        """The face, unless a right that falls on maturity is better for its owner."""
        called = min(self.size, self._calls.get(self.maturity, (0.0, self.size))[1])
        return np.full(now.state.shape[1], max(called, self._puts.get(self.maturity, (0, 0.0))[1]))

    def features(self, now: Snapshot, move: Move, then: Date) -> Features:
        return along(FIRST_ROW, now.state, move, self.size)


def resolve(terms: Bond, clock: Clock, dynamics: Dynamics) -> CouponBond:
    """The bond."""
    if not isinstance(dynamics, RateDynamics):
        raise refuse("/product/type", "A bond needs a model of the short rate")
    if terms.redemption_prices == "clean" and not (terms.calls or terms.puts):
        raise refuse("/product/redemption_prices", "The bond has no calls or puts")
    return CouponBond(terms, clock, dynamics)
