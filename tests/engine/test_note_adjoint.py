"""A note's deltas, gammas and vegas, which come from one sweep back through its triggers."""

import numpy as np
import pytest

from engine.greeks.adjoint_survival import derivatives, halved_opening
from engine.grids.problem import Problem
from engine.methods.strategy import Strategy
from engine.methods.walk import walk
from engine.planning.admission import parse_request
from engine.schema.limits import Limits
from engine.trade.trade import Trade
from tests.engine.cases import option, price
from tests.validation import solvers

SWEPT = ["delta", "gamma", "vega"]
THREE = {
    "type": "black_scholes",
    "spot": [95, 52, 210],
    "volatility": [0.2, 0.35, 0.27],
    "rate": 0.04,
    "correlation": [[1, 0.6, 0.2], [0.6, 1, 0.4], [0.2, 0.4, 1]],
}
_PAYS = [{"time": 0.3, "fraction": 0.04}]
_QUANTO = {"correlation": 0.5, "fx_volatility": 0.15, "rate": 0.01}
_CURVE = {"times": [0.4, 1], "values": [0.35, 0.28]}
UNALIKE = {
    "type": "multi_asset",
    "rate": 0.04,
    "correlation": 0.5,
    "assets": [
        {"type": "black_scholes", "spot": 95, "volatility": 0.2, "dividends": _PAYS},
        {"type": "black_scholes", "spot": 52, "volatility": _CURVE},
        {"type": "black_scholes", "spot": 210, "volatility": 0.27, "quanto": _QUANTO},
    ],
}
PHOENIX = {
    "type": "note",
    "notional": 100,
    "maturity": 1,
    "observations": 4,
    "initial_levels": [100, 50, 200],
    "coupon": {"amount": 3, "barrier": 0.85},
    "autocall": {"level": 1},
    "knock_in": {"level": 0.75},
}


@pytest.mark.parametrize(
    ("model", "terms"),
    [
        (THREE, {}),
        (THREE, {"performance": "best_of"}),
        (THREE, {"performance": "average", "coupon": {"amount": 3}}),
        (THREE, {"autocall": None, "knock_in": {"level": 0.7, "already_hit": True, "strike": 0.9}}),
        (THREE, {"autocall": {"level": [1.1, 1, 0.9, 0.7], "amount": [101, 102, 103, 104]}}),
        (THREE, {"observations": [0, 0.5, 1], "payments": "1M", "credit_spread": 0.02}),
        (THREE, {"knock_in": None}),
        (UNALIKE, {}),
    ],
)
def test_the_sweep_gives_each_paths_own_slopes(model, terms):
    trade = Trade(parse_request({"model": model, "product": PHOENIX | terms}), Limits())
    problem, size = halved_opening(trade.grids(0).finest), 1e-6
    draws = np.random.default_rng(1).standard_normal((problem.steps, problem.factors, 64))

    def moved(parameter, assets, by):
        market = trade.request.model
        for asset in assets:
            market = market.bumped(parameter, asset, by)
        return Problem(trade.under(market)[0], trade.contract, problem.dates)

    raised = moved("volatility", range(3), size)
    found = derivatives(problem, raised, np.full((3, 1), 1 / size), draws, with_gamma=False)
    for name, parameter in (("delta", "spot"), ("vega", "volatility")):
        for asset in range(3):
            markets = (moved(parameter, [asset], by) for by in (size, -size))
            up, down = (walk(each, Strategy.empty(each), draws).cash for each in markets)
            slopes = (up - down) / (2 * size)
            assert found[name][asset] == pytest.approx(slopes, abs=2e-4 * abs(slopes).max())


def test_a_reverse_convertible_has_the_greeks_of_a_sold_put_on_the_worst():
    model = THREE | {"spot": [95, 104, 100], "correlation": 0.4}
    put = option("basket", "put", aggregate="min", strike=100)
    truths = solvers.true_figures({"model": model, "product": put}, "greeks")
    terms = {"initial_levels": [100] * 3, "coupon": {"amount": 3}, "knock_in": {"level": 1}}
    note = PHOENIX | terms | {"autocall": None}
    result = price(model, note, greeks=SWEPT, accuracy={"paths": 65_536})
    assert result.method["greek_estimator"]["gamma"] == "likelihood_ratio"
    for name, within in zip(SWEPT, (0.005, 0.05, 0.005), strict=True):
        found = result.greeks[name]
        true = -np.array([truths[f"{name}[{i}]"].value for i in range(3)])
        assert (abs(found.value - true) <= 4 * np.array(found.std_error)).all(), name
        assert max(found.std_error) < within * abs(true).max(), name


def test_an_autocallables_gamma_is_that_of_bumped_markets():
    swept, bumped = (
        price(THREE, PHOENIX, greeks=["gamma"], accuracy={"paths": 65_536}, method=method)
        for method in ({}, {"greek_estimator": "bump"})
    )
    found, other = swept.greeks["gamma"], bumped.greeks["gamma"]
    errors = np.hypot(found.std_error, other.std_error)
    assert (abs(np.subtract(found.value, other.value)) <= 4 * errors).all()
    assert (errors < 0.1 * np.abs(other.value)).all()


def test_assets_that_move_as_one_leave_gamma_to_bumps():
    result = price(THREE | {"correlation": 1}, PHOENIX, greeks=SWEPT)
    used = result.method["greek_estimator"]
    assert used == {"delta": "pathwise", "gamma": "bump", "vega": "pathwise"}
