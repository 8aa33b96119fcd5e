"""Bonds and caps under Vasicek and Cox-Ingersoll-Ross."""

from functools import partial

import numpy as np

from tests.validation.families import family
from tests.validation.families.draws import between, pick, rounded, scale_between


def vasicek(rng):
    model = {
        "type": "vasicek",
        "r0": between(rng, -0.015, 0.09),
        "theta": between(rng, -0.005, 0.08),
    }
    return model | {
        "kappa": scale_between(rng, 0.03, 1.5),
        "sigma": scale_between(rng, 0.003, 0.03),
    }


def cir(rng):
    """Half fail the Feller condition."""
    model = {"type": "cir", "r0": scale_between(rng, 0.002, 0.1), "theta": between(rng, 0.01, 0.08)}
    model["kappa"], feller = scale_between(rng, 0.05, 1.5), scale_between(rng, 0.12, 8)
    return model | {"sigma": rounded((2 * model["kappa"] * model["theta"] / feller) ** 0.5, 3)}


def bond(rng, model):
    """With calls, puts, both or neither; some need notice, and some fall between coupons."""
    period, count = pick(rng, 0.5, 1.0), pick(rng, 2, 5, 10, 10, 20, 30)
    first = rounded(period * rng.uniform(0.2, 1), 2)
    times = [round(first + period * k, 4) for k in range(count)]
    coupon = rounded(
        100 * period * max((model["r0"] + model["theta"]) / 2 + rng.normal(0, 0.01), 0.002), 3
    )
    product = {"type": "bond", "face": 100, "maturity": times[-1]}
    product["coupons"] = [{"time": time, "amount": coupon} for time in times]
    delay, notice = pick(rng, 0, 0, 0.4 * period), pick(rng, 0, 0, 0.08, 0.17)
    for side in pick(rng, ["calls"], ["calls"], ["puts"], ["calls", "puts"], ["calls", "puts"], []):
        price = between(rng, 100, 103) if side == "calls" else between(rng, 95, 100)
        product[side] = []
        for time in times[rng.integers(count // 2) : -1 : pick(rng, 1, 1, 2)]:
            right = {"time": round(time + delay, 4), "price": price}
            if 0 < notice < right["time"] - 0.02:
                right["notice"] = round(right["time"] - notice, 4)
            product[side].append(right)
    if delay and ("calls" in product or "puts" in product) and rng.random() < 0.6:
        product["redemption_prices"] = "clean"
    return product


def cap(rng, model):
    periods, period = pick(rng, 2, 4, 10, 20, 40), pick(rng, 1 / 12, 0.25, 0.5)
    maturity = rounded(periods * period)
    middle = model["theta"] + (model["r0"] - model["theta"]) * np.exp(
        -model["kappa"] * maturity / 2
    )
    volatility = model["sigma"] * (middle**0.5 if model["type"] == "cir" else 1)
    strike = (
        middle
        + rng.uniform(-1.5, 1.5) * volatility * min(maturity / 2, 0.5 / model["kappa"]) ** 0.5
    )
    strike = max(strike, middle / 3) if model["type"] == "cir" else strike
    product = {"type": "cap", "right": pick(rng, "cap", "floor"), "notional": pick(rng, 100, 1e6)}
    product.update(strike=rounded(strike, 3), maturity=maturity, periods=periods)
    return product | {"index": pick(rng, "term", "term", "short_rate")}


def _draw(market, contract, rng):
    model = market(rng)
    return model, contract(rng, model)


for market in (vasicek, cir):
    for contract in (bond, cap):
        family(f"{market.__name__}.{contract.__name__}")(partial(_draw, market, contract))
