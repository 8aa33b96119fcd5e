"""Several assets, each under a model of its own."""

import math

import numpy as np
import pytest

from engine import RequestError
from engine.interfaces.dynamics import Span
from tests.engine import closed_forms
from tests.engine.cases import (
    ASSET_MODELS,
    BLACK_SCHOLES,
    assert_agree,
    assert_greek,
    assert_holds,
    bermudan,
    option,
    price,
    trade_of,
)

LOOSE = {"rel_tolerance": 0.005}
MAX_CALL = option("basket", "call", aggregate="max")


def several(*models, correlation=0.5):
    assets = [{name: value for name, value in m.items() if name != "rate"} for m in models]
    return {"type": "multi_asset", "rate": 0.04, "assets": assets, "correlation": correlation}


def flat(volatility, **more):
    """Black-Scholes, written so that it is stepped as a part of its own."""
    surface = {"times": [1], "spots": [100], "values": [[volatility]]}
    return {**ASSET_MODELS["local_vol"], "surface": surface, **more}


def test_black_scholes_assets_give_the_digits_of_the_model_of_several():
    parts = [{**BLACK_SCHOLES, "spot": s, "volatility": v} for s, v in ((100, 0.2), (90, 0.3))]
    joint = {**BLACK_SCHOLES, "spot": [100, 90], "volatility": [0.2, 0.3], "correlation": 0.5}
    product = MAX_CALL | {"exercise": bermudan(3)}
    more = {"accuracy": {"paths": 2_000}, "greeks": ["delta", "vega", "rho"]}
    listed, direct = price(several(*parts), product, **more), price(joint, product, **more)
    assert (listed.price, listed.greeks) == (direct.price, direct.greeks)


def test_a_joint_step_has_the_law_that_it_states():
    dynamics = trade_of(several(*ASSET_MODELS.values()), MAX_CALL).dynamics
    rng, paths = np.random.default_rng(1), 100_000
    state = np.repeat(dynamics.initial[:, None], paths, axis=1)
    draws = rng.standard_normal((len(dynamics.factor_variances), paths))
    move = dynamics.step(state, Span(0.0, 0.25), draws)
    np.testing.assert_allclose(np.cov(move.normal), move.correlation, atol=0.02)
    spots = np.exp(move.state[: dynamics.assets]).mean(axis=1)
    np.testing.assert_allclose(spots, 100 * math.exp(0.03 * 0.25), atol=0.2)


@pytest.mark.parametrize("other", ["heston", "local_vol"])
def test_an_asset_keeps_its_own_law_among_others(other):
    model = several(ASSET_MODELS[other], ASSET_MODELS["merton"])
    result = price(model, option("basket", aggregate="average", weights=[0, 1]), accuracy=LOOSE)
    assert_holds(result, closed_forms.vanilla(ASSET_MODELS["merton"], option()), within=0.0051)


def test_only_the_diffusion_of_an_asset_with_jumps_is_correlated():
    jumping = {**ASSET_MODELS["merton"], "jump_intensity": 3, "jump_volatility": 0.25}
    product = option("basket", aggregate="geometric", weights=[0.5, 0.5])
    result = price(several(BLACK_SCHOLES, jumping, correlation=0.9), product, accuracy=LOOSE)
    # The geometric mean is a jump-diffusion too, with half the jumps.
    variance = (0.25**2 + 0.2**2 + 2 * 0.9 * 0.25 * 0.2) / 4
    mean = {**jumping, "volatility": variance**0.5, "jump_mean": -0.06, "jump_volatility": 0.125}
    full, half = (3 * math.expm1(-0.12 * s + (0.25 * s) ** 2 / 2) for s in (1, 0.5))
    mean["dividend_yield"] = 0.01 + (0.25**2 + 0.2**2) / 4 - variance / 2 + full / 2 - half
    assert_holds(result, closed_forms.vanilla(mean, option()), within=0.0051)


def test_volatility_curves_that_cross_are_less_correlated_than_their_shocks():
    falling = {"times": [0.5, 1], "values": [0.4, math.sqrt(0.085)]}  # 0.4 and then 0.1
    rising = {"times": [0.5, 1], "values": [0.1, math.sqrt(0.085)]}
    parts = [{**BLACK_SCHOLES, "volatility": curve} for curve in (falling, rising)]
    exchange = option("basket", "call", 0, aggregate="spread")
    volatility = math.sqrt(0.17 - 2 * 0.9 * 0.04)
    truth = closed_forms.black_scholes("call", 100, 100, 1, volatility, 0.01, 0.01)
    assert_holds(price(several(*parts, correlation=0.9), exchange), truth)


@pytest.mark.parametrize("aggregate", ["average", "geometric", "min"])
def test_parts_joined_give_the_price_and_greeks_of_the_same_assets_stepped_as_one(aggregate):
    product = option("basket", aggregate=aggregate, exercise=bermudan(2))
    more = {"accuracy": LOOSE, "greeks": ["delta", "vega"]}
    joined = price(several(flat(0.2), flat(0.3, spot=95)), product, method={"steps": 2}, **more)
    joint = {**BLACK_SCHOLES, "spot": [100, 95], "volatility": [0.2, 0.3], "correlation": 0.5}
    direct = price(joint, product, seed=2, greeks=more["greeks"])
    assert_agree(joined, direct, within=0.0051)
    for name, found in joined.greeks.items():
        assert_greek(found, direct.greeks[name].value, within=0.05, slack=0.02)


def test_assets_keep_their_names():
    model = several({**BLACK_SCHOLES, "name": "SPX"}, ASSET_MODELS["heston"])
    assert trade_of(model, MAX_CALL).dynamics.names == ["SPX", None]


@pytest.mark.parametrize(
    ("asset", "pointer"),
    [
        ({"volatility": 25}, "volatility"),
        ({"rate": 0.04}, "rate"),
        ({"type": "vasicek"}, "type"),
        ({"name": "first"}, "name"),
        ({"spot": [100, 90]}, "spot"),
        ({"volatility": {"times": [1, 2], "values": [0.4, 0.1]}}, "volatility/values"),
        ({"dividend_yield": {"times": [2, 1], "zero_rates": [0, 0]}}, "dividend_yield/times"),
        ({"dividends": [{"time": "2031-01-01", "amount": 1}]}, "dividends/0/time"),
        ({"quanto": {"fx_volatility": 0.1, "correlation": 0.2}}, "quanto/rate"),
    ],
)
@pytest.mark.parametrize("first", ["black_scholes", "heston"])
def test_a_fault_is_named_within_its_asset(first, asset, pointer):
    model = several({**ASSET_MODELS[first], "name": "first"}, BLACK_SCHOLES)
    model["assets"][1] |= asset
    with pytest.raises(RequestError) as caught:
        trade_of(model, MAX_CALL)
    assert caught.value.errors[0].pointer == f"/model/assets/1/{pointer}"


def test_too_many_assets_are_refused():
    with pytest.raises(RequestError, match="/model/assets: The limit is 100 assets"):
        trade_of(several(*[BLACK_SCHOLES] * 101), MAX_CALL)
