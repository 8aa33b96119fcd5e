"""Coupon bonds: straight, callable and puttable."""

from engine.interfaces.dynamics import Dynamics
from engine.interfaces.short_rate import RateDynamics
from engine.products.bond.contract import CouponBond
from engine.products.bond.coupons import Coupons
from engine.products.bond.rights import redemptions
from engine.schema.clock import Clock
from engine.schema.errors import refuse
from engine.schema.products.bond import Bond


def resolve(terms: Bond, clock: Clock, dynamics: Dynamics) -> CouponBond:
    """The bond."""
    if not isinstance(dynamics, RateDynamics):
        raise refuse("/product/type", "A bond needs a model of the short rate")
    if terms.redemption_prices == "clean" and not (terms.calls or terms.puts):
        raise refuse("/product/redemption_prices", "The bond has no calls or puts")
    coupons = Coupons(terms, clock)
    calls, puts = (redemptions(terms, side, coupons, clock) for side in ("calls", "puts"))
    return CouponBond(terms, dynamics, coupons, calls, puts)
