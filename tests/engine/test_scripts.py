"""Scripts: reference prices, the worked examples, and agreement with the built-in products."""

import json
import math

import numpy as np
import pytest

from engine import RequestError
from tests.engine.cases import (
    ASSET_MODELS,
    BLACK_SCHOLES,
    FOLDER,
    RATE_MODELS,
    assert_agree,
    assert_greek,
    assert_holds,
    bermudan,
    covers,
    option,
    price,
    script,
    trade_of,
)

SCRIPTS = {case["id"]: case for case in json.loads((FOLDER / "scripts.json").read_text())}
NOTES = {case["id"]: case for case in json.loads((FOLDER / "notes.json").read_text())}
EXAMPLES = FOLDER.parents[1] / "examples" / "scripts"
EXAMPLE_CASES = {
    "accumulator": "accumulator",
    "cliquet": "cliquet",
    "convertible_bond": "convertible_quarterly",
    "double_barrier": "double_knock_out",
    "lookback": "lookback",
    "target_redemption_forward": "target_redemption",
}
GREEKS = ["delta", "gamma", "vega", "rho", "theta"]
PAIR = {**BLACK_SCHOLES, "spot": [100, 40], "volatility": [0.2, 0.3], "correlation": 0.5}
HULL_WHITE = {"type": "hull_white", "kappa": 0.1, "sigma": 0.012, "rate": 0.03, "projection": 0.035}
PUT = script((4, "exercise(max(100 - spot, 0))"))
WORST = "min(spots / [5800, 20500, 2250])"
PHOENIX = script(
    (12, f"if {WORST} >= 0.7: pay(2.25)"),
    ([k / 4 for k in range(2, 13)], f"if {WORST} >= 1: pay(100); stop()"),
    ([3], f"worst = {WORST}\npay(100 * worst if worst <= 0.6 else 100)"),
    maturity=3,
)


def assert_same(found, expected, within):
    """Two estimates of a Greek or of a measure of risk."""
    error = np.hypot(found.std_error, expected.std_error)
    slack = 0.001 * np.abs(expected.value)
    assert np.all(abs(np.subtract(found.value, expected.value)) <= 4 * error + slack)
    assert np.all(error <= within * np.abs(expected.value))


@pytest.mark.parametrize("name", SCRIPTS)
def test_a_reference_script_is_covered(name):
    case = SCRIPTS[name]
    result = price(**case["request"])
    assert result.converged
    assert_holds(result, case["value"], case["uncertainty"])


@pytest.mark.parametrize("file", sorted(EXAMPLES.glob("*.json")), ids=lambda file: file.stem)
def test_a_worked_example_has_the_price_that_the_manual_states(file):
    case = SCRIPTS[EXAMPLE_CASES[file.stem]]
    assert_holds(price(**json.loads(file.read_text())), case["value"], case["uncertainty"])
    manual = (FOLDER.parents[1] / "docs" / "scripts.md").read_text()
    (row,) = (line for line in manual.splitlines() if line.startswith("|") and file.name in line)
    assert float(row.split("|")[-2]) == pytest.approx(case["value"], rel=3e-4)


@pytest.mark.long
@pytest.mark.parametrize("name", SCRIPTS)
def test_the_greeks_of_a_reference_script_are_the_slopes_of_its_price(name):
    model, product = SCRIPTS[name]["request"].values()
    result = price(model, product, greeks=GREEKS)
    assert result.converged
    bumps = {"delta": ("spot", model["spot"] / 200), "vega": ("volatility", 0.005)}
    for greek, (field, size) in (bumps | {"rho": ("rate", 0.003)}).items():
        moved = [model | {field: model[field] + each} for each in (-size, size)]
        down, up = (price(each, product, accuracy={"paths": 2**16}) for each in moved)
        found, slope = result.greeks[greek], (up.price - down.price) / (2 * size)
        error = math.hypot(found.std_error, math.hypot(up.std_error, down.std_error) / (2 * size))
        assert abs(found.value - slope) <= 4 * error + 0.003 * abs(slope), greek


@pytest.mark.long
@pytest.mark.parametrize("name", ["accumulator", "cancellable_swap", "cliquet", "phoenix_3"])
def test_intervals_cover_over_many_seeds(name):
    case = (SCRIPTS | NOTES)[name]
    request = case["request"] | ({"product": PHOENIX} if name in NOTES else {})
    results = [price(**request, seed=seed) for seed in range(200)]
    assert sum(covers(each, case["value"], case["uncertainty"]) for each in results) >= 180


@pytest.mark.parametrize("name", ASSET_MODELS)
def test_a_bermudan_put_agrees_with_the_built_in_one(name):
    model = ASSET_MODELS[name] | {"dividends": [{"time": 0.5, "amount": 2}]}
    assert_agree(price(model, PUT), price(model, option(exercise=bermudan(4))))


