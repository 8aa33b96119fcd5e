"""Options on several Black-Scholes assets."""

from functools import partial

import numpy as np

from tests.validation.families import draws, family, markets, one_asset
from tests.validation.families.draws import between, pick, rounded


def _market(rng, count, maturity):
    if count == 2 or rng.random() < 0.5:
        correlation = between(rng, -0.8 / (count - 1), 0.92)
    else:
        loadings = rng.uniform(-0.6, 0.95, count).round(2)
        correlation = np.outer(loadings, loadings).round(4)
        np.fill_diagonal(correlation, 1.0)
    level = min(markets.volatility(rng, maturity), 0.6)
    deviation = min(level * maturity**0.5, 0.8)
    spots = 100 * np.exp(pick(rng, 0, 0.4, 0.4) * deviation * rng.normal(size=count))
    model = {
        "type": "black_scholes",
        "spot": [rounded(spot) for spot in spots],
        "volatility": [rounded(level * rng.uniform(0.6, 1.4), 3) for _ in spots],
        "correlation": correlation,
        "rate": draws.rate(rng, maturity),
        "dividend_yield": [pick(rng, 0, between(rng, 0, 0.1)) for _ in spots],
    }
    return model, deviation


def _basket(aggregates, counts, exercise, rng):
    maturity, aggregate, count = draws.maturity(rng), pick(rng, *aggregates), pick(rng, *counts)
    model, deviation = _market(rng, count, maturity)
    # A mean of many assets moves less than each of them.
    spread_out = deviation if aggregate in ("max", "min", "spread") else 0.7 * deviation
    product = one_asset.option(rng, "basket", 100, spread_out, maturity) | {"aggregate": aggregate}
    if aggregate == "spread":
        product["strike"] = pick(rng, 0, rounded(100 * deviation * rng.uniform(-1, 1)))
    if aggregate in ("average", "geometric") and rng.random() < 0.5:
        shares = np.maximum(rng.dirichlet(np.full(count, 4.0)).round(3), 0.001)
        product["weights"] = [*shares[1:], round(1 - shares[1:].sum(), 3)]
    if exercise:
        product["exercise"] = exercise(rng, maturity)
    return model, product


_KINDS = {
    "geometric_basket": (["geometric"], [2, 3, 5, 10]),
    "two_asset_sum": (["average", "spread"], [2]),
    "two_asset_extreme": (["max", "min"], [2]),
}
_STYLES = {
    "european": None,
    "bermudan": one_asset.bermudan_exercise,
    "american": one_asset.american_exercise,
}

for kind, (aggregates, counts) in _KINDS.items():
    for style, exercise in _STYLES.items():
        family(f"{kind}.{style}")(partial(_basket, aggregates, counts, exercise))

family("many_assets.european")(partial(_basket, ["average", "max", "min"], [3, 4, 6], None))
