"""Greeks, against closed forms and against repricing."""

import math

import pytest
import QuantLib as ql
from scipy import stats

from engine import RequestError
from tests.engine import closed_forms, quantlib_trades
from tests.engine.cases import (
    AMERICAN,
    ASSET_MODELS,
    BLACK_SCHOLES,
    CASES,
    RATE_MODELS,
    assert_greek,
    bermudan,
    bond,
    option,
    price,
    price_case,
)

ALL = ["delta", "gamma", "vega", "rho", "theta"]


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if "greeks" in case])
def test_reference_greeks(name):
    expected = CASES[name]["greeks"]
    greeks = price_case(name, greeks=list(expected)).greeks
    for greek, value in expected.items():
        assert_greek(greeks[greek], value, within=0.007)
        if not isinstance(value, list):
            assert abs(greeks[greek].value - value) <= (
                0.002 if greek == "delta" else 0.02 * abs(value)
            )


@pytest.mark.parametrize("estimator", ["auto", "pathwise", "likelihood_ratio", "bump", "entropy"])
def test_each_estimator_matches_black_and_scholes(estimator):
    product = option(right="call", strike=112)
    result = price(BLACK_SCHOLES, product, greeks=ALL, method={"greek_estimator": estimator})
    for name, value in closed_forms.greeks_of(closed_forms.vanilla, BLACK_SCHOLES, product).items():
        assert_greek(result.greeks[name], value, within=0.021 if name == "theta" else 0.008)


def test_the_greeks_of_a_digital_and_of_a_model_with_jumps():
    def digital(model, product):
        up, down = (
            closed_forms.vanilla(model, {**product, "strike": 90 + h}) for h in (0.01, -0.01)
        )
        return (up - down) / 0.02

    for model, kind, value in (
        (BLACK_SCHOLES, "digital", digital),
        (ASSET_MODELS["merton"], "vanilla", closed_forms.vanilla),
    ):
        result = price(model, option(kind, strike=90), greeks=ALL)
        for name, expected in closed_forms.greeks_of(value, model, option(strike=90)).items():
            assert_greek(result.greeks[name], expected, within=0.021)


def _american(model, product):
    today = quantlib_trades.TODAY
    scaled = {
        **model,
        "rate": model["rate"] * product["maturity"],
        "volatility": model["volatility"] * product["maturity"] ** 0.5,
    }
    instrument = ql.VanillaOption(
        quantlib_trades.payoff(product), ql.AmericanExercise(today, today + 365)
    )
    instrument.setPricingEngine(
        ql.QdFpAmericanEngine(
            quantlib_trades.process(scaled), ql.QdFpAmericanEngine.highPrecisionScheme()
        )
    )
    return instrument.NPV()


@pytest.mark.parametrize("spot", [38, 36, 34, 33.5])  # the boundary is at 32.9
def test_an_american_near_its_boundary_gets_a_grid_fine_enough_for_its_greeks(spot):
    request = CASES["ls_s36_vol20_t1_american"]["request"]
    market = {**request["model"], "spot": spot}

    greeks = price(market, request["product"], greeks=ALL).greeks
    expected = closed_forms.greeks_of(_american, market, request["product"])
    # Theta vanishes at the boundary, so it is judged beside the term that gamma gives it.
    theta, diffusion = greeks["theta"], (spot * market["volatility"]) ** 2 / 2 * expected["gamma"]
    assert abs(theta.value - expected.pop("theta")) < 4 * theta.std_error < 0.04 * diffusion
    for name, value in expected.items():
        assert_greek(greeks[name], value, within=0.01)


@pytest.mark.parametrize(
    "product",
    [
        option("asian", fixings=6, exercise=bermudan(6)),
        option(
            "barrier",
            level=130,
            direction="up",
            knock="out",
            rebate=2,
            monitoring="continuous",
            exercise=bermudan(5),
        ),
        option(exercise=bermudan(40)),
    ],
    ids=["regression", "watched", "cut short"],
)
def test_retaking_the_first_step_agrees_with_walking_bumped_paths(product):
    names = ["delta", "gamma", "theta"]
    scored = price(BLACK_SCHOLES, product, greeks=names, method={"mesh": False})
    bumped = price(BLACK_SCHOLES, product, greeks=names, method={"greek_estimator": "bump"})
    assert scored.method["greek_estimator"] == "likelihood_ratio"
    for name in names:
        ours, theirs = scored.greeks[name], bumped.greeks[name]
        error = math.hypot(ours.std_error, theirs.std_error)
        assert abs(ours.value - theirs.value) < 4 * error < 0.15 * abs(theirs.value)


