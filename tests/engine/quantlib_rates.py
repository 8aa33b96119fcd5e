"""Random dated swaptions and callable bonds under Hull-White, with QuantLib's prices."""

import math

import QuantLib as ql

_DAYS = ql.Actual365Fixed()
_CALENDARS = {
    "target": ql.TARGET(),
    "london": ql.UnitedKingdom(ql.UnitedKingdom.Exchange),
    "nyse": ql.UnitedStates(ql.UnitedStates.NYSE),
}
_DAY_COUNTS = {
    "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
    "30e/360": ql.Thirty360(ql.Thirty360.European),
    "act/360": ql.Actual360(),
    "act/365": _DAYS,
}
_PILLARS = ("6M", "2Y", "5Y", "10Y", "30Y")


def _pick(rng, choices):
    return list(choices)[rng.integers(len(choices))]


def discount_curve(today, dates, factors):
    ql.Settings.instance().evaluationDate = today
    curve = ql.DiscountCurve([today, *dates], [1.0, *factors], _DAYS)
    curve.enableExtrapolation()
    return ql.YieldTermStructureHandle(curve)


def _market(rng, spread=0.0):
    """A request without its product, QuantLib's model with `spread` in its curve, and a rate."""
    name, level = _pick(rng, _CALENDARS), rng.uniform(-0.005, 0.06)
    today = _CALENDARS[name].adjust(ql.Date(2, 1, 2031) + int(rng.integers(365)))
    dates = [today + ql.Period(tenor) for tenor in _PILLARS]
    years = [_DAYS.yearFraction(today, date) for date in dates]
    slope = rng.uniform(-0.01, 0.015)
    factors = [math.exp(-time * (level + slope * time / (time + 5))) for time in years]
    kappa, sigma = rng.uniform(0.01, 0.2), rng.uniform(0.004, 0.015)
    rate = {"times": list(_PILLARS), "discount_factors": factors}
    model = {"type": "hull_white", "rate": rate, "kappa": kappa, "sigma": sigma}
    risky = [factor * math.exp(-spread * time) for factor, time in zip(factors, years, strict=True)]
    fitted = ql.HullWhite(discount_curve(today, dates, risky), kappa, sigma)
    request = {"model": model, "valuation_date": today.ISO(), "calendar": name}
    return request, fitted, level + slope / 2


def swaption_on(schedule, day_count, product, curve):
    """Its floating leg has the same dates, and so is worth par."""
    calendar, basis = schedule.calendar(), ql.Actual360()
    index = ql.IborIndex(
        "index",
        schedule.tenor(),
        0,
        ql.EURCurrency(),
        calendar,
        ql.ModifiedFollowing,
        False,
        basis,
        curve,
    )
    right = ql.Swap.Payer if product["right"] == "payer" else ql.Swap.Receiver
    fixed = schedule, product["strike"], day_count
    swap = ql.VanillaSwap(right, product["notional"], *fixed, schedule, index, 0.0, basis)
    starts = list(schedule)[:-1]
    if product["exercise"]["style"] == "european":
        return ql.Swaption(swap, ql.EuropeanExercise(starts[0]))
    return ql.Swaption(swap, ql.BermudanExercise(starts))


def _value(instrument, engine):
    instrument.setPricingEngine(engine)
    return instrument.NPV()


def swaption(rng, style):
    """The request, the price, and how far off that may be."""
    request, model, level = _market(rng)
    start = ql.Settings.instance().evaluationDate + int(rng.integers(20, 1800))
    end = start + ql.Period(int(rng.integers(2, 11)), ql.Years)
    every, day_count = _pick(rng, ("6M", "1Y")), _pick(rng, _DAY_COUNTS)
    product = {"type": "swaption", "right": _pick(rng, ("payer", "receiver")), "notional": 100}
    product.update(strike=level + rng.normal(0, 0.003), start=start.ISO(), maturity=end.ISO())
    product.update(periods={"every": every}, fixed_day_count=day_count, exercise={"style": style})
    rolls = ql.ModifiedFollowing, ql.ModifiedFollowing, ql.DateGeneration.Backward, False
    schedule = ql.Schedule(start, end, ql.Period(every), _CALENDARS[request["calendar"]], *rolls)
    option = swaption_on(schedule, _DAY_COUNTS[day_count], product, model.termStructure())
    request["product"] = product
    if style == "european":  # Its root finder stops at 1e-8 in the rate.
        return request, _value(option, ql.JamshidianSwaptionEngine(model)), 1e-5
    coarse, fine = (_value(option, ql.FdHullWhiteSwaptionEngine(model, n, n)) for n in (150, 300))
    # Its time steps pass over the jumps of the forward rate, so two grids may agree by chance.
    return request, fine, abs(fine - coarse) + 5e-4 * fine


def callable_bond(rng):
    """The same, with the interest accrued. Calls fall on the coupons' dates or between them."""
    spread = rng.uniform(0, 0.02)
    request, model, level = _market(rng, spread)
    today, calendar = ql.Settings.instance().evaluationDate, _CALENDARS[request["calendar"]]
    issue, end = today - int(rng.integers(1, 500)), today + int(rng.integers(1500, 4000))
    every, day_count = _pick(rng, ("6M", "1Y")), _pick(rng, ("act/act", *_DAY_COUNTS))
    rolls = ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward, False
    schedule = ql.Schedule(issue, end, ql.Period(every), calendar, *rolls)
    basis = _DAY_COUNTS.get(day_count) or ql.ActualActual(ql.ActualActual.ISMA)
    rate, price = max(level + spread + rng.normal(0, 0.005), 0.002), rng.uniform(100, 102)
    coupon = {"rate": rate, "every": every, "start": issue.ISO(), "day_count": day_count}
    dates = [date for date in list(schedule)[:-1] if date > today + 365]
    if rng.random() < 0.5:
        calls = [{"start": dates[0].ISO(), "price": price}]
        kind, paid = ql.BondPrice.Dirty, [calendar.adjust(date) for date in dates]
    else:
        kind, paid = ql.BondPrice.Clean, [calendar.adjust(date + 70) for date in dates]
        calls = [{"time": date.ISO(), "price": price} for date in paid]
    rights = [ql.Callability(ql.BondPrice(price, kind), ql.Callability.Call, date) for date in paid]
    bond = ql.CallableFixedRateBond(
        0, 100, schedule, [rate], basis, ql.Following, 100, issue, rights
    )
    coarse, fine = (_value(bond, ql.TreeCallableFixedRateBondEngine(model, n)) for n in (800, 1600))
    request["product"] = {"type": "bond", "face": 100, "maturity": end.ISO(), "coupon": coupon}
    request["product"].update(calls=calls, credit_spread=spread)
    # A tree's error swings with where its nodes fall.
    return request, fine, abs(fine - coarse) + 0.002, bond.accruedAmount()
