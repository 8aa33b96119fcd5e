"""Cash and proportional dividends that fall on a contract's own dates, or just beside them."""

from functools import partial

from tests.validation.families import draws, family
from tests.validation.families.draws import pick, rounded, scale_between
from tests.validation.families.markets import MARKETS
from tests.validation.families.one_asset import PRODUCTS
from tests.validation.solvers import terms


def _own_dates(product):
    maturity, exercise = product["maturity"], product.get("exercise", {})
    found = {maturity, exercise.get("start", maturity)}
    for dates in (product.get("monitoring"), exercise.get("dates")):
        if isinstance(dates, int | list):
            found.update(terms.schedule(dates, maturity))
    return sorted(found)


def _draw(market, rng):
    maturity = draws.maturity(rng)
    model, volatility = market(rng, maturity)
    kinds = ("european", "bermudan", "touch", "discrete_barrier", "early_barrier")
    product = PRODUCTS[pick(rng, *kinds)](rng, model["spot"], volatility * maturity**0.5, maturity)
    dates = _own_dates(product)
    times = {pick(rng, *dates) * pick(rng, 1, 1, 1, 0.999) for _ in range(pick(rng, 1, 2, 4))}
    model["dividends"] = []
    for time in sorted(times):
        share = scale_between(rng, 0.003, 0.05)
        paid = pick(rng, *[{"fraction": share}] * 2, {"amount": rounded(share * model["spot"])})
        model["dividends"].append({"time": time, **paid})
    return model, product


for name in ("black_scholes", "local_vol", "merton", "heston"):
    family(f"ex_dates.{name}")(partial(_draw, MARKETS[name]))
