"""Swaptions, bonds by their terms and caps under Hull-White, and swaptions under the others."""

from functools import partial

import numpy as np

from tests.validation.families import family, short_rates
from tests.validation.families.draws import between, pick, rounded, scale_between


def _curve(rng, level):
    times = sorted(rng.choice([0.25, 1, 2, 3.3, 5, 10, 20, 40], 4, replace=False).tolist())
    forwards = level + rng.normal(0, 0.008, len(times))
    totals = np.cumsum(forwards * np.diff(times, prepend=0))
    if rng.random() < 0.3:
        return {"times": times, "discount_factors": np.exp(-totals).round(6).tolist()}
    return {"times": times, "zero_rates": (totals / times).round(5).tolist()}


def hull_white(rng, level):
    """Its reversion may be negative or nil, and its volatility may step."""
    kappa = pick(rng, 0, between(rng, -0.04, 0), *(scale_between(rng, 0.01, m) for m in (0.2, 2)))
    sigma = scale_between(rng, 0.002, 0.02)
    if rng.random() < 0.4:
        values = [rounded(sigma * rng.uniform(0.5, 1.5), 3) for _ in range(3)]
        sigma = {"times": [between(rng, 0.3, 1.5), between(rng, 2, 6), 10], "values": values}
    model = {"type": "hull_white", "rate": _curve(rng, level), "kappa": kappa, "sigma": sigma}
    return model | ({"projection": _curve(rng, level + 0.003)} if rng.random() < 0.2 else {})


def swaption(rng, level, style):
    start = pick(rng, scale_between(rng, 0.03, 1), 1, 2, 5, 10)
    periods, period = pick(rng, 2, 5, 10, 10, 20, 30), pick(rng, 0.25, 0.5, 1)
    product = {"type": "swaption", "right": pick(rng, "payer", "receiver")}
    product.update(notional=pick(rng, 100, 1e7), start=start, periods=periods)
    product.update(maturity=rounded(start + periods * period, 6), exercise={"style": style})
    return product | {"strike": round(level + rng.normal(0, 0.006) * min(start, 4) ** 0.5, 4)}


def bond(rng, level):
    """Its windows may need notice, and may fall a day either side of the coupons."""
    maturity = round(pick(rng, 2, 5, 10, 10, 30) + pick(rng, 0, between(rng, 0.2, 0.45)), 3)
    spread = pick(rng, 0, between(rng, -0.003, 0.04))
    rate = round(max(level + spread + rng.normal(0, 0.01), 0.001), 4)
    product = {"type": "bond", "face": 100, "maturity": maturity, "credit_spread": spread}
    product["coupon"] = {"rate": rate, "every": pick(rng, "6M", "1Y")}
    delay = pick(rng, 0, 0, 0.003, -0.003, 0.2)
    for side in pick(rng, ["calls"], ["calls"], ["puts"], ["calls", "puts"], []):
        first = int(rng.integers(1, maturity))
        window = {
            "start": round(maturity - first + delay, 3),
            "end": round(maturity - 1 + delay, 3),
        }
        window["every"] = "1Y" if maturity > 20 else pick(rng, "6M", "1Y")
        window["price"] = between(rng, 100, 103) if side == "calls" else between(rng, 95, 100)
        product[side] = [window | pick(rng, {}, {}, {"notice": "30D"})]
    return product


def cap(rng, level):
    periods, period = pick(rng, 2, 4, 10, 20, 40), pick(rng, 0.25, 0.5)
    product = {"type": "cap", "right": pick(rng, "cap", "floor"), "notional": 100}
    strike = round(level + rng.normal(0, 0.005), 4)
    return product | {"strike": strike, "maturity": periods * period, "periods": periods}


def _on_a_curve(contract, rng):
    level = between(rng, -0.01, 0.08)
    return hull_white(rng, level), contract(rng, level)


def _swaption_under(market, rng):
    model = market(rng)
    level = (model["r0"] + model["theta"]) / 2
    return model, swaption(rng, level, pick(rng, "european", "bermudan", "bermudan"))


_CONTRACTS = {style: partial(swaption, style=style) for style in ("european", "bermudan")}
for name, contract in (_CONTRACTS | {"bond": bond, "cap": cap}).items():
    greeks = ["vega", "rho", "theta", "pillar_rho"]
    family(f"hull_white.{name}", greeks)(partial(_on_a_curve, contract))
for market in (short_rates.vasicek, short_rates.cir):
    family(f"{market.__name__}.swaption")(partial(_swaption_under, market))
