"""Trades that are worth the same as a simpler one, which another solver then takes."""

import numpy as np

from tests.validation import solvers
from tests.validation.solvers import terms
from tests.validation.solvers.figure import Figure

RANK = 6
_BY_ASSET = ("delta", "gamma", "vega")
_REFIT_MISS = 1e-3  # Of the vega of flat quotes.


def _without(fields, *names):
    return {name: value for name, value in fields.items() if name not in names}


def _curve(*parts):
    """The zero curve of a sum of rates, each with its sign."""
    accruals = [(sign, terms.interest(rate)) for sign, rate in parts]
    times = sorted({float(time) for _, accrual in accruals for time in accrual.times[1:]})
    rates = [float(sum(sign * accrual.to(t) for sign, accrual in accruals) / t) for t in times]
    return {"times": times, "zero_rates": rates}


def _as_a_yield(request, what):
    """Futures and quantos grow as a spot with another yield would. That yield moves with the rate,
    and a quanto's with the volatility."""
    model, unlike = request["model"], ["rho"]
    quanto, parts = model.get("quanto"), [(1, model["rate"])]
    if model.get("underlying") != "futures":
        parts += [(-1, quanto["rate"]), (1, model.get("dividend_yield", 0.0))]
    if quanto and quanto["correlation"]:
        if model["type"] != "black_scholes" or isinstance(model["volatility"], dict):
            return None
        parts.append((quanto["correlation"] * quanto["fx_volatility"], model["volatility"]))
        unlike.append("vega")
    plain = _without(model, "quanto", "underlying") | {"dividend_yield": _curve(*parts)}
    return _without(solvers.true_figures(request | {"model": plain}, what), *unlike)


def _one_of_many(request, what):
    """A basket with all its weight on one asset is a vanilla, and the others do not matter."""
    model, product = request["model"], request["product"]
    place = product["weights"].index(1)
    alone = {
        "model": model["assets"][place] | {"rate": model["rate"]},
        "product": _without(product, "weights", "aggregate") | {"type": "vanilla"},
    }
    figures = solvers.true_figures(request | alone, what)
    for name in set(_BY_ASSET) & set(figures):
        own = figures.pop(name)
        for asset in range(len(model["assets"])):
            figures[f"{name}[{asset}]"] = own if asset == place else Figure(0.0, 1e-9)
    return figures


def _constant_volatility(asset):
    """That of an asset which is lognormal, whatever its type; otherwise None."""
    match asset:
        case {"type": "black_scholes" | "merton", "volatility": float(volatility)}:
            return None if asset.get("jump_intensity") else volatility
        case {"type": "heston", "kappa": 0, "vol_of_vol": 0}:
            return asset["v0"] ** 0.5
        case {"surface": {"values": rows}} | {"type": "implied_vol", "quotes": {"values": rows}}:
            return rows[0][0] if np.ptp(rows) == 0 else None
    return None


def _lognormal(request, what):
    model, assets = request["model"], request["model"]["assets"]
    volatilities = [_constant_volatility(asset) for asset in assets]
    if None in volatilities or any({"dividends", "quanto", "underlying"} & set(a) for a in assets):
        return None
    plain = _without(model, "assets") | {
        "type": "black_scholes",
        "spot": [asset["spot"] for asset in assets],
        "volatility": volatilities,
        "dividend_yield": [asset.get("dividend_yield", 0.0) for asset in assets],
    }
    figures = solvers.true_figures(request | {"model": plain}, what)
    for place, asset in enumerate(assets):
        if "quotes" in asset and (vega := figures.get(f"vega[{place}]")):
            allowed = vega.uncertainty + _REFIT_MISS * abs(vega.value)
            figures[f"vega[{place}]"] = Figure(vega.value, allowed)
    return figures


def solve(request, what):
    model, product = request["model"], request["product"]
    if model["type"] == "multi_asset" and product["type"] == "basket":
        alone = sorted(product.get("weights", [])) == [0] * (len(model["assets"]) - 1) + [1]
        return (_one_of_many if alone else _lognormal)(request, what)
    carried = "quanto" in model or model.get("underlying") == "futures"
    return _as_a_yield(request, what) if carried and "quotes" not in model else None
