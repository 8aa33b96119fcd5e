"""Values a script by plain paths or, where someone decides, on a tree that never recombines."""

import math

import numpy as np
from scipy import special, stats

from tests.validation.scripts.interpreter import Date

REPLICATES = 8
RISK_LEVEL = 0.9
_PATHS = 2**14
_BRANCHES = {1: [2**14], 2: [512, 128], 3: [128, 32, 32]}
_RISK_BRANCHES = {1: [2**14], 2: [512, 256], 3: [256, 64, 16]}


class _Assets:
    """Black-Scholes on any number of assets, or Merton's model on one."""

    def __init__(self, model):
        self._model, self._spots = model, np.atleast_1d(model["spot"])[:, None]
        self.first = np.zeros(self._spots.shape)  # log returns, so that today's spot is exact
        count = len(self.first)
        self.factors = count + ("jump_intensity" in model)
        rho = model.get("correlation", 0)
        self._root = np.linalg.cholesky(rho + (1 - rho) * np.eye(count))

    def step(self, logs, years, uniforms):
        """The next state, and the discount factor."""
        model, shocks = self._model, self._root @ special.ndtri(uniforms[: len(logs)])
        variance = np.atleast_1d(model["volatility"])[:, None] ** 2 * years
        growth = (model["rate"] - model["dividend_yield"]) * years - variance / 2
        if expected := model.get("jump_intensity", 0) * years:
            count = np.searchsorted(stats.poisson.cdf(np.arange(40), expected), uniforms[-1])
            mean, spread = model["jump_mean"], model["jump_volatility"] ** 2
            growth = growth + count * mean - expected * math.expm1(mean + spread / 2)
            variance = variance + count * spread
        return logs + growth + np.sqrt(variance) * shocks, math.exp(-model["rate"] * years)

    def names(self, logs):
        spots = self._spots * np.exp(logs)
        return {"spots": spots, "spot": spots[0]}

    def bond(self, logs, term):
        return math.exp(-self._model["rate"] * term)


class _Vasicek:
    """A step is drawn under the measure of the bond that ends with it, which then discounts it."""

    factors = 1

    def __init__(self, model):
        self.first = np.array([[model["r0"]]])
        self._kappa, self._theta, self._sigma = (model[x] for x in ("kappa", "theta", "sigma"))

    def step(self, rate, years, uniforms):
        kappa, sigma, decay = self._kappa, self._sigma, math.exp(-self._kappa * years)
        mean = self._theta + (rate - self._theta) * decay - (sigma * (1 - decay) / kappa) ** 2 / 2
        sd = sigma * math.sqrt((1 - decay**2) / (2 * kappa))
        return mean + sd * special.ndtri(uniforms), self.bond(rate, years)

    def names(self, rate):
        return {}

    def bond(self, rate, term):
        kappa, sigma = self._kappa, self._sigma
        b = -math.expm1(-kappa * term) / kappa
        a = (self._theta - sigma**2 / (2 * kappa**2)) * (b - term) - (sigma * b) ** 2 / (4 * kappa)
        return np.exp(a - b * rate[0])


def _market(model):
    return _Vasicek(model) if model["type"] == "vasicek" else _Assets(model)


def _times(product):
    return sorted({time for event in product["events"] for time in event["dates"]})


def _decides(product):
    return any(word in event["do"] for event in product["events"] for word in ("exercise", "call"))


def _uniforms(request, seed, branches=None):
    """For each date, (factors, nodes). A node's children are a sequence with a shift of its own."""
    product, generator = request["product"], np.random.default_rng(seed)
    factors, dates = _market(request["model"]).factors, sum(t > 0 for t in _times(product))
    if branches is None and not _decides(product):
        points = stats.qmc.Sobol(factors * dates, rng=generator).random(_PATHS) + 2.0**-32
        return list(points.T.reshape(dates, factors, -1))
    found, parents = [], 1
    for count in (branches or _BRANCHES)[dates]:
        points = stats.qmc.Sobol(factors, scramble=False).random(count).T[:, None]
        found.append(((points + generator.random((factors, parents, 1))) % 1).reshape(factors, -1))
        parents *= count
    return found


