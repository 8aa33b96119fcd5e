"""Structured notes: reference prices, the term sheet's conventions, and refusals."""

import json
import math

import pytest

import engine
from tests.engine import closed_forms
from tests.engine.cases import (
    ASSET_MODELS,
    BLACK_SCHOLES,
    FOLDER,
    assert_agree,
    assert_greek,
    assert_holds,
    codes,
    option,
    plain,
    price,
)

NOTES = {case["id"]: case for case in json.loads((FOLDER / "notes.json").read_text())}
QUICK = [
    "phoenix_1_memory",
    "snowball_1_daily",
    "callable_1",
    "seasoned_1_hit",
    "phoenix_3",
    "callable_3",
    "average_5",
    "callable_1_skew",
]
STILL = {
    "type": "black_scholes",
    "spot": 100,
    "volatility": 0,
    "rate": 0.05,
    "dividend_yield": 0.05,
}
PAIR = {**BLACK_SCHOLES, "spot": [100, 40], "volatility": [0.2, 0.3], "correlation": 0.5}
PHOENIX = {
    "coupon": {"amount": 2, "barrier": 0.8, "memory": True},
    "autocall": {"level": 1.02},
    "knock_in": {"level": 0.7},
}


def note(**terms):
    return {"type": "note", "notional": 100, "maturity": 1, "observations": 4, **terms}


@pytest.mark.parametrize(
    "name", [n if n in QUICK else pytest.param(n, marks=pytest.mark.long) for n in NOTES]
)
def test_a_reference_note_is_covered(name):
    case = NOTES[name]
    greeks = case.get("greeks", {})
    result = price(**case["request"], greeks=list(greeks))
    assert result.converged
    assert_holds(result, case["value"], case["uncertainty"])
    assert sum(result.exercise.probability) == pytest.approx(1)
    for greek, expected in greeks.items():
        assert_greek(result.greeks[greek], expected, within=0.01)


@pytest.mark.parametrize(
    ("terms", "flows"),
    [
        ({}, {1: 100}),
        ({"coupon": {"amount": [1, 2, 3, 4], "barrier": 1}}, {0.25: 1, 0.5: 2, 0.75: 3, 1: 104}),
        (
            {"coupon": {"amount": 2, "barrier": [2, 2, 1, 2], "memory": True, "missed": 5}},
            {0.75: 11, 1: 100},
        ),
        ({"coupon": {"amount": 0, "memory": True, "missed": 5}}, {0.25: 5, 1: 100}),
        (
            {"coupon": {"amount": 2}, "autocall": {"level": 1, "first": 2, "amount": 103}},
            {0.25: 2, 0.5: 105},
        ),
        # The autocall comes before the issuer's cheaper call, and the coupon before both.
        (
            {"coupon": {"amount": 2}, "autocall": {"level": 1}, "issuer_call": {"amount": 50}},
            {0.25: 102},
        ),
        ({"coupon": {"amount": 9}, "issuer_call": {"first": 2}}, {0.25: 9, 0.5: 109}),
        ({"issuer_call": {"first": 4, "amount": 1}}, {1: 100}),
        ({"knock_in": {"level": 1, "strike": 1.25}}, {1: 80}),
        ({"knock_in": {"level": 1, "strike": 1.25, "monitoring": [0.1]}}, {1: 80}),
        ({"knock_in": {"level": 0.99, "strike": 1.25}}, {1: 100}),
        ({"knock_in": {"level": 0.1, "already_hit": True}, "initial_levels": [200]}, {1: 50}),
        (
            {"knock_in": {"level": 1, "strike": 2}, "autocall": {"level": 1, "first": 4}},
            {1: 100},
        ),
    ],
)
def test_a_spot_that_stays_on_its_levels_is_paid_by_the_term_sheet(terms, flows):
    result = price(STILL, note(**terms, payments="1M", credit_spread=0.02))
    value = sum(paid * math.exp(-0.07 * (time + 1 / 12)) for time, paid in flows.items())
    assert result.price == pytest.approx(value, rel=1e-9)
    assert result.note.expected_life == pytest.approx(max(flows))
    assert result.note.loss_probability == (flows[max(flows)] < 100)
    assert result.exercise.times == [0.25, 0.5, 0.75, 1]
    assert result.exercise.probability == [time == max(flows) for time in result.exercise.times]


def test_a_reverse_convertible_is_a_bond_less_a_put():
    product = note(coupon={"amount": 3}, knock_in={"level": 0.9, "strike": 0.9})
    bond = 100 * math.exp(-0.04) + sum(3 * math.exp(-0.01 * k) for k in range(1, 5))
    for name in ("black_scholes", "merton"):
        put = closed_forms.vanilla(ASSET_MODELS[name], option(strike=90))
        assert_holds(price(ASSET_MODELS[name], product), bond - put / 0.9)
    result = price(BLACK_SCHOLES, product)
    below = (math.log(0.9) - 0.03 + 0.25**2 / 2) / 0.25
    assert result.note.loss_probability == pytest.approx(math.erfc(-below / 2**0.5) / 2, abs=0.005)


