"""One contract for all models, and each against a price that is known."""

import math

import numpy as np
import pytest
import QuantLib as ql

from engine.interfaces.dynamics import Span
from engine.schema.models import AnyModel
from tests.engine import closed_forms, quantlib_trades
from tests.engine.cases import (
    ASSET_MODELS,
    BLACK_SCHOLES,
    CASES,
    RATE_MODELS,
    assert_holds,
    bermudan,
    bond,
    option,
    price,
    price_case,
    trade_of,
)
from tests.engine.quoted_markets import MARKET, cev_quotes

IMPLIED = {"type": "implied_vol", **MARKET, "quotes": cev_quotes()}
MODELS = ASSET_MODELS | {"implied_vol": IMPLIED} | RATE_MODELS
PATHS = 200_000


def moves(name, steps=4, dt=0.25):
    dynamics = trade_of(MODELS[name], bond() if name in RATE_MODELS else option()).dynamics
    rng, state = np.random.default_rng(1), np.repeat(dynamics.initial[:, None], PATHS, axis=1)
    for k in range(steps):
        draws = rng.standard_normal((len(dynamics.factor_variances), PATHS))
        move = dynamics.step(state, Span(k * dt, (k + 1) * dt), draws)
        state = move.state
        yield dynamics, move


def assert_mean(values, expected, largest_error):
    error = values.std() / len(values) ** 0.5
    assert abs(values.mean() - expected) <= 4 * error + 1e-12
    assert error < largest_error


def test_every_model_is_in_this_suite():
    assert len(AnyModel.__args__) == len(MODELS) + 1  # `multi_asset` has test_multi_asset.py


@pytest.mark.parametrize("name", [*ASSET_MODELS, "implied_vol"])
def test_the_discounted_spot_is_a_martingale(name):
    path = [move for _, move in moves(name)]
    discounted = math.prod(move.discount for move in path) * np.exp(path[-1].state[0])
    assert_mean(discounted, 100 * math.exp(-0.01), 0.1)


@pytest.mark.parametrize("name", MODELS)
def test_a_step_has_the_law_that_it_states(name):
    *_, (dynamics, move) = moves(name)
    weight = move.discount / move.bond * np.ones(PATHS)
    assert_mean(weight, 1.0, 1e-3)
    for i, z in enumerate(move.normal):
        assert_mean(weight * z, 0.0, 0.01)
        assert_mean(weight * z * move.normal[0], move.correlation[0, i], 0.01)
    if dynamics.gaussian:
        np.testing.assert_allclose(move.state, move.mean + move.sd * move.normal, atol=1e-12)
    if given := move.conditional:
        np.testing.assert_allclose(move.state[0], given.mean + given.sd * given.normal, atol=1e-12)
        assert_mean(np.exp(move.state[0] - given.forward), 1.0, 1e-3)
    if move.mixture:
        square = sum(chance * (shift**2 + sd**2) for chance, shift, sd in move.mixture)
        assert_mean((move.state[0] - move.mean[0]) ** 2, square, 1e-3)


@pytest.mark.parametrize("strike", [60, 100, 150])
@pytest.mark.parametrize("right", ["call", "put"])
def test_merton_matches_its_series(right, strike):
    model, product = ASSET_MODELS["merton"], option(right=right, strike=strike)
    assert_holds(price(model, product), closed_forms.vanilla(model, product))


def test_a_bermudan_under_merton_matches_backward_induction():
    model, product = ASSET_MODELS["merton"], option(exercise=bermudan(10))
    assert_holds(price(model, product), closed_forms.bermudan_on_a_grid(model, product, 10), 2e-4)


def test_a_watched_barrier_under_merton_is_the_limit_of_schedules():
    model, terms = ASSET_MODELS["merton"], {"level": 85, "direction": "down", "knock": "out"}
    watched = price(model, option("barrier", "call", monitoring="continuous", **terms))
    # Broadie, Glasserman and Kou's shift, for the part of the path that is continuous.
    terms["level"] *= math.exp(0.5826 * 0.2 * math.sqrt(1 / 200))
    scheduled = price(model, option("barrier", "call", monitoring=200, **terms))
    assert_holds(watched, scheduled.price, 0.004)


def test_local_volatility_matches_finite_differences():
    model, product = ASSET_MODELS["local_vol"], option()
    flat, surface = quantlib_trades.process(BLACK_SCHOLES), model["surface"]
    times, spots = [0.001, *surface["times"]], np.linspace(10, 400, 391)
    rows = [
        np.interp(spots, surface["spots"], row)
        for row in (surface["values"][0], *surface["values"])
    ]
    local = ql.FixedLocalVolSurface(
        quantlib_trades.TODAY,
        times,
        list(spots),
        ql.Matrix(np.array(rows).T.tolist()),
        ql.Actual365Fixed(),
    )
    process = ql.GeneralizedBlackScholesProcess(
        flat.stateVariable(),
        flat.dividendYield(),
        flat.riskFreeRate(),
        flat.blackVolatility(),
        ql.LocalVolTermStructureHandle(local),
    )
    instrument = ql.VanillaOption(
        quantlib_trades.payoff(product), ql.EuropeanExercise(quantlib_trades.TODAY + 365)
    )
    instrument.setPricingEngine(
        ql.FdBlackScholesVanillaEngine(process, 400, 800, 0, ql.FdmSchemeDesc.Douglas(), True)
    )
    assert_holds(price(model, product), instrument.NPV(), 5e-4)


def test_hull_white_without_correlation_is_a_mixture_of_black_scholes_prices():
    model, rng = {**ASSET_MODELS["hull_white_sv"], "rho": 0}, np.random.default_rng(2)
    noise = np.cumsum(rng.standard_normal((100, 20_000)) * 0.07, axis=0)
    paths = 0.06 * np.exp(
        (0.1 - 0.7**2 / 2) * np.arange(1, 101)[:, None] / 100 + np.hstack([noise, -noise])
    )
    variance = (np.minimum(paths, 2).sum(axis=0) + (0.06 - paths[-1]) / 2) / 100
    values = closed_forms.black_scholes("put", 100, 100, 1, np.sqrt(variance), 0.04, 0.01)
    assert_holds(price(model, option()), values.mean(), 0.008)


def test_the_papers_scheme_is_priced_on_its_own_grid_and_the_interval_reaches_the_truth():
    method = {"scheme": "log_euler", "steps": 12}
    result = price_case("eh_t5_heston_put_k95_b130", method=method, accuracy={"paths": 8_000})
    assert result.price == pytest.approx(13.10, abs=0.01)  # Ehrlichman and Henderson's lower bound
    assert_holds(result, CASES["eh_t5_heston_put_k95_b130"]["value"], within=0.004)
    assert (result.method["scheme"], result.method["steps"]) == ("log_euler", 12)


@pytest.mark.parametrize("name", MODELS)
def test_what_a_policy_reads_of_a_step_does_not_depend_on_its_draws(name):
    dynamics, first = next(moves(name))
    draws = 3 * np.random.default_rng(2).standard_normal((len(dynamics.factor_variances), PATHS))
    one, other = (dynamics.step(first.state, Span(0.25, 0.5), each) for each in (draws, -draws))
    for field in ("mean", "sd", "bond", "mixture"):
        np.testing.assert_array_equal(getattr(one, field), getattr(other, field))