def _values(model, product, uniforms, age=0.0):
    """The price, and the value at each node of the first date after today."""
    market, draws, reached = _market(model), iter(uniforms), age
    state, stages = market.first, []
    memory = {name: np.array([float(x)]) for name, x in product.get("state", {}).items()}
    for time in _times(product):
        children, discount = 1, 1.0
        if time > 0:
            fresh = next(draws)
            children = fresh.shape[1] // state.shape[1]
            memory = {name: np.repeat(value, children) for name, value in memory.items()}
            state, discount = market.step(np.repeat(state, children, 1), time - reached, fresh)
            reached = time
        date = Date(
            memory | market.names(state) | {"t": time}, lambda x, s=state: market.bond(s, x)
        )
        for event in product["events"]:
            if time in event["dates"]:
                date.run(event["do"])
        memory = {name: date.names[name] for name in memory}
        stages.append((time, date, state.shape[1], children, discount))
    later, first = 0.0, None
    for time, date, nodes, children, discount in reversed(stages):
        worth = np.broadcast_to(date.worth(later), nodes)
        first = worth if time > 0 else first
        later = (discount * worth).reshape(-1, children).mean(axis=1)
    return float(later[0]), first


def _moved(model, field, size, asset=0):
    value = model[field]
    if isinstance(value, list):
        return model | {field: [x + size * (i == asset) for i, x in enumerate(value)]}
    return model | {field: value + size}


def _greeks(request, seed):
    """Differences of the fourth order, wide enough for a payoff that jumps. Of the first asset."""
    model, product, uniforms = request["model"], request["product"], _uniforms(request, seed)

    def around(field, size):
        return [
            _values(_moved(model, field, k * size), product, uniforms)[0] for k in (-2, -1, 1, 2)
        ]

    def slope(values, size):
        return np.dot([1, -8, 8, -1], values) / (12 * size)

    if model["type"] == "vasicek":
        sizes = {"vega": ("sigma", model["sigma"] / 8), "rho": ("r0", model["sigma"] / 8)}
        return {name: slope(around(*bump), bump[1]) for name, bump in sizes.items()}
    size = 0.025 * np.atleast_1d(model["spot"])[0]
    spots, centre = around("spot", size), _values(model, product, uniforms)[0]
    found = {
        "delta": slope(spots, size),
        "gamma": (np.dot([-1, 16, 16, -1], spots) - 30 * centre) / (12 * size**2),
        "vega": slope(around("volatility", 0.02), 0.02),
        "rho": slope(around("rate", 0.015), 0.015),
    }
    if 0 not in _times(product):
        step = _times(product)[0] / 10
        found["theta"] = slope(
            [_values(model, product, uniforms, k * step)[0] for k in (-2, -1, 1, 2)], step
        )
    return found


def _risk(request, seed):
    """At the first date, for a script that pays nothing today."""
    uniforms = _uniforms(request, seed, _RISK_BRANCHES)
    price, values = _values(request["model"], request["product"], uniforms)
    losses = request["risk"]["quantity"] * (price - values)
    quantile = np.quantile(losses, RISK_LEVEL, method="hazen")
    excess = np.maximum(losses - quantile, 0).mean() / (1 - RISK_LEVEL)
    return {"value_at_risk": quantile, "expected_shortfall": quantile + excess}


def _price(request, seed):
    return {"price": _values(request["model"], request["product"], _uniforms(request, seed))[0]}


def true_figures(request, what):
    """Each figure's mean over the replicates, and its standard error."""
    solver = {"price": _price, "greeks": _greeks, "risk": _risk}[what]
    runs = [solver(request, seed) for seed in range(REPLICATES)]
    columns = {name: [run[name] for run in runs] for name in runs[0]}
    return {name: (np.mean(values), stats.sem(values)) for name, values in columns.items()}
