"""The deltas and vegas of many assets, which come from one walk."""

import math

import numpy as np
import pytest

from engine.greeks import adjoint
from engine.grids.problem import Problem
from engine.planning.admission import parse_request
from engine.run.machine import Run
from tests.engine import closed_forms
from tests.engine.cases import AMERICAN, option, price
from tests.engine.quoted_markets import HESTON, MARKET, heston_put, heston_quotes
from tests.validation import solvers

ASSETS = 12
SPOTS, VOLATILITIES = np.linspace(90, 112, ASSETS), np.linspace(0.15, 0.37, ASSETS)
LOGNORMAL = {
    "type": "black_scholes",
    "spot": SPOTS.tolist(),
    "volatility": VOLATILITIES.tolist(),
    "rate": 0.06,
    "correlation": 0.4,
}
BOTH = ["delta", "vega"]
BERMUDAN = {"style": "bermudan", "dates": 4}


def assert_near(found, truths, within):
    """In four errors each, which are no more than that share of the largest."""
    errors = np.array(found.std_error)
    assert (abs(np.array(found.value) - truths) <= 4 * errors).all()
    assert errors.max() < within * max(map(abs, truths))


@pytest.mark.parametrize(
    "product",
    [
        option("basket", "call", aggregate="average"),
        option("basket", "put", aggregate="min", strike=85),
        option("basket", "put", aggregate="geometric", exercise=BERMUDAN),
    ],
)
def test_each_assets_greeks_are_those_of_an_independent_solver(product):
    truths = solvers.true_figures({"model": LOGNORMAL, "product": product}, "greeks")
    result = price(LOGNORMAL, product, greeks=BOTH, accuracy={"paths": 32_768})
    assert result.method["greek_estimator"] == "pathwise"
    for name in BOTH:
        assert_near(
            result.greeks[name], [truths[f"{name}[{i}]"].value for i in range(ASSETS)], 0.02
        )


def _alone(asset, others=ASSETS - 1):
    """A market in which it is the last, and a put on it alone."""
    plain = {"type": "black_scholes", "spot": 50, "volatility": 0.3}
    own = {name: value for name, value in asset.items() if name != "rate"}
    model = {"type": "multi_asset", "rate": 0.04, "assets": [*[plain] * others, own]}
    put = option("basket", maturity=0.4, aggregate="average", weights=[0] * others + [1])
    return model, put


def test_hestons_paths_are_differentiated_too():
    def moved(size):
        return heston_put(HESTON | {"v0": (math.sqrt(HESTON["v0"]) + size) ** 2})(100, 0.4)

    put = heston_put(HESTON)
    delta = (put(100, 0.4) - 100 * (put(100.01, 0.4) - put(99.99, 0.4)) / 0.02) / 100
    market = _alone({"type": "heston", **MARKET, **HESTON})
    greeks = price(*market, greeks=BOTH, accuracy={"paths": 8_192}).greeks
    assert_near(greeks["delta"], [0] * (ASSETS - 1) + [delta], 0.03)
    assert_near(greeks["vega"], [0] * (ASSETS - 1) + [(moved(1e-4) - moved(-1e-4)) / 2e-4], 0.05)


def test_a_fitted_asset_with_dividends_has_the_greeks_that_it_has_alone():
    asset = {"type": "implied_vol", **MARKET, "quotes": heston_quotes()}
    asset["dividends"] = [{"time": 0.3, "amount": 4}]
    solved = price(asset, option(maturity=0.4), greeks=BOTH).greeks
    greeks = price(*_alone(asset), greeks=BOTH, accuracy={"paths": 8_192}).greeks
    for name in BOTH:
        assert_near(greeks[name], [0] * (ASSETS - 1) + [solved[name].value], 0.04)


def test_a_late_payment_discounts_them_and_other_greeks_keep_their_estimators():
    weights = [1] + [0] * (ASSETS - 1)
    product = option("basket", aggregate="average", weights=weights, payment=3)
    result = price(LOGNORMAL, product, greeks=["rho", "vega", "gamma", "delta"])

    def value(spot):
        return closed_forms.black_scholes("put", spot, 100, 1, 0.15, 0.06, 0) * math.exp(-0.12)

    assert list(result.greeks) == list(result.method["greek_estimator"])
    assert list(result.greeks) == ["rho", "vega", "gamma", "delta"]
    delta = (value(90.01) - value(89.99)) / 0.02
    assert_near(result.greeks["delta"], np.multiply(delta, weights), 0.01)


@pytest.mark.parametrize(
    ("second", "exercise", "deltas"),
    [(20, AMERICAN, [-1, 0]), (10, {"style": "bermudan", "dates": [0, 1]}, [-0.5, -0.5])],
)
def test_exercise_now_has_the_payoffs_slope_which_ties_share(second, exercise, deltas):
    model = LOGNORMAL | {"spot": [10, second] + [100] * (ASSETS - 2), "volatility": 0.02}
    product = option("basket", aggregate="min", exercise=exercise)
    greeks = price(model, product, greeks=BOTH, accuracy={"paths": 2_048}).greeks
    assert_near(greeks["delta"], deltas + [0] * (ASSETS - 2), 0.03)
    assert greeks["vega"].value == [0] * ASSETS


def test_an_asset_that_never_leads_has_an_error_all_the_same():
    model = LOGNORMAL | {"spot": [30] + [100] * (ASSETS - 1)}
    product = option("basket", "call", aggregate="max")
    delta = price(model, product, greeks=["delta"], accuracy={"paths": 1_024}).greeks["delta"]
    assert delta.value[0] == 0
    assert delta.std_error[0] > 1 / 1_024


@pytest.mark.parametrize("assets", [adjoint.FEWEST_ASSETS, 40])
def test_the_steps_taken_do_not_grow_with_the_assets_and_a_stored_run_goes_on(assets, monkeypatch):
    model = LOGNORMAL | {"spot": [100] * assets, "volatility": 0.2}
    request = {"model": model, "product": option("basket", aggregate="max", exercise=BERMUDAN)}
    request |= {"accuracy": {"paths": 256}, "greeks": BOTH, "seed": 1}
    run, paths, move = Run.start(parse_request(request), 60), [], Problem.move

    def counted(problem, index, state, draws):
        paths.append(state.shape[1])
        return move(problem, index, state, draws)

    monkeypatch.setattr(Problem, "move", counted)
    while run.result is None:
        paths.clear()
        outcomes = [run.execute(i) for i in range(run.tasks)]
        last_round = paths.count(256)
        run = run.advance(outcomes, 0.0, 0.0)
        run = run if run.result else Run.loads(run.dumps())
    assert last_round == 2 * BERMUDAN["dates"]
    assert len(run.result.greeks["vega"].value) == assets
