"""Hull-White, swaptions and bonds by their terms, against other solvers and against themselves."""

import math

import numpy as np
import pytest
import QuantLib as ql
from scipy import stats

from engine import RequestError
from tests.engine import quantlib_rates
from tests.engine.cases import (
    CASES,
    RATE_MODELS,
    assert_greek,
    assert_holds,
    bond,
    codes,
    half_width,
    price,
    trade_of,
)
from tests.validation import families
from tests.validation.solvers import gaussian_rates

MODEL = CASES["bermudan_payer"]["request"]["model"]
EUROPEAN, BERMUDAN = (CASES[f"{s}_payer"]["request"]["product"] for s in ("european", "bermudan"))
FINE = {"rel_tolerance": 1e-4}
COUPON = {"rate": 0.05, "every": "6M"}
STRAIGHT = {"type": "bond", "face": 100, "maturity": 10, "coupon": COUPON}
WINDOW = {"start": 2, "end": 9.5, "every": "6M", "price": 100}
CALLABLE = STRAIGHT | {"calls": [WINDOW], "credit_spread": 0.012}
SOME_AND_MANY = [*range(4), *(pytest.param(seed, marks=pytest.mark.long) for seed in range(4, 60))]


def truth(model, product, what="price", **more):
    found = gaussian_rates.solve({"model": model, "product": product, **more}, what)
    return {name: figure.value for name, figure in found.items()}


def discount(time, model=MODEL):
    return gaussian_rates.Market(model).bonds(0.0, 0.0, [time]).item()


def refusal(model, product, **more):
    with pytest.raises(RequestError) as caught:
        trade_of(model, product, **more)
    return caught.value.errors[0]


@pytest.mark.parametrize("seed", SOME_AND_MANY)
@pytest.mark.parametrize("style", ["european", "bermudan"])
def test_dated_swaptions_agree_with_quantlib(style, seed):
    request, value, uncertainty = quantlib_rates.swaption(np.random.default_rng(seed), style)
    assert_holds(price(**request, accuracy=FINE), value, uncertainty, within=2e-4)
    assert uncertainty < 0.005 * value


@pytest.mark.parametrize("seed", SOME_AND_MANY)
def test_dated_callable_bonds_agree_with_quantlib(seed):
    request, value, uncertainty, accrued = quantlib_rates.callable_bond(np.random.default_rng(seed))
    result = price(**request, accuracy={"abs_tolerance": 0.001})
    assert_holds(result, value, uncertainty, within=2e-5)
    assert uncertainty < 0.02
    assert result.bond.accrued == pytest.approx(accrued, abs=1e-12)
    assert result.bond.clean_price == pytest.approx(result.price - accrued)


@pytest.mark.parametrize("maturity", ["2031-06-30", "2032-02-29", "2031-09-30"])
def test_a_bond_that_pays_at_the_ends_of_months_agrees_with_quantlib(maturity):
    """Its coupon is so high, and the rate so certain, that it is called at the first chance."""
    today, end = ql.Date(15, 1, 2027), ql.DateParser.parseISO(maturity)
    ql.Settings.instance().evaluationDate = today
    rules = ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward, True
    dates = ql.Schedule(today - 400, end, ql.Period("6M"), ql.NullCalendar(), *rules)
    theirs = ql.FixedRateBond(0, 100, dates, [0.09], ql.ActualActual(ql.ActualActual.ISMA))
    model = {"type": "hull_white", "rate": 0.03, "kappa": 0.1, "sigma": 0}
    coupon = {"rate": 0.09, "every": "6M", "end_of_month": True}
    terms = STRAIGHT | {"maturity": maturity, "coupon": coupon}
    first = min(date for date in dates if date > today)
    for calls, last in (([], end), ([{"start": "-1Y", "price": 100}], first)):
        flows = [(date, 4.5 + 100 * (date == last)) for date in dates if today < date <= last]
        value = sum(amount * math.exp(-0.03 * (date - today) / 365) for date, amount in flows)
        result = price(model, terms | {"calls": calls}, valuation_date=today.ISO())
        assert result.price == pytest.approx(value, rel=1e-9)
        assert result.bond.accrued == pytest.approx(theirs.accruedAmount(), abs=1e-12)


@pytest.mark.parametrize("kappa", [-0.1, 0, 1e-9, 3])
@pytest.mark.parametrize("maturity", [0.4, 7, 45])
def test_the_curve_is_repriced_exactly(kappa, maturity):
    model = MODEL | {"kappa": kappa, "sigma": 0.001}
    zero = {"type": "bond", "face": 1, "maturity": maturity}
    result = price(model, zero)
    assert result.price == pytest.approx(discount(maturity), rel=1e-12)
    assert result.bond.duration == pytest.approx(maturity, rel=1e-3)
    assert result.bond.convexity == pytest.approx(maturity**2, rel=1e-3)


