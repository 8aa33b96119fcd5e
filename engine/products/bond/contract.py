"""A bond's cash flows and rights, along a path."""

import math
from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from engine.arrays import Amount, Array
from engine.interfaces.contract import Contract, Date, Event, Flows, Snapshot
from engine.interfaces.coordinates import FIRST_ROW
from engine.interfaces.dynamics import Move
from engine.interfaces.features import Features, along
from engine.interfaces.short_rate import RateDynamics
from engine.products.bond.coupons import Coupons
from engine.schema.products.bond import Bond
from engine.schema.result import Estimate


class CouponBond(Contract):
    """Coupons are cash flows; a redemption is valued at its notice date in closed form."""

    expires = False

    def __init__(
        self,
        terms: Bond,
        dynamics: RateDynamics,
        coupons: Coupons,
        calls: Mapping[float, Flows],
        puts: Mapping[float, Flows],
    ) -> None:
        self._dynamics, self._calls, self._puts = dynamics, calls, puts
        self._accrued = coupons.accrued
        self.credit_spread, self.size = terms.credit_spread, terms.face
        self.direction = np.ones(1)
        self.issuer_decides, self.holder_decides = bool(calls), bool(puts)
        self.maturity = coupons.repaid
        self._coupons: dict[float, float] = defaultdict(float)
        for coupon in coupons.due:
            self._coupons[coupon.paid] += coupon.amount
        self.times = [*self._coupons, *calls, *puts]
        self.deferred = {
            (kind, notice): flows
            for kind, rights in (("holder", puts), ("issuer", calls))
            for notice, flows in rights.items()
        }

    def _after_spread(self, amount: float, paid: float) -> float:
        return amount * math.exp(-self.credit_spread * (paid and paid - self.age))

    def _redeem(self, kind: str, now: Snapshot) -> Array | None:
        notice = now.date.time
        if not now.date.regular or (kind, notice) not in self.deferred:
            return None
        decided = notice or self.age
        values = [
            self._after_spread(amount, time)
            * self._dynamics.bond(now.state[0], decided, time or decided)
            for time, amount in self.deferred[kind, notice]
        ]
        return np.asarray(np.sum(values, axis=0))

    def arrive(self, now: Snapshot, touched: Amount) -> Event:
        """Pay a coupon."""
        time = now.date.time
        return Event(now.memory, self._after_spread(self._coupons.get(time, 0.0), time))

    def holder(self, now: Snapshot) -> Array | None:
        """The put."""
        return self._redeem("holder", now)

    def issuer(self, now: Snapshot) -> Array | None:
        """The call."""
        return self._redeem("issuer", now)

    def settle(self, now: Snapshot) -> Array:
        """The face, unless a right that falls on maturity is better for its owner."""
        repaid = self.size
        for rights, best in ((self._calls, min), (self._puts, max)):
            if flows := rights.get(self.maturity):
                repaid = best(repaid, flows[0][1])
        return np.full(now.state.shape[1], self._after_spread(repaid, self.maturity))

    def features(self, now: Snapshot, move: Move, then: Date) -> Features:
        return along(FIRST_ROW, now.state, move, self.size)

    def additions(self, price: float, means: Mapping[str, Estimate]) -> Mapping[str, object]:
        """The stage in `durations/` adds the rest."""
        return {"bond": {"clean_price": price - self._accrued, "accrued": self._accrued}}