def test_a_bump_across_tomorrows_exercise_boundary_owns_up_to_its_error():
    product = option(exercise=bermudan([1 / 365, 0.5, 1]))
    market = {"spot": 87, "rate": 0.05}
    flat = {"v0": 0.04, "theta": 0.04, "kappa": 2, "vol_of_vol": 1e-3, "rho": 0}
    sharp = price({"type": "black_scholes", "volatility": 0.2, **market}, product, greeks=["gamma"])
    heston = {"type": "heston", **flat, **market}
    blunt = price(heston, product, greeks=["gamma"], method={"mesh": False}).greeks["gamma"]
    assert abs(blunt.value - sharp.greeks["gamma"].value) < 3 * blunt.std_error < 0.25


@pytest.mark.parametrize(
    ("model", "product", "greek", "field", "size"),
    [
        (ASSET_MODELS["heston"], option(), "delta", "spot", 1.0),
        (ASSET_MODELS["heston"], option("digital"), "rho", "rate", 0.02),
        (ASSET_MODELS["local_vol"], option(exercise=bermudan(4)), "delta", "spot", 1.0),
        (
            BLACK_SCHOLES,
            option("asian", fixings=4, exercise=bermudan(4)),
            "vega",
            "volatility",
            0.03,
        ),
        (RATE_MODELS["vasicek"], bond(calls=[{"time": 2, "price": 100}]), "rho", "r0", 0.002),
        (RATE_MODELS["cir"], bond(), "rho", "r0", 0.01),
    ],
)
def test_a_greek_is_the_change_in_price(model, product, greek, field, size):
    up, down = (
        price(({**model, field: model[field] + h}), product, accuracy={"paths": 1 << 15})
        for h in (size, -size)
    )
    found = price(model, product, greeks=[greek], accuracy={"paths": 1 << 14}).greeks[greek]
    expected = (up.price - down.price) / (2 * size)
    error = math.hypot(up.std_error, down.std_error) / (2 * size)
    assert abs(found.value - expected) < 4 * math.hypot(error, found.std_error) + 0.002 * abs(
        expected
    )
    assert found.std_error < 0.02 * abs(expected)


def test_ungraded_greeks_own_up_to_a_near_boundary():
    market, product = {"spot": 75.6, "rate": 0.05}, option(exercise=AMERICAN)
    flat = {"v0": 0.0625, "theta": 0.0625, "kappa": 0, "vol_of_vol": 1e-3, "rho": 0}
    asked = {"greeks": ["gamma", "theta"], "accuracy": {"paths": 1 << 14}}
    greeks = price({"type": "heston", **flat, **market}, product, **asked).greeks
    truth = closed_forms.greeks_of(_american, {**market, "volatility": 0.25}, product)
    for name, most in (("gamma", 0.03), ("theta", 5)):
        assert abs(greeks[name].value - truth[name]) < 3 * greeks[name].std_error < 3 * most


def test_theta_has_todays_rate_though_the_curve_turns_tomorrow():
    curve = {"times": [1 / 365, 1], "zero_rates": [0.01, 0.06]}
    model, product = {**ASSET_MODELS["merton"], "rate": curve}, option(strike=110)

    def aged(years):
        rate = (0.06 - 0.01 * years) / (1 - years)
        return closed_forms.vanilla({**model, "rate": rate}, {**product, "maturity": 1 - years})

    theta = price(model, product, greeks=["theta"]).greeks["theta"]
    assert_greek(theta, (aged(1e-4) - aged(-1e-4)) / 2e-4, within=0.021)


@pytest.mark.parametrize(
    "terms",
    [{"aggregate": "spread", "strike": 5}, {"aggregate": "max", "right": "call"}],
    ids=["spread", "max"],
)
@pytest.mark.parametrize("estimator", ["auto", "bump"])
def test_a_bump_does_not_wreck_the_policy_of_nearly_equal_assets(terms, estimator):
    model = {**BLACK_SCHOLES, "spot": [100, 95], "correlation": 0.5}
    model.update(volatility=[0.25, 0.251], dividend_yield=[0.08, 0.081])
    product, fine = option("basket", exercise=bermudan(4), **terms), {"paths": 1 << 16}
    up, down = (price({**model, "rate": 0.04 + h}, product, accuracy=fine) for h in (0.02, -0.02))
    rho = price(model, product, greeks=["rho"], method={"greek_estimator": estimator}).greeks["rho"]
    error = math.hypot(rho.std_error, math.hypot(up.std_error, down.std_error) / 0.04)
    assert abs(rho.value - (up.price - down.price) / 0.04) < 4 * error < 1.5


