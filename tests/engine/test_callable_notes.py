"""Notes that the issuer may call: the tables' martingale, and the bracket that it gives."""

import json
from pathlib import Path

import numpy as np
import pytest

import engine
from engine.martingales.table.jumps import jumps
from engine.martingales.table.terms import hedges, term_count
from tests.engine.cases import (
    ASSET_MODELS,
    BLACK_SCHOLES,
    assert_holds,
    half_width,
    plain,
    price,
    trade_of,
)

EXAMPLE = Path(__file__).parents[2] / "examples" / "notes" / "callable_worst_of.json"

PAIR = {**BLACK_SCHOLES, "spot": [100, 40], "volatility": [0.2, 0.3], "correlation": 0.5}
MIXED = {
    "type": "multi_asset",
    "rate": 0.04,
    "correlation": 0.6,
    "assets": [
        {field: value for field, value in ASSET_MODELS[name].items() if field != "rate"}
        for name in ("merton", "heston", "hull_white_sv")
    ],
}
FEW_PATHS = {"accuracy": {"paths": 2_048}, "method": {"training_paths": 1_024}}


def note(**terms):
    coupon = {"amount": 3, "barrier": 0.85, "memory": True}
    sheet = {"coupon": coupon, "knock_in": {"level": 0.75, "monitoring": 8}}
    return {"type": "note", "notional": 100, "maturity": 1, "observations": 4, **sheet, **terms}


@pytest.mark.parametrize("performance", ["worst_of", "best_of", "average"])
@pytest.mark.parametrize(
    "model",
    [
        {**PAIR, "correlation": -0.7},
        {**PAIR, "correlation": -1, "volatility": 0.3},
        MIXED,
        ASSET_MODELS["heston"],
        {**ASSET_MODELS["heston"], "quanto": {"rate": 0, "fx_volatility": 0.5, "correlation": 0.9}},
    ],
)
def test_each_term_of_the_tables_has_a_mean_of_zero(model, performance):
    """From one state beside the levels, on the steps to and before an observation."""
    product = note(issuer_call={}, performance=performance, autocall={"level": 0.9})
    problem, paths = trade_of(model, product).grids(0).coarsest, 40_000
    rng, observed = np.random.default_rng(1), [date.time for date in problem.dates].index(0.5)
    for k in (observed - 2, observed - 1):
        now = problem.opening(paths)
        now.date, now.memory[-1] = problem.dates[k], 3.0
        assets = problem.dynamics.assets
        now.state[:assets] -= np.linspace(0.2, 0.23, assets)[:, None]
        step = problem.advance(k, now, rng.standard_normal((problem.factors, paths)))
        terms = np.vstack([*hedges(step, term_count(problem, True)).terms, jumps(step)])
        errors = terms.std(axis=1) / paths**0.5
        assert errors[:2].all()
        assert np.all(abs(terms.mean(axis=1)) <= 4.5 * errors + 1e-9)


@pytest.mark.parametrize(
    ("model", "terms"),
    [
        (PAIR, {"autocall": {"level": 1.1}}),
        ({**PAIR, "correlation": -1}, {}),
        ({**PAIR, "correlation": -0.5}, {"performance": "best_of"}),
        ({**PAIR, "volatility": [0, 0.3]}, {"performance": "average"}),
        ({**PAIR, "correlation": 1}, {"observations": [0, 0.5, 1]}),
        pytest.param(MIXED, {"knock_in": {"level": 0.75}}, marks=pytest.mark.long),
    ],
)
def test_a_call_that_is_never_worth_making_changes_nothing(model, terms):
    """So the martingale has a mean of zero; and it takes most of the variance."""
    found = price(model, note(**terms, issuer_call={"amount": 1_000}), **FEW_PATHS)
    sampled = price(model, note(**terms), accuracy={"abs_tolerance": 0.1})
    assert_holds(found, sampled.price, 2 * half_width(sampled), within=0.01)
    assert found.variance_reduction > 3
    # Hindsight saves nothing on any path, so only the allowance for time steps lowers the bound.
    assert found.lower.std_error == pytest.approx(found.std_error)
    if "steps" not in found.method:
        assert found.lower.value == pytest.approx(found.price)


def test_assets_that_move_as_one_are_priced_as_the_spline_prices_one():
    product = note(coupon={"amount": 2.5, "barrier": 0.8}, knock_in={"level": 0.7}, issuer_call={})
    twins = {**BLACK_SCHOLES, "spot": [100, 50], "correlation": 1}
    one, both = price(BLACK_SCHOLES, product), price(twins, product)
    assert_holds(both, one.price, half_width(one))
    assert both.exercise.probability == pytest.approx(one.exercise.probability, abs=0.05)


def test_a_textbook_policy_leaves_the_issuer_paying_more():
    product = note(issuer_call={})
    best, textbook = price(PAIR, product), price(PAIR, product, **plain(20_000, dual="martingale"))
    assert textbook.method["basis"]["family"] == "monomial"
    assert textbook.interval[0] < best.interval[1]
    assert best.interval[0] < textbook.interval[1]
    assert half_width(best) < half_width(textbook) / 2


def test_a_mesh_declines_a_note():
    for model in (ASSET_MODELS["heston"], PAIR):
        with pytest.raises(engine.RequestError, match="/method/mesh"):
            price(model, note(issuer_call={}), method={"mesh": True})


def test_the_fair_coupon_gives_the_price_that_was_asked():
    product = note(coupon={"amount": 1, "barrier": 0.8}, knock_in={"level": 0.7}, issuer_call={})
    solve = {"for": "/product/coupon/amount", "price": 99}
    fair = price(BLACK_SCHOLES, product, solve=solve).solution
    product["coupon"]["amount"] = fair.value
    assert_holds(price(BLACK_SCHOLES, product), 99, 0.1)
    assert fair.interval[1] - fair.interval[0] < 0.1


def test_the_worked_example_gives_what_the_manual_says():
    request = json.loads(EXAMPLE.read_text())
    result = price(**request)
    assert result.converged
    assert result.calibration.worst_error < 0.001
    assert_holds(result, 981.1, 0.35)  # Snell's own, on 200,000 paths; see the next test
    assert result.exercise.probability[0] == 0
    assert result.note.expected_life == pytest.approx(1.0, abs=0.05)
    assert result.note.loss_probability == pytest.approx(0.13, abs=0.025)


@pytest.mark.long
def test_the_worked_example_on_flat_quotes_is_a_black_scholes_note():
    request = json.loads(EXAMPLE.read_text())
    smiles, flat = request.pop("model"), []
    for asset, volatility in zip(smiles["assets"], (0.18, 0.23, 0.25), strict=True):
        asset["quotes"]["values"] = np.full(
            np.shape(asset["quotes"]["values"]), volatility
        ).tolist()
        carry = {field: asset[field] for field in ("spot", "dividend_yield")}
        flat.append({"type": "black_scholes", "volatility": volatility, **carry})
    fitted, exact = price(smiles, **request), price(smiles | {"assets": flat}, **request)
    assert_holds(fitted, exact.price, half_width(exact))
    assert exact.price > 990


@pytest.mark.long
def test_an_autocallable_watched_daily_takes_up_the_tables():
    model = {**BLACK_SCHOLES, "spot": [100] * 10, "correlation": 0.7}
    product = note(maturity=2, autocall={"level": 1}, knock_in={"level": 0.6, "monitoring": 504})
    result, sampled = price(model, product), price(model, product, **plain(50_000))
    assert result.method["controls"] == ["martingale"]
    assert_holds(result, sampled.price, 2 * half_width(sampled))
