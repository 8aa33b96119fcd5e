"""Random models of one asset. Each comes with a typical volatility, by which to place strikes."""

import numpy as np

from tests.validation.families import draws
from tests.validation.families.draws import between, pick, rounded, scale_between


def _asset(rng, kind, maturity):
    model = {"type": kind, "spot": pick(rng, 100, 100, scale_between(rng, 0.5, 5000))}
    model["rate"] = draws.rate(rng, maturity)
    model["dividend_yield"] = pick(rng, 0, between(rng, 0, 0.04), between(rng, -0.01, 0.08))
    return model


def volatility(rng, maturity):
    return scale_between(rng, 0.06, 0.9 if maturity < 5 else 0.45)


def black_scholes(rng, maturity):
    model, level = _asset(rng, "black_scholes", maturity), volatility(rng, maturity)
    model["volatility"] = level
    if rng.random() < 0.25:
        ends = draws.pillars(rng, maturity)
        forwards = level * np.exp(rng.normal(0, 0.4, len(ends)))
        implied = np.sqrt(np.cumsum(forwards**2 * np.diff(ends, prepend=0)) / ends)
        model["volatility"] = {"times": ends, "values": [rounded(value, 5) for value in implied]}
    return model, level


def with_dividends(rng, maturity):
    model, level = black_scholes(rng, maturity)
    model["dividends"] = [
        {"time": time, "amount": rounded(model["spot"] * scale_between(rng, 0.003, 0.05))}
        for time in draws.times(rng, maturity, 5)
    ]
    return model, level


def local_vol(rng, maturity):
    """A skew that is steepest in the first weeks, as an index's is, from mild to very steep."""
    model, level = _asset(rng, "local_vol", maturity), between(rng, 0.12, 0.4)
    moneyness = np.array([0.4, 0.6, 0.75, 0.85, 0.93, 0.98, 1.02, 1.07, 1.15, 1.3, 1.6, 2.2])
    moneyness *= pick(rng, 1.0, 1 / 0.98, between(rng, 0.95, 1.05))
    times = [time for time in (0.02, 0.08, 0.25, 1.0, 3.0, 10.0) if time < 4 * maturity + 0.1]
    steepness, tilt = scale_between(rng, 0.5, 5), between(rng, -0.9, 0.3)
    trend = between(rng, -0.08, 0.08)
    rows = []
    for time in times:
        distance = steepness * time**-0.4 * np.log(moneyness)
        smile = level * time**trend * np.sqrt(1 + 2 * tilt * distance + distance**2) ** 0.7
        rows.append([rounded(value, 3) for value in np.minimum(smile, 1.5)])
    spots = [rounded(model["spot"] * ratio) for ratio in moneyness]
    model["surface"] = {"times": times, "spots": spots, "values": rows}
    return model, level


def merton(rng, maturity):
    """Half have rare, large jumps."""
    model = _asset(rng, "merton", maturity)
    model["volatility"] = between(rng, 0.08, 0.4)
    if rng.random() < 0.5:
        mean = pick(rng, between(rng, -1, -0.3), between(rng, -1, -0.3), between(rng, 0.15, 0.4))
        jumps = scale_between(rng, 0.02, 0.3), mean, between(rng, 0.08, 0.45)
    else:
        intensity = scale_between(rng, 0.3, 8 if maturity < 5 else 1.5)
        jumps = intensity, between(rng, -0.15, 0.05), between(rng, 0.03, 0.2)
    model.update(zip(("jump_intensity", "jump_mean", "jump_volatility"), jumps, strict=True))
    variance = model["volatility"] ** 2 + jumps[0] * (jumps[1] ** 2 + jumps[2] ** 2)
    return model, variance**0.5


def heston(rng, maturity):
    """Two in three fail the Feller condition, by up to 20 times."""
    model, long_run = _asset(rng, "heston", maturity), scale_between(rng, 0.015, 0.2)
    kappa, feller = scale_between(rng, 0.3, 6), scale_between(rng, 0.05, 4)
    model.update(
        v0=rounded(long_run * scale_between(rng, 0.3, 2.5), 3), theta=long_run, kappa=kappa
    )
    model["vol_of_vol"] = rounded(min((2 * kappa * long_run / feller) ** 0.5, 2.0), 3)
    model["rho"] = pick(rng, between(rng, -0.9, -0.5), between(rng, -0.9, 0.4))
    weight = -np.expm1(-kappa * maturity) / (kappa * maturity)
    return model, (weight * model["v0"] + (1 - weight) * long_run) ** 0.5


def hull_white_sv(rng, maturity):
    model = _asset(rng, "hull_white_sv", maturity)
    model["v0"], model["rho"] = scale_between(rng, 0.01, 0.2), between(rng, -0.85, 0.3)
    model["vol_of_vol"] = rounded(between(rng, 0.2, 1.8) / max(maturity, 1) ** 0.5, 3)
    if rng.random() < 0.4:
        model["variance_drift"] = rounded(between(rng, -0.5, 0.5) / max(maturity, 1), 3)
    # With a positive correlation and no cap, calls owe their value to paths beyond any grid.
    if rng.random() < 0.3 or model["rho"] > 0:
        model["variance_cap"] = rounded(model["v0"] * between(rng, 1.5, 8), 3)
    return model, model["v0"] ** 0.5


MARKETS = {
    "black_scholes": black_scholes,
    "dividends": with_dividends,
    "local_vol": local_vol,
    "merton": merton,
    "heston": heston,
    "hull_white_sv": hull_white_sv,
}
