"""Every method on every kind of trade: controls have mean zero, and bounds bracket the truth."""

import numpy as np
import pytest

from engine.methods.regression import NormalEquations
from engine.pricing.fitting import first_size, fit_method
from engine.pricing.valuation import Valuation
from engine.schema.errors import RequestError
from engine.trade.plan import make_plan
from tests.engine import closed_forms
from tests.engine.cases import (
    ASSET_MODELS,
    BLACK_SCHOLES,
    CASES,
    DRIFTS,
    RATE_MODELS,
    assert_holds,
    bermudan,
    bond,
    codes,
    covers,
    half_width,
    option,
    plain,
    price,
    price_case,
    script,
    trade_of,
)

_TWO = {**BLACK_SCHOLES, "spot": [100, 90, 110], "volatility": [0.2, 0.4, 0.3], "correlation": 0.3}
_EARLY = {"exercise": bermudan(3)}
_FENCE = {"level": 85, "direction": "down", **_EARLY}
_CALLS = [{"notice": year - 0.2, "time": year, "price": 100} for year in (2, 3, 4)]
TRADES = {
    **{name: (model, option(**_EARLY)) for name, model in ASSET_MODELS.items()},
    "heston_european": (ASSET_MODELS["heston"], option("asian", fixings=3)),
    "asian": (BLACK_SCHOLES, option("asian", fixings=3, **_EARLY)),
    "knock_out": (BLACK_SCHOLES, option("barrier", knock="out", monitoring="continuous", **_FENCE)),
    "knock_in": (BLACK_SCHOLES, option("barrier", knock="in", monitoring="continuous", **_FENCE)),
    **{name: (_TWO, option("basket", aggregate=name, **_EARLY)) for name in ("min", "average")},
    "script": (_TWO, script((3, "if spots[1] < 95: exercise(110 - spots[0])\npay(spots[0] > 99)"))),
    **{name: (model, bond(calls=_CALLS)) for name, model in RATE_MODELS.items()},
}
CONTROLS = ["martingale", "mars", "lda_mars", "parity", "european", "geometric"]


@pytest.mark.parametrize("name", TRADES)
def test_every_control_that_is_offered_has_mean_zero_when_the_policy_stops(name):
    offered = 0
    for control in CONTROLS:
        try:
            trade = trade_of(*TRADES[name], **plain(2, controls=[control], training_paths=1_000))
        except RequestError:
            continue
        plan, offered = make_plan(trade), offered + 1
        valuation = Valuation(
            trade, plan, fit_method(trade, plan, first_size(trade, plan), None, lambda: None)
        )
        draws = valuation.source.draw((9,), range(30_000), None)[0]
        walk = valuation.estimator.walk(0, draws, None)
        for values in walk.controls or [walk.payout.martingale]:
            assert abs(values.mean()) < 4 * values.std() / len(values) ** 0.5, control
            assert abs(np.corrcoef(values, walk.payout.cash)[0, 1]) > 0.1, control
    assert offered >= 3


_POLICIES = [
    {"policy": "lsm"},
    {"policy": "tvr"},
    {"policy": "threshold"},
    *({"basis": {"family": f}} for f in ("laguerre", "hermite", "hinge", "order_statistics")),
    {"basis": {"degree": 6, "payoff": False, "in_the_money_only": False}},
    {"construction": "array"},
    {"construction": "array", "sort": "split", "antithetic": True},
    {"sampler": "sobol", "construction": "pca"},
    {"dual": "nested"},
]


@pytest.mark.parametrize("method", _POLICIES, ids=str)
@pytest.mark.parametrize(
    "name", ["berm_put_uneven", "slides_bond_callable", "eh_t1_asian_vol60_k95"]
)
def test_the_bounds_of_any_policy_bracket_the_truth(name, method):
    result = price_case(
        name, **plain(2_048, **{"controls": ["martingale"], "dual": "martingale", **method})
    )
    assert_holds(result, CASES[name]["value"], CASES[name]["uncertainty"], within=0.03)
    assert {key: result.method[key] for key in method if key != "basis"}.items() <= method.items()


def test_a_poor_policy_gets_a_wide_interval_from_either_bound():
    truth = CASES["slides_maxcall_s100_corr0"]["value"]
    for dual in ("martingale", "nested"):
        method = {"controls": ["martingale"], "basis": {"degree": 0, "payoff": False}, "dual": dual}
        result = price_case("slides_maxcall_s100_corr0", **plain(8_000, **method))
        assert result.price < truth - 0.3
        assert_holds(result, truth, within=0.1)


def test_without_a_dual_bound_a_warning_says_what_the_interval_covers():
    result = price_case("slides_put", **plain(1_000))
    assert codes(result) == ["no_dual_bound"]
    assert (result.paths, result.upper) == (1_000, None)
    assert result.variance_reduction == pytest.approx(1, abs=0.01)