def test_so_do_its_greeks_its_risk_and_when_it_is_exercised():
    more = {"greeks": GREEKS, "risk": {"horizon": 0.3, "level": 0.9}}
    found, known = (
        price(BLACK_SCHOLES, each, **more) for each in (PUT, option(exercise=bermudan(4)))
    )
    for name in GREEKS:
        assert_same(found.greeks[name], known.greeks[name], within=0.03)
    assert_same(found.risk.expected_shortfall, known.risk.expected_shortfall, within=0.01)
    assert found.exercise.probability == pytest.approx(known.exercise.probability, abs=0.01)
    assert found.exercise.boundary == pytest.approx(known.exercise.boundary, rel=0.001)


@pytest.mark.parametrize(
    "payoff", ["max(spots) - 100", "max(spots - 100)", "max(spots[0] - 100, spots[1] - 100, 0)"]
)
def test_a_max_call_needs_few_paths_however_it_is_written(payoff):
    model = PAIR | {"spot": [100, 95], "dividend_yield": 0.08}
    known = price(model, option("basket", "call", aggregate="max", exercise=bermudan(4)))
    found = price(model, script((4, f"exercise({payoff})")))
    assert_agree(found, known)
    assert found.paths <= 4 * known.paths


def test_an_autocallable_has_its_triggers_smoothed():
    case = NOTES["phoenix_3"]
    model, note = case["request"].values()
    found, known = (price(model, each, accuracy={"paths": 2**16}) for each in (PHOENIX, note))
    assert_holds(found, case["value"], case["uncertainty"])
    assert found.std_error < 1.5 * known.std_error  # sampled triggers give three times as much


def test_an_issuer_callable_worst_of_is_bracketed_as_a_note_is():
    case, months = NOTES["callable_3"], {"every": "1M", "start": "5M", "end": "35M"}
    events = [
        (36, f"if {WORST} >= 0.7: pay(0.8125)"),
        (months, "call(100)"),
        ([3], f"pay(100 * {WORST} if {WORST} <= 0.6 else 100)"),
    ]
    result = price(case["request"]["model"], script(*events, maturity=3))
    assert_holds(result, case["value"], case["uncertainty"])
    assert result.paths < 100_000


@pytest.mark.parametrize("name", ["phoenix_1_memory", "average_5"])
def test_a_note_written_as_a_script_has_its_price(name):
    model, terms = NOTES[name]["request"]["model"], NOTES[name]["request"]["product"]
    coupon, call, count = terms["coupon"], terms["autocall"], terms["observations"]
    level = f"mean(spots / {np.atleast_1d(model['spot']).tolist()})"
    text = [
        f"n += 1; owed = {coupon['amount']} + owed * {int(coupon.get('memory', False))}",
        f"if {level} >= {coupon['barrier']}: pay(owed); owed = 0",
        f"if n >= {call.get('first', 1)} and {level} >= {call['level']}: pay(100); stop()",
        f"if n == {count}: pay(100 * ({level} if {level} <= {terms['knock_in']['level']} else 1))",
    ]
    product = script((count, text), maturity=terms["maturity"], state={"n": 0, "owed": 0})
    assert_holds(price(model, product), NOTES[name]["value"], NOTES[name]["uncertainty"])


@pytest.mark.parametrize("model", [RATE_MODELS["vasicek"], RATE_MODELS["cir"], HULL_WHITE])
def test_a_caplet_keeps_its_rate_risk_until_it_is_paid(model):
    caplet = script(([2], "pay(100 * 2 * max(rate(2) - 0.01, 0), at=t + 2)"), maturity=4)
    cap = {"type": "cap", "right": "cap", "notional": 100, "strike": 0.01, "maturity": 4}
    risk = {"horizon": 3, "level": 0.9}
    found, known = (price(model, each, risk=risk) for each in (caplet, cap | {"periods": 2}))
    assert_agree(found, known)
    assert_same(found.risk.expected_shortfall, known.risk.expected_shortfall, within=0.03)


def test_risk_is_refused_past_a_date_that_fixes_payments_for_several_times():
    product = script(([0.5], "pay(1); pay(rate(1), at=t + 1)"))
    with pytest.raises(RequestError, match=r"/risk/horizon: At time 0\.5"):
        price(RATE_MODELS["vasicek"], product, risk={"horizon": 0.75})


def test_vega_follows_a_jump_that_moves_with_the_volatility():
    """A bond's price is lognormal under the forward measure of the day on which it is read."""

    def digital(sigma, kappa=0.1):
        sd = (
            sigma
            * -math.expm1(-kappa * 10)
            / kappa
            * math.sqrt(-math.expm1(-4 * kappa) / (2 * kappa))
        )
        return (
            100
            * math.exp(-0.06)
            * math.erfc((math.log(0.74) + 0.3 + sd * sd / 2) / sd / 2**0.5)
            / 2
        )

    result = price(
        HULL_WHITE, script(([2], "pay(100 * (bond(10) > 0.74))"), maturity=2), greeks=["vega"]
    )
    assert_holds(result, digital(0.012))
    assert_greek(result.greeks["vega"], (digital(0.01201) - digital(0.01199)) / 2e-5, within=0.03)