def test_plain_paths_discount_as_the_curve_does():
    model = MODEL | {"kappa": -0.05, "sigma": {"times": [3, 7], "values": [0.02, 0.005]}}
    result = price(model, STRAIGHT, accuracy={"paths": 40_000}, method={"preset": "plain"})
    value = 100 * discount(10) + sum(2.5 * discount(k / 2) for k in range(1, 21))
    assert_holds(result, value, within=0.004)


def _on_its_own_curve(vasicek, times):
    r0, kappa, theta, sigma = (vasicek[name] for name in ("r0", "kappa", "theta", "sigma"))
    times = np.array(sorted({round(time, 9) for time in times}))
    b = -np.expm1(-kappa * times) / kappa
    logs = (
        (theta - (sigma / kappa) ** 2 / 2) * (b - times) - (sigma * b) ** 2 / (4 * kappa) - b * r0
    )
    curve = {"times": times.tolist(), "discount_factors": np.exp(logs).tolist()}
    return {"type": "hull_white", "rate": curve, "kappa": kappa, "sigma": sigma}


_VASICEK_BONDS = [
    name
    for name, case in CASES.items()
    if (case["request"]["model"]["type"], case["request"]["product"]["type"]) == ("vasicek", "bond")
]


@pytest.mark.parametrize("name", _VASICEK_BONDS)
def test_on_vasiceks_curve_the_papers_bonds_have_their_prices(name):
    vasicek, product = (CASES[name]["request"][part] for part in ("model", "product"))
    events = [each for side in ("coupons", "calls", "puts") for each in product.get(side, [])]
    times = [each[key] for each in events for key in ("time", "notice") if key in each]
    result = price(
        _on_its_own_curve(vasicek, [*times, product["maturity"]]), product, accuracy=FINE
    )
    assert_holds(result, CASES[name]["value"], CASES[name]["uncertainty"], within=1.1e-4)


@pytest.mark.parametrize(
    "product",
    [
        BERMUDAN,
        {"type": "cap", "right": "cap", "notional": 9, "strike": 0.04, "maturity": 5, "periods": 5},
    ],
)
def test_on_vasiceks_curve_options_have_vasiceks_prices(product):
    vasicek = RATE_MODELS["vasicek"]
    own, fitted = (
        price(model, product, accuracy=FINE)
        for model in (vasicek, _on_its_own_curve(vasicek, range(1, 11)))
    )
    assert_holds(fitted, own.price, 2 * half_width(own), within=1.1e-4)


def _quoted(volatilities, **more):
    quotes = [
        {"start": start, "maturity": 10, "periods": 10 - start, "normal_volatility": volatility}
        for start, volatility in zip((1, 3, 6), volatilities, strict=True)
    ]
    quotes[1]["strike"] = 0.05
    return {"type": "hull_white", "rate": MODEL["rate"], "kappa": 0.04, "quotes": quotes, **more}


@pytest.mark.parametrize("more", [{}, {"kappa": -0.02, "projection": 0.047}])
def test_sigma_is_fitted_to_quotes_in_any_order(more):
    model = _quoted([0.0105, 0.0098, 0.009], **more)
    fitted = gaussian_rates.fitted(model)
    result = price(model | {"quotes": model["quotes"][::-1]}, BERMUDAN, accuracy=FINE)
    found = result.calibration.parameters["sigma"]
    assert found["times"] == [1, 3, 6]
    assert found["values"] == pytest.approx(fitted["sigma"]["values"], rel=1e-6)
    assert result.calibration.worst_error < 1e-10
    assert_holds(result, truth(fitted, BERMUDAN)["price"], within=1.1e-4)


def test_a_quoted_swaption_has_bacheliers_price_and_greeks_hold_the_quotes():
    model, annuity = _quoted([0.0105, 0.0098, 0.009]), sum(map(discount, range(7, 11)))
    forward = (discount(6) - discount(10)) / annuity
    product = EUROPEAN | {"start": 6, "periods": 4, "strike": forward}
    result = price(model, product, accuracy=FINE, greeks=["vega", "rho"])
    vega = 100 * annuity * math.sqrt(6 / math.tau)
    assert_holds(result, 0.009 * vega, within=1.1e-4)
    assert_greek(result.greeks["vega"], vega, within=0.005)
    moved = [
        truth(gaussian_rates.fitted(model | {"rate": _shifted(shift)}), product)["price"]
        for shift in (1e-4, -1e-4)
    ]
    assert_greek(result.greeks["rho"], (moved[0] - moved[1]) / 2e-4, within=0.005)


