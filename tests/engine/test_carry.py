"""Dividends, yield curves, futures, quanto and late payment, on every model of one asset."""

import math

import pytest

from engine import RequestError
from tests.engine import closed_forms
from tests.engine.cases import (
    AMERICAN,
    ASSET_MODELS,
    BLACK_SCHOLES,
    assert_agree,
    assert_greek,
    assert_holds,
    bermudan,
    option,
    plain,
    price,
    trade_of,
)

SHARE = option(right="call", strike=0)
QUANTO = {"rate": 0.07, "fx_volatility": 0.3, "correlation": -0.6}
CURVE = {"times": [0.25, 2], "zero_rates": [0.08, 0.01]}  # nothing is earned after a quarter


@pytest.mark.parametrize("name", ASSET_MODELS)
@pytest.mark.parametrize(
    ("terms", "forward"),
    [
        (
            {"dividends": [{"time": 0.5, "amount": 6}, {"time": 1, "fraction": 0.1}]},
            0.9 * (100 * math.exp(0.03) - 6 * math.exp(0.015)),
        ),
        ({"dividend_yield": CURVE}, 100 * math.exp(0.04 - 0.02)),
        ({"underlying": "futures", "dividend_yield": 0}, 100),
        ({"quanto": {**QUANTO, "correlation": 0}}, 100 * math.exp(0.06)),
    ],
)
def test_every_model_has_the_forward_of_its_carry(name, terms, forward):
    result = price(ASSET_MODELS[name] | terms, SHARE, **plain(4_096, sampler="sobol"))
    assert_holds(result, math.exp(-0.04) * forward, within=0.004)


@pytest.mark.parametrize(("name", "volatility"), [("black_scholes", 0.25), ("merton", 0.2)])
def test_a_quanto_is_an_ordinary_option_with_another_yield(name, volatility):
    result = price(ASSET_MODELS[name] | {"quanto": QUANTO}, option())
    same = ASSET_MODELS[name] | {"dividend_yield": 0.04 - (0.06 + 0.18 * volatility)}
    assert_holds(result, closed_forms.vanilla(same, option()))


def test_a_quanto_follows_a_curve_of_volatility_as_it_goes():
    curve = {"times": [0.5, 1], "values": [0.4, math.sqrt(0.085)]}  # 0.4 and then 0.1
    result = price(BLACK_SCHOLES | {"volatility": curve, "quanto": QUANTO}, SHARE)
    assert_holds(result, 100 * math.exp(0.02 + 0.18 * 0.25))


def test_a_quanto_follows_a_stochastic_volatility_as_it_goes():
    # With no noise in it, the variance falls as exp(-2 t), and the volatility as exp(-t).
    falling = {"v0": 0.25, "theta": 0, "kappa": 2, "vol_of_vol": 0, "quanto": QUANTO}
    result = price(ASSET_MODELS["heston"] | falling, SHARE)
    assert_holds(result, 100 * math.exp(0.02 + 0.18 * 0.5 * -math.expm1(-1)))


def test_parity_is_withdrawn_where_a_quanto_leaves_the_forward_unknown():
    with pytest.raises(RequestError, match="/method/controls/0"):
        price(
            ASSET_MODELS["local_vol"] | {"quanto": QUANTO}, SHARE, **plain(64, controls=["parity"])
        )


def test_a_real_world_drift_replaces_the_quanto_drift_too():
    surface = {"times": [1], "spots": [100], "values": [[0.25]]}
    risk = {"horizon": 1, "level": 0.95, "drift": 0.1}
    model = ASSET_MODELS["local_vol"] | {"surface": surface, "quanto": QUANTO}
    result = price(model, SHARE, risk=risk, **plain(4_096))
    loss = 100 * math.exp(0.02 + 0.045) - 100 * math.exp(0.1 - 0.25**2 / 2 - 0.25 * 1.644854)
    assert result.risk.value_at_risk.value == pytest.approx(loss, abs=0.3)


def test_the_rho_of_a_futures_option_is_that_of_its_discounting():
    model = BLACK_SCHOLES | {"underlying": "futures", "dividend_yield": 0}
    result = price(model, option(maturity=2), greeks=["rho"])
    truth = closed_forms.black_scholes("put", 100, 100, 2, 0.25, 0.04, 0.04)
    assert_holds(result, truth)
    assert_greek(result.greeks["rho"], -2 * truth, within=0.01)


def _barrier(knock, level=85):
    terms = {"direction": "down", "monitoring": "continuous", "rebate": 3}
    return option("barrier", "call", level=level, knock=knock, **terms)


@pytest.mark.parametrize(
    "product",
    [
        option(exercise=bermudan(4)),
        option("digital"),
        option("digital", strike=90, exercise=AMERICAN),
        option("asian", fixings=4),
        option("basket", aggregate="max"),
        _barrier("in"),
        _barrier("out"),
        _barrier("out", level=110),
    ],
)
def test_all_that_an_option_pays_is_late_by_the_lag_of_its_payment(product):
    late = price(BLACK_SCHOLES, product | {"payment": 3}, greeks=["rho"])
    prompt, discount = price(BLACK_SCHOLES, product, greeks=["rho"]), math.exp(-0.04 * 2)
    assert_holds(late, discount * prompt.price, 0.001 * prompt.price)
    rho = discount * (prompt.greeks["rho"].value - 2 * prompt.price)
    assert late.greeks["rho"].value == pytest.approx(rho, abs=0.02 * prompt.price)


def test_a_late_payment_is_discounted_on_the_curve():
    model = BLACK_SCHOLES | {"rate": CURVE}
    assert_agree(price(model, option(payment=2)), price(model, option(), seed=2))


@pytest.mark.parametrize(
    ("model", "product", "pointer"),
    [
        ({}, {"payment": 0.9}, "/product/payment"),
        ({"underlying": "futures"}, {}, "/model/dividend_yield"),
        ({"dividends": [{"time": 0.5}]}, {}, "/model/dividends/0/amount"),
        ({"dividends": [{"time": 1, "amount": 1, "fraction": 0}]}, {}, "/model/dividends/0/amount"),
        ({"dividends": [{"time": 0.5, "fraction": 2}]}, {}, "/model/dividends/0/fraction"),
        ({"quanto": {**QUANTO, "fx_volatility": 12}}, {}, "/model/quanto/fx_volatility"),
        ({"quanto": QUANTO, "spot": [100, 90]}, {}, "/model/quanto"),
    ],
)
def test_terms_that_cannot_hold_are_refused(model, product, pointer):
    with pytest.raises(RequestError) as caught:
        trade_of(BLACK_SCHOLES | model, option(**product))
    assert caught.value.errors[0].pointer == pointer