def test_a_fixing_of_today_moves_with_the_spot():
    product = option("asian", strike="average", fixings=[0, 0.5, 1], exercise=bermudan(4))
    result = price(BLACK_SCHOLES, product, greeks=["delta"])
    assert_greek(result.greeks["delta"], result.price / 100, within=0.02)  # it is homogeneous
    with pytest.raises(RequestError, match=r"/greeks/0: .* `past_fixings`"):
        price(BLACK_SCHOLES, product, greeks=["gamma"])


def test_perfectly_correlated_assets_have_deltas_but_no_gamma_with_early_exercise():
    model = {**BLACK_SCHOLES, "spot": [100, 95], "volatility": [0.2, 0.3], "correlation": 1}
    product, fine = option("basket", aggregate="average", exercise=bermudan(4)), {"paths": 1 << 16}
    up, down = (price({**model, "spot": [100 + h, 95]}, product, accuracy=fine) for h in (2, -2))
    delta = price(model, product, greeks=["delta"]).greeks["delta"]
    error = math.hypot(delta.std_error[0], math.hypot(up.std_error, down.std_error) / 4)
    assert abs(delta.value[0] - (up.price - down.price) / 4) < 4 * error < 0.01
    with pytest.raises(RequestError, match="/greeks/1: With early exercise"):
        price(model, product, greeks=["delta", "gamma"])


def test_a_drawn_touch_has_no_likelihood_ratio():
    terms = {"level": 85, "direction": "down", "knock": "in", "monitoring": "continuous"}
    product = option("barrier", "call", exercise=bermudan(4), **terms)
    with pytest.raises(RequestError, match="/method/greek_estimator"):
        price(
            BLACK_SCHOLES, product, greeks=["vega"], method={"greek_estimator": "likelihood_ratio"}
        )


def test_a_calm_asset_has_gamma_through_the_other():
    model = {**BLACK_SCHOLES, "spot": [100, 95], "volatility": [0, 0.25], "correlation": 0}
    gamma = price(model, option("basket", "call", 90, aggregate="max"), greeks=["gamma"])
    # The trade is a sure amount plus a call on the second asset, struck at the first's forward.
    down, level, up = (
        closed_forms.black_scholes("call", 95, spot * math.exp(0.03), 1, 0.25, 0.04, 0.01)
        for spot in (99, 100, 101)
    )
    value, error = gamma.greeks["gamma"].value[0], gamma.greeks["gamma"].std_error[0]
    assert abs(value - (up + down - 2 * level)) < 4 * error < up + down - 2 * level


def test_the_greeks_of_a_touch_that_is_near():
    def one_touch(model, product):  # Reiner and Rubinstein (1991)
        variance, gap = model["volatility"] ** 2, math.log(product["strike"] / model["spot"])
        drift = model["rate"] - model["dividend_yield"] - variance / 2
        root, time = math.sqrt(drift**2 + 2 * model["rate"] * variance), product["maturity"]
        return sum(
            math.exp(gap * (drift - each) / variance)
            * stats.norm.cdf((each * time - gap) / math.sqrt(variance * time))
            for each in (root, -root)
        )

    product = option("digital", "call", 102, exercise=AMERICAN)
    greeks = price(BLACK_SCHOLES, product, greeks=["gamma", "theta"]).greeks
    expected = closed_forms.greeks_of(one_touch, BLACK_SCHOLES, product)
    for name, found in greeks.items():
        assert_greek(found, expected[name], within=0.2)


def test_a_scheme_that_changes_branch_does_not_swamp_the_greeks():
    request = CASES["cir_zcb_feller"]["request"]
    model, product = request["model"], request["product"]

    def exact(r0=model["r0"], sigma=model["sigma"]):  # Cox, Ingersoll and Ross (1985)
        kappa, time = model["kappa"], product["maturity"]
        root = math.sqrt(kappa**2 + 2 * sigma**2)
        below = (root + kappa) * math.expm1(root * time) + 2 * root
        base = 2 * root * math.exp((root + kappa) * time / 2) / below
        slope = 2 * math.expm1(root * time) / below
        return (
            product["face"]
            * base ** (2 * kappa * model["theta"] / sigma**2)
            * math.exp(-slope * r0)
        )

    greeks = price_case("cir_zcb_feller", greeks=["vega", "rho"]).greeks
    for name, field in (("vega", "sigma"), ("rho", "r0")):
        up, down = (exact(**{field: model[field] + h}) for h in (1e-5, -1e-5))
        # This vega barely moves the price, so the price's tolerance sets its target.
        assert_greek(greeks[name], (up - down) / 2e-5, within=0.05 if name == "vega" else 0.01)
