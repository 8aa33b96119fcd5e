"""Prices that owe nothing to the engine."""

import math

import numpy as np
from scipy import stats


def black_scholes(right, spot, strike, maturity, volatility, rate, dividend_yield=0.0):
    sign, sd = (1 if right == "call" else -1), volatility * math.sqrt(maturity)
    forward = spot * np.exp((rate - dividend_yield) * maturity)
    d = np.log(forward / strike) / sd + sd / 2
    asset, cash = forward * stats.norm.cdf(sign * d), strike * stats.norm.cdf(sign * (d - sd))
    return sign * math.exp(-rate * maturity) * (asset - cash)


def vanilla(model, product):
    """Black and Scholes's formula, or Merton's (1976) series of them."""
    maturity, total = product["maturity"], 0.0
    expected = model.get("jump_intensity", 0) * maturity
    spread = model.get("jump_volatility", 0)
    growth = model.get("jump_mean", 0) + spread**2 / 2
    for jumps in range(120 if expected else 1):
        spot = model["spot"] * math.exp(jumps * growth - expected * math.expm1(growth))
        volatility = math.sqrt(model["volatility"] ** 2 + jumps * spread**2 / maturity)
        terms = (product["right"], spot, product["strike"], maturity, volatility)
        value = black_scholes(*terms, model["rate"], model.get("dividend_yield", 0))
        total += stats.poisson.pmf(jumps, expected) * value
    return float(total)


def greeks_of(value, model, product):
    """Central differences of `value(model, product)`."""

    def moved(name, size):
        if name in model:
            return value({**model, name: model[name] + size}, product)
        return value(model, {**product, name: product[name] + size})

    def slope(name, size):
        return (moved(name, size) - moved(name, -size)) / (2 * size)

    step = 1e-3 * model["spot"]
    return {
        "delta": slope("spot", step),
        "gamma": (moved("spot", step) + moved("spot", -step) - 2 * value(model, product)) / step**2,
        "vega": slope("volatility", 1e-4),
        "rho": slope("rate", 1e-4),
        "theta": -slope("maturity", 1e-4),
    }


def bermudan_on_a_grid(model, product, dates, points=4001):
    """Backward induction by convolution, for Black-Scholes or Merton."""
    dt, intensity = product["maturity"] / dates, model.get("jump_intensity", 0)
    mean, spread = model.get("jump_mean", 0), model.get("jump_volatility", 0)
    x = np.linspace(-4, 4, points)
    drift = model["rate"] - model.get("dividend_yield", 0) - model["volatility"] ** 2 / 2
    drift -= intensity * math.expm1(mean + spread**2 / 2)
    density = sum(
        stats.poisson.pmf(n, intensity * dt)
        * stats.norm.pdf(
            x, drift * dt + n * mean, math.hypot(model["volatility"] * dt**0.5, spread * n**0.5)
        )
        for n in range(30)
    )
    kernel = math.exp(-model["rate"] * dt) * density[::-1] * (x[1] - x[0])
    sign = 1 if product["right"] == "call" else -1
    value = payoff = np.maximum(sign * (model["spot"] * np.exp(x) - product["strike"]), 0)
    for _ in range(dates):
        waiting = np.convolve(value, kernel, "same")
        value = np.maximum(waiting, payoff)
    return float(waiting[points // 2])