def test_the_regression_alone_is_biased_high_and_its_lookahead_policy_low():
    method = {"policy": "tvr", "basis": {"degree": 2, "payoff": False}, "training_paths": 50_000}
    result = price_case("slides_maxcall_s100_corr0", **plain(2_000_000, **method))
    truth = CASES["slides_maxcall_s100_corr0"]["value"]
    assert result.price + 4 * result.std_error < truth < result.in_sample.value


def test_array_rqmc_beats_rqmc_which_beats_pseudo_random_points():
    methods = [{}, {"sampler": "sobol", "construction": "bridge"}, {"construction": "array"}]
    gains = [price_case("slides_put", **plain(1 << 16, **m)).variance_reduction for m in methods]
    assert 3 * gains[0] < gains[1] < gains[2] / 3


def test_the_regression_survives_collinear_features_at_any_scale():
    x = np.random.default_rng(1).normal(size=500)
    rows = np.array([np.ones(500), 1e9 * x, 1e-9 * x, np.zeros(500), x * x])
    equations = NormalEquations(5)
    equations.add(rows, 2 + 3 * x - x * x)
    np.testing.assert_allclose(equations.solve(0.0, 1e-11) @ rows, 2 + 3 * x - x * x, atol=1e-6)


@pytest.mark.parametrize("importance", DRIFTS)
@pytest.mark.parametrize("scale", [1e-6, 1e7])
def test_a_drift_finds_a_payoff_that_no_plain_path_reaches_at_any_scale(importance, scale):
    model = {**BLACK_SCHOLES, "spot": 100 * scale}
    product = option(right="call", strike=600 * scale)
    result = price(model, product, **plain(20_000, importance=importance))
    assert_holds(result, closed_forms.vanilla(model, product), within=0.04)


@pytest.mark.parametrize("importance", DRIFTS)
def test_a_drift_does_no_harm_on_a_two_sided_payoff(importance):
    model = {**BLACK_SCHOLES, "spot": [100, 100], "correlation": -1}
    product = option("basket", "call", 150, aggregate="max")
    result = price(model, product, **plain(40_000, importance=importance))
    assert result.variance_reduction > 0.85
    assert_holds(
        result, 2 * closed_forms.vanilla(BLACK_SCHOLES, option("vanilla", "call", 150)), within=0.06
    )


def test_auto_finds_every_region_of_a_rare_payoff():
    model = {**BLACK_SCHOLES, "spot": [100] * 4}
    result = price(
        model,
        option("basket", "call", 400, aggregate="max"),
        method={"controls": []},
        accuracy={"rel_tolerance": 0.01},
    )
    assert_holds(
        result,
        4 * closed_forms.vanilla(BLACK_SCHOLES, option("vanilla", "call", 400)),
        within=0.011,
    )


def test_a_payoff_that_no_path_reaches_is_not_priced_at_zero_with_no_error():
    result = price_case("eur_call_far_otm", **plain(1_000))
    assert result.price == 0
    assert result.std_error > 0
    assert covers(result, CASES["eur_call_far_otm"]["value"])
    assert codes(result) == ["no_variation"]


@pytest.mark.parametrize("strike", np.linspace(80, 120, 41))
def test_a_sequence_that_straddles_a_jump_the_same_way_each_time_is_not_trusted(strike):
    result = price(BLACK_SCHOLES, option("digital", strike=strike), **plain(1_024, sampler="sobol"))
    up, down = (
        closed_forms.vanilla(BLACK_SCHOLES, option(strike=strike + h)) for h in (1e-4, -1e-4)
    )
    assert_holds(result, (up - down) / 2e-4, within=0.06)


def test_a_far_out_of_the_money_bermudan_needs_no_single_coordinate():
    model = {**BLACK_SCHOLES, "dividend_yield": 0}  # so that waiting is always best
    product = option("basket", "call", 300, aggregate="max", exercise=bermudan(3))
    result = price(
        {**model, "spot": [100, 100], "correlation": 1}, product, accuracy={"rel_tolerance": 0.005}
    )
    assert_holds(result, closed_forms.vanilla(model, product), within=0.0051)


def test_the_nested_bound_sees_the_shortfall_on_a_rare_payoff():
    model, product = {**BLACK_SCHOLES, "rate": 0.2}, option(strike=40, exercise=bermudan(6))
    poor = {"basis": {"family": "monomial", "degree": 0, "payoff": False}, "dual": "nested"}
    result, best = (
        price(model, product, method=poor, accuracy={"paths": 60_000}),
        price(model, product),
    )
    assert result.price + 4 * result.std_error < best.price
    assert_holds(result, best.price, half_width(best), within=0.3)


def test_a_rare_payoff_in_one_region_gets_one_drift_however_many_the_assets():
    model = {**BLACK_SCHOLES, "spot": [100] * 10}
    result = price(
        model, option("basket", "call", 140, aggregate="geometric"), method={"controls": []}
    )
    volatility = 0.25 / 10**0.5
    one = {
        **BLACK_SCHOLES,
        "volatility": volatility,
        "dividend_yield": 0.01 + (0.25**2 - volatility**2) / 2,
    }
    assert_holds(result, closed_forms.vanilla(one, option(right="call", strike=140)))
    assert result.paths < 1e6