@pytest.mark.parametrize(
    "method", [{"policy": "threshold"}, {"basis": {"family": "hinge"}}, {"dual": "nested"}], ids=str
)
def test_no_policy_uses_a_right_on_a_path_that_does_not_have_it(method):
    text = "if spot < 95: exercise(100 - spot)\nif spot > 105: call(2)\npay(11 - spot / 10)"
    known = price(BLACK_SCHOLES, script((4, text)), method={"mesh": True})
    found = price(BLACK_SCHOLES, script((4, text)), method=method, accuracy={"paths": 4_096})
    assert_holds(found, known.price, 0.01, within=0.03)


def test_a_right_that_the_time_closes_has_no_date_in_the_profile():
    result = price(BLACK_SCHOLES, script((12, "if t >= 10 / 12: exercise(100 - spot)")))
    assert result.exercise.times == pytest.approx([10 / 12, 11 / 12, 1])


def test_a_bump_does_not_cross_a_level_of_today():
    product = script(([0], "if spot >= 100.01: stop()"), ([1], "pay(spot)"))
    result = price(BLACK_SCHOLES, product, greeks=["delta"])
    assert_greek(result.greeks["delta"], math.exp(-0.01), within=0.002)


def test_a_strike_that_is_set_today_moves_with_the_spot():
    product = script(
        ([0], "strike = spot"), ([1], "pay(max(strike - spot, 0))"), state={"strike": 0}
    )
    result = price(BLACK_SCHOLES, product, greeks=["delta"])
    assert_greek(result.greeks["delta"], price(BLACK_SCHOLES, option()).price / 100, within=0.02)


def test_a_script_that_stops_today_is_known():
    product = script(([0, 0.5], "if spot >= 100: pay(3); stop()"), (2, "exercise(spot)"))
    assert price(BLACK_SCHOLES, product).interval == pytest.approx((3, 3))


@pytest.mark.parametrize(
    "text",
    [
        "if spot > 125 or spot < 80: stop()\npay(abs(spot - 100) ** 1.5)",
        "if spot < 90: exercise(20)\nif spot > 110 + 10 * t: call(1)\npay(2 * (spot > 100))",
    ],
)
def test_a_mesh_agrees_with_paths(text):
    meshed, walked = (
        price(BLACK_SCHOLES, script((3, text)), method={"mesh": m}) for m in (True, False)
    )
    assert_agree(meshed, walked)


@pytest.mark.parametrize(
    ("model", "product"),
    [
        (BLACK_SCHOLES, script((4, "high = max(high, spot); pay(high)"), state={"high": 0})),
        (BLACK_SCHOLES, script((4, "pay(spot * log(spot) > 4 * spot + 60)"))),
        (BLACK_SCHOLES, script((4, "pay(log(spot - 1))"))),
        (PAIR, script((4, "pay(abs(spots[0] - 2 * spots[1]))"))),
        (PAIR, script((4, "if min(spots / [100, 40]) > 1: pay(5); stop()"))),
    ],
)
def test_a_mesh_declines_state_and_levels_that_it_cannot_place(model, product):
    with pytest.raises(RequestError, match="/method/mesh"):
        price(model, product, method={"mesh": True})


@pytest.mark.parametrize("mesh", [True, False])
def test_a_dividend_may_take_one_level_exactly_onto_another(mesh):
    model = BLACK_SCHOLES | {"dividends": [{"time": 0.5, "amount": 3}]}
    product = script(([0.5], "if spot > 101: exercise(5)\nif spot > 104: pay(7)"))
    digitals = [option("digital", "call", strike, 0.5) for strike in (104, 107)]
    low, high = (price(BLACK_SCHOLES, each).price for each in digitals)
    assert_holds(price(model, product, method={"mesh": mesh}), 5 * low + 2 * high, 1e-5)


def test_levels_are_found_from_the_text():
    text = "if log(spot / 100) > 0.2: stop()\npay(min(abs(2 * spot - 180), 40 * t))"
    levels = np.exp(trade_of(BLACK_SCHOLES, script((2, text))).contract.landmarks)
    assert sorted(levels) == pytest.approx([70, 80, 90, 100, 110, 100 * math.exp(0.2)])


def test_solve_finds_a_number_of_the_state():
    product = script((2, "pay(spot - strike)"), state={"strike": 90})
    result = price(BLACK_SCHOLES, product, solve={"for": "/product/state/strike", "price": 0})
    fair = 100 * (math.exp(-0.005) + math.exp(-0.01)) / (math.exp(-0.02) + math.exp(-0.04))
    assert result.solution.value == pytest.approx(fair, rel=1e-3)