def _shifted(size):
    return MODEL["rate"] | {"zero_rates": [rate + size for rate in MODEL["rate"]["zero_rates"]]}


def test_a_quote_that_cannot_be_met_is_named_with_the_least_that_can():
    error = refusal(_quoted([0.02, 0.005, 0.009]), BERMUDAN)
    assert error.pointer == "/model/quotes/1"
    least = float(error.detail.split("give it ")[1].split()[0])
    assert refusal(_quoted([0.02, 0.999 * least, 0.02]), BERMUDAN).pointer == "/model/quotes/1"
    result = price(_quoted([0.02, 1.001 * least, 0.02]), EUROPEAN)
    assert 0 < result.calibration.parameters["sigma"]["values"][1] < 0.001


@pytest.mark.parametrize(
    ("change", "pointer"),
    [
        ({"start": 1}, "/model/quotes/2/start"),
        ({"start": 0}, "/model/quotes/2/start"),
        ({"maturity": 5}, "/model/quotes/2/maturity"),
        ({"strike": 0.9}, "/model/quotes/2/strike"),
        ({"periods": 5_000}, "/model/quotes/2/periods"),
        ({"normal_volatility": 95}, "/model/quotes/2/normal_volatility"),
        ({"normal_volatility": 0.25, "maturity": 60}, "/model/quotes/2"),
    ],
)
def test_a_bad_quote_is_refused(change, pointer):
    model = _quoted([0.01] * 3)
    model["quotes"][2] |= change
    assert refusal(model, BERMUDAN).pointer == pointer


def test_a_list_whose_only_entry_is_bad_is_not_called_empty():
    with pytest.raises(RequestError) as caught:
        trade_of(
            MODEL | {"sigma": None, "quotes": [{"start": 1, "maturity": 2, "periods": 1}]}, EUROPEAN
        )
    assert [error.pointer for error in caught.value.errors] == ["/model/quotes/0/normal_volatility"]


@pytest.mark.parametrize("mesh", [False, True])
def test_a_callable_bonds_greeks_and_measures(mesh):
    greeks = ["vega", "rho", "theta", "pillar_rho"]
    result, true = (
        price(MODEL, CALLABLE, greeks=greeks, method={"mesh": mesh}),
        truth(MODEL, CALLABLE, "greeks"),
    )
    assert_holds(result, CASES["callable_bond"]["value"], CASES["callable_bond"]["uncertainty"])
    for name in greeks[:3]:
        assert_greek(result.greeks[name], true[name], within=0.02)
    pillars = [true[f"pillar_rho[{i}]"] for i in range(6)]
    assert result.greeks["pillar_rho"].value == pytest.approx(pillars, abs=0.002 * -true["rho"])
    measures = truth(MODEL, CALLABLE, "measures")
    assert result.bond.duration == pytest.approx(measures["duration"], rel=1e-3)
    assert result.bond.convexity == pytest.approx(measures["convexity"], rel=0.01)


@pytest.mark.parametrize("mesh", [False, True])
@pytest.mark.parametrize("model", [MODEL | {"rate": 0.04}, RATE_MODELS["vasicek"]])
def test_theta_is_the_change_when_the_same_request_is_sent_later(model, mesh):
    def zero(maturity, **more):
        product = {"type": "bond", "face": 100, "maturity": maturity, "credit_spread": 0.02}
        return price(model, product | {"coupons": [{"time": maturity - 9, "amount": 5}]}, **more)

    exact = {"accuracy": {"rel_tolerance": 1e-7}}
    slope = (zero(9.99, **exact).price - zero(10.01, **exact).price) / 0.02
    theta = zero(10, greeks=["theta"], method={"mesh": mesh}).greeks["theta"]
    assert_greek(theta, slope, within=0.02)


@pytest.mark.parametrize("days", [-1, 0, 1])
@pytest.mark.parametrize("notice", [{}, {"notice": "30D"}])
def test_a_call_near_a_coupon_date_is_right(days, notice):
    window = WINDOW | {"start": 2 + days / 365, "end": 9 + days / 365} | notice
    product = CALLABLE | {"calls": [window]}
    result = price(MODEL, product, accuracy={"abs_tolerance": 2e-4})
    assert_holds(result, truth(MODEL, product)["price"], 1e-5, within=3e-6)


