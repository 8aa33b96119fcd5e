"""Quotes made from models whose prices are known."""

import math

import numpy as np
import QuantLib as ql
from scipy import optimize, stats

from tests.engine import closed_forms, quantlib_trades

MARKET = {"spot": 100, "rate": 0.04, "dividend_yield": 0.01}
TIMES = [0.2, 0.4, 1, 2]
STRIKES = [60, 70, 80, 90, 95, 100, 105, 110, 120, 135, 150]
HESTON = {"v0": 0.05, "theta": 0.07, "kappa": 1.8, "vol_of_vol": 0.7, "rho": -0.65}
_LEVEL, _SKEW = 0.25, 0.9


def implied(value, strike, time):
    """The volatility of a put's price."""

    def miss(volatility):
        return closed_forms.black_scholes("put", 100, strike, time, volatility, 0.04, 0.01) - value

    return optimize.brentq(miss, 0.01, 3, xtol=1e-12)


def _matrix(put):
    values = [[implied(put(strike, time), strike, time) for strike in STRIKES] for time in TIMES]
    return {"times": TIMES, "strikes": STRIKES, "values": values}


def listed(matrix):
    return [
        {"maturity": time, "strike": strike, "volatility": value}
        for time, row in zip(matrix["times"], matrix["values"], strict=True)
        for strike, value in zip(matrix["strikes"], row, strict=True)
        if value is not None
    ]


def cev_model():
    """The local volatility 0.25 (spot / 100)^-0.9."""
    spots = np.geomspace(10, 400, 200)
    values = _LEVEL * (spots / 100) ** -_SKEW
    surface = {"times": [1], "spots": spots.tolist(), "values": [values.tolist()]}
    return {"type": "local_vol", **MARKET, "surface": surface}


def cev_quotes():
    """By Schroder's (1989) formula."""

    def put(strike, time):
        forward = 100 * math.exp(0.03 * time)
        variance = (_LEVEL * 100**_SKEW) ** 2 * math.expm1(0.06 * _SKEW * time) / (0.06 * _SKEW)
        far, near = (level ** (2 * _SKEW) / (_SKEW**2 * variance) for level in (strike, forward))
        cash, share = stats.ncx2.sf(near, 1 / _SKEW, far), stats.ncx2.cdf(far, 2 + 1 / _SKEW, near)
        return math.exp(-0.04 * time) * (strike * cash - forward * share)

    return _matrix(put)


def heston_put(parameters):
    """Its price by strike and time, from QuantLib."""
    flat = quantlib_trades.process({**MARKET, "volatility": 0.2})
    terms = (parameters[name] for name in ("v0", "kappa", "theta", "vol_of_vol", "rho"))
    curves = flat.riskFreeRate(), flat.dividendYield(), flat.stateVariable()
    engine = ql.AnalyticHestonEngine(
        ql.HestonModel(ql.HestonProcess(*curves, *terms)), 1e-12, 10**5
    )

    def put(strike, time):
        expiry = ql.EuropeanExercise(quantlib_trades.TODAY + round(365 * time))
        instrument = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, strike), expiry)
        instrument.setPricingEngine(engine)
        return instrument.NPV()

    return put


def heston_quotes(parameters=HESTON):
    return _matrix(heston_put(parameters))