@pytest.mark.parametrize(
    ("model", "performance"),
    [
        *((model, "worst_of") for model in ASSET_MODELS.values()),
        *((PAIR, each) for each in ("worst_of", "best_of", "average")),
        ({**PAIR, "correlation": -1}, "worst_of"),
        ({**PAIR, "volatility": [0, 0.3]}, "average"),
    ],
)
def test_smoothing_and_splines_agree_with_plain_paths(model, performance):
    product = note(**PHOENIX, performance=performance)
    result, sampled = price(model, product), price(model, product, **plain(100_000))
    assert_agree(result, sampled, within=0.003)
    assert result.exercise.probability == pytest.approx(sampled.exercise.probability, abs=0.02)
    assert result.note.loss_probability == pytest.approx(sampled.note.loss_probability, abs=0.01)


def test_past_observations_count_for_first_and_in_lists():
    coupon = {"amount": [9, 9, 2, 3], "barrier": 0.8}
    seasoned = note(observations=[-1, -0.01, 0.5, 1], coupon=coupon, payments="1W")
    left = note(observations=2, coupon={**coupon, "amount": [2, 3]}, payments="1W")
    result = price(PAIR, {**seasoned, "autocall": {"level": 1, "first": 4}})
    assert result.price == price(PAIR, {**left, "autocall": {"level": 1, "first": 2}}).price
    assert codes(result) == ["past_events_dropped", "payment_pending"]


@pytest.mark.parametrize("model", [BLACK_SCHOLES, PAIR])
@pytest.mark.parametrize(("barrier", "paid", "owed"), [(1, 5, 0), (1.0001, 0, 5)])
def test_todays_observation_is_made_and_no_bump_undoes_it(model, barrier, paid, owed):
    coupon = {"amount": 2, "memory": True}
    today = {**coupon, "barrier": [barrier, 0.8, 0.8], "missed": 3}
    later = {**coupon, "barrier": 0.8, "missed": owed}
    found, rest = (
        price(model, note(observations=dates, coupon=c, knock_in={"level": 0.7}), greeks=["delta"])
        for dates, c in (([0, 0.5, 1], today), (2, later))
    )
    assert_holds(found, rest.price + paid, 4 * rest.std_error)
    assert found.greeks["delta"].value == pytest.approx(rest.greeks["delta"].value, rel=0.15)
    assert found.exercise.times[0] == 0


def test_a_note_called_today_is_worth_its_payment():
    product = note(**PHOENIX, observations=[0, 1], initial_levels=[90], payments=[0.1, 1])
    greeks = ["delta", "rho", "theta"]
    result = price(
        BLACK_SCHOLES, product | {"issuer_call": {}, "credit_spread": 0.01}, greeks=greeks
    )
    value = 102 * math.exp(-0.005)
    assert result.price == pytest.approx(value)
    assert result.exercise.probability == [1, 0]
    found = [result.greeks[name].value for name in greeks]
    assert found == pytest.approx([0, -0.1 * value, 0.05 * value], rel=1e-3, abs=1e-6)


def test_default_initial_levels_stay_fixed_in_greeks():
    given, default = (
        price(PAIR, note(**PHOENIX, **more), greeks=["delta", "rho"]).greeks
        for more in ({"initial_levels": [100, 40]}, {})
    )
    assert default == given
    assert min(default["delta"].value) > 0.05


def test_risk_discounts_what_is_promised_at_the_spread_and_nothing_else():
    product = note(coupon={"amount": 5}, observations=[0.2, 0.5, 1], payments=[0.3, 0.7, 1.1])
    result = price(BLACK_SCHOLES, product | {"credit_spread": 0.03}, risk={"horizon": 0.6})
    then = 5 * math.exp(0.04 * 0.3) + 5 * math.exp(-0.07 * 0.1) + 105 * math.exp(-0.07 * 0.5)
    assert result.risk.value_at_risk.value == pytest.approx(result.price - then, abs=1e-3)


def test_a_level_in_percent_is_warned_of():
    assert "far_level" in codes(price(STILL, note(knock_in={"level": 60})))


@pytest.mark.parametrize(
    ("terms", "pointer"),
    [
        ({"observations": [0.5]}, "/observations"),
        ({"observations": []}, "/observations"),
        ({"observations": [0.5, 0.25, 1]}, "/observations/1"),
        ({"observations": [0.5, 2]}, "/observations/1"),
        ({"payments": [1, 1]}, "/payments"),
        ({"payments": [0.25, 0.4, 0.75, 1]}, "/payments/1"),
        ({"initial_levels": [1, 2]}, "/initial_levels"),
        ({"coupon": {"amount": [1, 2]}}, "/coupon/amount"),
        ({"coupon": {"amount": 1, "barrier": [1]}}, "/coupon/barrier"),
        ({"coupon": {"amount": 1, "missed": 2}}, "/coupon/missed"),
        ({"autocall": {"level": 1, "first": 5}}, "/autocall/first"),
        ({"issuer_call": {"amount": [100]}}, "/issuer_call/amount"),
        ({"knock_in": {"level": 0.6, "monitoring": "continuous"}}, "/knock_in/monitoring"),
    ],
)
def test_a_fault_names_its_field(terms, pointer):
    with pytest.raises(engine.RequestError, match=f"/product{pointer}"):
        price(BLACK_SCHOLES, note(**terms))
