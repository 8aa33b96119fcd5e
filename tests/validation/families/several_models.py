"""Futures and quantos, assets under models of their own, and the Greeks of many assets."""

from functools import partial

from tests.validation.families import baskets, draws, family, markets, one_asset
from tests.validation.families.draws import between, pick

_STYLES = (None, one_asset.bermudan_exercise, one_asset.american_exercise)


def _carried(rng, maturity):
    model, level = pick(rng, *markets.MARKETS.values())(rng, maturity)
    steady = model["type"] == "black_scholes" and not isinstance(model["volatility"], dict)
    quanto = {"rate": draws.rate(rng, maturity), "fx_volatility": between(rng, 0.05, 0.3)}
    quanto["correlation"] = between(rng, -1, 1) if steady else 0
    futures = {"underlying": "futures", "dividend_yield": 0}
    if "dividends" in model:
        return model | {"quanto": quanto}, level
    return model | pick(rng, futures, {"quanto": quanto}, futures | {"quanto": quanto}), level


@family("futures_and_quanto.any")
def _futures_and_quanto(rng):
    maturity = draws.maturity(rng)
    model, level = _carried(rng, maturity)
    contract = one_asset.PRODUCTS[pick(rng, "european", "american", "watched_barrier")]
    return model, contract(rng, model["spot"], level * maturity**0.5, maturity)


def _one_of_many(exercise, rng):
    """All of the basket's weight is on one asset, which the others must not disturb."""
    maturity, count = draws.scale_between(rng, 0.02, 3), pick(rng, 2, 2, 3)
    drawn = [pick(rng, _carried, *markets.MARKETS.values())(rng, maturity) for _ in range(count)]
    place = int(rng.integers(count))
    asset, level = drawn[place]
    model = {"type": "multi_asset", "rate": asset["rate"], "correlation": between(rng, -0.4, 0.9)}
    model["assets"] = [{k: v for k, v in each.items() if k != "rate"} for each, _ in drawn]
    product = one_asset.option(rng, "basket", asset["spot"], level * maturity**0.5, maturity)
    product |= {"aggregate": "average", "weights": [int(i == place) for i in range(count)]}
    return model, product | ({"exercise": exercise(rng, maturity)} if exercise else {})


family("multi_asset.one_of_many_european")(partial(_one_of_many, None))
family("multi_asset.one_of_many_bermudan")(partial(_one_of_many, one_asset.bermudan_exercise))


def _disguised(rng, spot, volatility, maturity):
    """A lognormal asset, under any type of model."""
    flat = {"times": [maturity], "values": [[volatility] * 3]}
    near = [spot * (1 + side * volatility * maturity**0.5 / 10) for side in (-1, 0, 1)]
    no_jumps = {"jump_intensity": 0, "jump_mean": -0.1, "jump_volatility": 0.1}
    still = {"theta": 0.04, "kappa": 0, "vol_of_vol": 0, "rho": between(rng, -0.9, 0.5)}
    return {"spot": spot} | pick(
        rng,
        {"type": "black_scholes", "volatility": volatility},
        {"type": "merton", "volatility": volatility, **no_jumps},
        {"type": "heston", "v0": volatility**2, **still},
        {"type": "local_vol", "surface": flat | {"spots": near}},
        {"type": "implied_vol", "quotes": flat | {"strikes": near}},
    )


@family("multi_asset.lognormal")
def _lognormal(rng):
    aggregates, counts = pick(rng, (["geometric"], [3, 5]), (["max", "min", "spread"], [2]))
    plain, product = baskets._basket(aggregates, counts, pick(rng, *_STYLES[:2]), rng)
    columns = zip(plain["spot"], plain["volatility"], plain["dividend_yield"], strict=True)
    assets = [
        _disguised(rng, spot, volatility, product["maturity"]) | {"dividend_yield": paid_out}
        for spot, volatility, paid_out in columns
    ]
    shared = {name: plain[name] for name in ("rate", "correlation")}
    return {"type": "multi_asset", **shared, "assets": assets}, product


@family("ten_assets.geometric", greeks=["delta", "vega"])
def _geometric(rng):
    return baskets._basket(["geometric"], [10, 12], pick(rng, *_STYLES), rng)


family("ten_assets.european", greeks=["delta", "vega"])(
    partial(baskets._basket, ["average", "max", "min"], [10], None)
)