@pytest.mark.parametrize("clean", [False, True])
def test_solving_for_the_spread_gives_the_option_adjusted_one(clean):
    product = CALLABLE | {"maturity": 10.2, "calls": [WINDOW | {"start": 2.2, "end": 9.7}]}
    quote = truth(MODEL, product)["price"] - clean * 5 * 0.3
    solve = {"for": "/product/credit_spread", "price": quote, "clean": clean}
    low, high = price(MODEL, product | {"credit_spread": 0}, solve=solve).solution.interval
    assert low - 1e-6 < 0.012 < high + 1e-6
    assert high - low < 1e-4


def test_a_swap_that_was_entered_before_the_horizon_keeps_its_risk():
    """So deep in the money that it is always entered, and then is worth its four flows."""
    model = MODEL | {"rate": 0.04, "kappa": 0}
    product = EUROPEAN | {"start": 0.01, "maturity": 3.01, "periods": 3, "strike": 0.0}
    result = price(model, product, risk={"horizon": 0.02, "level": 0.99})
    market, shock = gaussian_rates.Market(model), stats.norm.ppf(0.01) * 0.01 * 0.02**0.5
    worst = 100 * math.exp(0.04 * 0.01) - 100 * market.bonds(0.02, shock, [3.01]).item()
    assert_greek(result.risk.value_at_risk, result.price - worst, within=0.01, slack=0.005)


@pytest.mark.parametrize("mesh", [False, True])
def test_the_boundary_is_a_short_rate(mesh):
    """On the last date the swap is entered if its one floating rate is above the strike."""
    result = price(MODEL | {"rate": 0.06}, BERMUDAN, method={"mesh": mesh})
    assert result.exercise.boundary[-1] == pytest.approx(math.log(1.04), abs=0.001)


def test_an_exercise_time_that_just_misses_a_start_is_taken_for_it():
    product = BERMUDAN | {"maturity": 2, "periods": 3}
    typed = product | {"exercise": {"style": "bermudan", "dates": [1, 1.3333, 1.6667]}}
    assert price(MODEL, typed).price == pytest.approx(price(MODEL, product).price, rel=1e-3)


def test_a_dated_cap_less_its_floor_is_the_swap():
    terms = {"type": "cap", "notional": 100, "strike": 0.03, "maturity": "2033-05-31"}
    terms |= {"periods": {"every": "1Y", "start": "2031-05-31"}, "day_count": "act/360"}
    dated = {"valuation_date": "2031-01-15", "calendar": "target", "accuracy": FINE}
    cap, floor = (price(MODEL, terms | {"right": right}, **dated) for right in ("cap", "floor"))
    days = [135, 502, 867]  # 31 May 2031 is a Saturday, and rolls back
    start, *ends = (discount(count / 365) for count in days)
    swap = 100 * (start - ends[-1] - 0.03 * np.diff(days) @ ends / 360)
    assert cap.price - floor.price == pytest.approx(
        swap, abs=2 * half_width(cap) + 2 * half_width(floor)
    )


def test_a_price_per_hundred_beside_another_face_gets_a_warning():
    assert "far_redemption" in codes(price(MODEL, CALLABLE | {"face": 1e6}))


@pytest.mark.parametrize(
    ("model", "product", "more", "pointer"),
    [
        ({"sigma": None}, BERMUDAN, {}, "/model/sigma"),
        ({"sigma": 0.25}, STRAIGHT | {"maturity": 30}, {}, "/model/sigma"),
        (
            {"rate": {"times": [1], "discount_factors": [97]}},
            BERMUDAN,
            {},
            "/model/rate/discount_factors/0",
        ),
        ({"rate": 0.03}, BERMUDAN, {"greeks": ["pillar_rho"]}, "/greeks/0"),
        ({}, BERMUDAN | {"maturity": 1}, {}, "/product/maturity"),
        ({}, EUROPEAN | {"start": -1}, {}, "/product/start"),
        ({}, BERMUDAN | {"fixed_day_count": "30/360"}, {}, "/product/fixed_day_count"),
        ({}, bond(coupon=COUPON), {}, "/product/coupon"),
        (
            {},
            EUROPEAN,
            {"solve": {"for": "/model/sigma", "price": 2, "clean": True}},
            "/solve/clean",
        ),
    ],
)
def test_what_cannot_be_right_is_refused(model, product, more, pointer):
    assert refusal(MODEL | model, product, **more).pointer == pointer


@pytest.mark.long
@pytest.mark.parametrize("index", range(60))
def test_random_bonds_have_their_duration_and_convexity(index):
    request = families.trade("hull_white.bond", index)
    found, true = price(**request).bond, truth(**request, what="measures")
    assert found.duration == pytest.approx(true["duration"], rel=1e-3)
    assert found.convexity == pytest.approx(
        true["convexity"], rel=0.01, abs=0.01 * found.duration**2
    )
