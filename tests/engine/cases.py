"""Reference cases, requests built from parts, and the checks that the engine's tests share."""

import json
from pathlib import Path
from typing import get_args

import numpy as np

import engine
from engine.planning.admission import parse_request
from engine.schema.limits import Limits
from engine.schema.settings import Method
from engine.trade.trade import Trade

FOLDER = Path(__file__).parents[1] / "reference"
FILES = {
    name: json.loads((FOLDER / f"{name}.json").read_text())
    for name in ("bermudan", "exercise", "european", "desk", "rates")
}
CASES = {case["id"]: case for cases in FILES.values() for case in cases}

BLACK_SCHOLES = {
    "type": "black_scholes",
    "spot": 100,
    "volatility": 0.25,
    "rate": 0.04,
    "dividend_yield": 0.01,
}
_ONE_ASSET = {"spot": 100, "rate": 0.04, "dividend_yield": 0.01}
ASSET_MODELS = {
    "black_scholes": BLACK_SCHOLES,
    "heston": {
        **_ONE_ASSET,
        **{"type": "heston", "v0": 0.06, "theta": 0.05, "kappa": 1.2},
        **{"vol_of_vol": 0.6, "rho": -0.6},
    },
    "hull_white_sv": {
        **_ONE_ASSET,
        **{"type": "hull_white_sv", "v0": 0.06, "variance_drift": 0.1},
        **{"vol_of_vol": 0.7, "rho": -0.4, "variance_cap": 2},
    },
    "local_vol": {
        **_ONE_ASSET,
        "type": "local_vol",
        "surface": {
            "times": [0.2, 1],
            "spots": [70, 100, 140],
            "values": [[0.34, 0.25, 0.2], [0.3, 0.24, 0.21]],
        },
    },
    "merton": {
        **_ONE_ASSET,
        **{"type": "merton", "volatility": 0.2, "jump_intensity": 0.8},
        **{"jump_mean": -0.12, "jump_volatility": 0.15},
    },
}
RATE_MODELS = {
    "vasicek": {"type": "vasicek", "r0": 0.03, "kappa": 0.4, "theta": 0.05, "sigma": 0.02},
    "cir": {"type": "cir", "r0": 0.03, "kappa": 0.4, "theta": 0.05, "sigma": 0.25},
    "hull_white": {
        **{"type": "hull_white", "rate": {"times": [1, 4], "zero_rates": [0.03, 0.04]}},
        **{"kappa": 0.1, "sigma": {"times": [0.2, 2], "values": [0.02, 0.012]}},
    },
}
DRIFTS = get_args(Method.model_fields["importance"].annotation)[2:]  # all but `auto` and `none`
AMERICAN = {"style": "american"}


def bermudan(dates):
    return {"style": "bermudan", "dates": dates}


def option(kind="vanilla", right="put", strike=100, maturity=1, **terms):
    return {"type": kind, "right": right, "strike": strike, "maturity": maturity, **terms}


def bond(**terms):
    coupons = [{"time": year, "amount": 4.5} for year in range(1, 6)]
    return {"type": "bond", "face": 100, "maturity": 5, "coupons": coupons, **terms}


def script(*events, maturity=1, **terms):
    listed = [{"dates": dates, "do": text} for dates, text in events]
    return {"type": "script", "maturity": maturity, "events": listed, **terms}


def price(model, product, seed=1, accuracy=None, **more):
    # Work is steered by a model of costs, so a long allowance just keeps the clock out of it.
    accuracy = {"max_seconds": 120, **(accuracy or {})}
    request = {"model": model, "product": product, "accuracy": accuracy, "seed": seed}
    return engine.price({**request, **more})


def price_case(name, seed=1, **more):
    return price(**CASES[name]["request"], seed=seed, **more)


def trade_of(model, product, **more):
    return Trade(parse_request({"model": model, "product": product, "seed": 1, **more}), Limits())


def plain(paths, **method):
    """The keys of a request for exactly that method, on so many paths."""
    return {"accuracy": {"paths": paths}, "method": {"preset": "plain", **method}}


def half_width(result):
    return (result.interval[1] - result.interval[0]) / 2


def covers(result, value, uncertainty=0.0):
    return result.interval[0] - uncertainty <= value <= result.interval[1] + uncertainty


def assert_holds(result, value, uncertainty=0.0, within=0.0011):
    """The interval, taken out to four standard errors, holds `value`, and is narrow."""
    errors = [bound.std_error for bound in (result, result.lower, result.upper) if bound]
    assert covers(result, value, uncertainty + 2 * max(errors)), (result.interval, value)
    assert half_width(result) <= within * abs(value)


def assert_agree(first, second, within=0.0011):
    assert_holds(first, second.price, 2 * half_width(second), within)
    assert half_width(second) <= within * second.price


def assert_greek(found, expected, within, slack=0.002):
    error, miss = np.array(found.std_error), abs(np.array(found.value) - expected)
    assert np.all(miss <= np.maximum(4 * error, slack * np.abs(expected))), (found, expected)
    assert np.all(error <= within * np.abs(expected)), (found, expected)


def codes(result):
    return [warning.code for warning in result.warnings]
