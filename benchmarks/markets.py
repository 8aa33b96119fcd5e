"""Fits to quotes, prices on a fitted surface, and the cost of many assets.

python -m benchmarks.markets [fits] [surface] [known] [assets] [FILE ...]

Each FILE is JSON with an `implied_vol` as its `model`. With none, the surface is a made-up index's.
"""

import json
import math
import sys
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.measure import CASES, duration, price, processor, table
from engine.run import warm_up

Fields = dict[str, Any]
AMERICAN = {"exercise": {"style": "american"}}
PATIENT = {"accuracy": {"max_seconds": 120}}


def _index() -> Fields:
    """Gatheral and Jacquier's (2014) surface, at 20% with a correlation of -0.7."""
    quotes = []
    for time in (0.02, 0.08, 0.25, 0.5, 1, 2, 3, 5):
        for place in np.linspace(-3, 2, 15).tolist():
            smile = (1 - 0.7 * place + math.hypot(place - 0.7, 0.51**0.5)) / 2
            strike = 100 * math.exp(0.02 * time + 0.2 * place * time**0.5)
            quotes.append({"maturity": time, "strike": strike, "volatility": 0.2 * smile**0.5})
    return {"type": "implied_vol", "spot": 100, "rate": 0.02, "quotes": quotes}


def _markets() -> dict[str, Fields]:
    files = [Path(each) for each in sys.argv[1:] if each.endswith(".json")]
    return {file.stem: json.loads(file.read_text())["model"] for file in files} or {
        "index": _index()
    }


def _option(right: str, strike: float, maturity: float, kind: str = "vanilla") -> Fields:
    return {"type": kind, "right": right, "strike": strike, "maturity": maturity}


def _products(spot: float, maturity: float) -> dict[str, Fields]:
    def barrier(right: str, level: float, knock: str, monitoring: object) -> Fields:
        terms = {"level": level * spot, "direction": "up" if level > 1 else "down", "knock": knock}
        return _option(right, spot, maturity, "barrier") | terms | {"monitoring": monitoring}

    return {
        "European put": _option("put", spot, maturity),
        "American put": _option("put", spot, maturity) | AMERICAN,
        "Down-and-out call": barrier("call", 0.85, "out", "continuous"),
        "Up-and-out call": barrier("call", 1.3, "out", "continuous"),
        "Knock-in put, monthly": barrier("put", 0.7, "in", math.ceil(12 * maturity)),
        "Knock-in put, weekly": barrier("put", 0.7, "in", math.ceil(52 * maturity)),
    }


def fits() -> str:
    """The time is that of a request that has nothing else to do."""
    rows = []
    for name, market in _markets().items():
        for kind in ("implied_vol", "heston"):
            request = {"model": market | {"type": kind}, "product": _option("put", 1, 0)}
            # Another spot first: that loads what the fit needs, and is not the same market.
            price(request | {"model": request["model"] | {"spot": 1.001 * market["spot"]}})
            seconds, result = price(request)
            fit = result.calibration
            assert fit is not None
            errors = (f"{100 * e:.3f}" for e in (fit.mean_error, fit.rms_error, fit.worst_error))
            rows.append([name, f"`{kind}`", fit.quotes, *errors, duration(seconds)])
    return table(["Market", "Model", "Quotes", "Mean error", "RMS", "Worst", "Time"], rows)


def surface() -> str:
    """At default accuracy, once the market has been fitted."""
    rows, maturities = [], (0.1, 1, 5)
    for name, market in _markets().items():
        price({"model": market, "product": _option("put", market["spot"], 1)})
        for kind in _products(1, 1):
            products = [_products(market["spot"], each)[kind] for each in maturities]
            runs = [price({"model": market, "product": each}, **PATIENT) for each in products]
            cells = [duration(t) + ("" if r.converged else ", not converged") for t, r in runs]
            rows.append([name, kind, *cells])
    return table(["Market", "Trade", *(f"{each} years" for each in maturities)], rows)


def known() -> str:
    """Under a local volatility, and under the fit to its own quotes."""
    from tests.engine.quoted_markets import MARKET, cev_model, cev_quotes

    rows, models = [], (cev_model(), {"type": "implied_vol", **MARKET, "quotes": cev_quotes()})
    for kind, product in _products(100, 1.5).items():
        true, fitted = (price({"model": m, "product": product}, **PATIENT)[1].price for m in models)
        rows.append([kind, f"{true:.3f}", f"{fitted:.3f}"])
    return table(["Trade", "Known model", "Fitted model"], rows)


def assets() -> str:
    """Medians over three seeds."""
    max_call, spots = CASES["maxcall_d50_s100"]["request"], np.linspace(90, 110, 50).tolist()
    volatilities, shared = np.linspace(0.15, 0.35, 50).tolist(), {"rate": 0.05, "correlation": 0.4}
    unlike = {"type": "black_scholes", "spot": spots, "volatility": volatilities, **shared}
    pairs = zip(spots, volatilities, strict=True)
    each = [{"type": "black_scholes", "spot": spot, "volatility": v} for spot, v in pairs]
    average = _option("put", 100, 1, "basket") | {"aggregate": "average"}
    bermudan = average | {"exercise": {"style": "bermudan", "dates": 9}}
    trades = {
        "Bermudan max-call": max_call,
        "European put on the worst": {"model": unlike, "product": average | {"aggregate": "min"}},
        "European put on the average": {"model": unlike, "product": average},
        "Bermudan put on the average": {"model": unlike, "product": bermudan},
        "The same, as `multi_asset`": {
            "model": {"type": "multi_asset", "assets": each, **shared},
            "product": bermudan,
        },
    }
    rows = []
    for name, request in trades.items():
        alone, both = (
            float(np.median([price(request, seed, **PATIENT, **more)[0] for seed in range(3)]))
            for more in ({}, {"greeks": ["delta", "vega"]})
        )
        rows.append([name, duration(alone), duration(both), f"{both / alone:.1f}"])
    return table(["50 assets", "Price", "With all deltas and vegas", "Ratio"], rows)


if __name__ == "__main__":
    warm_up()
    print(processor(), end="\n\n")
    parts = [fits, surface, known, assets]
    for part in [each for each in parts if each.__name__ in sys.argv] or parts:
        print(part(), flush=True)
