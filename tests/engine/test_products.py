"""Contract terms, against parities, limits and closed forms."""

import math

import numpy as np
import pytest
import QuantLib as ql
from scipy import stats

from tests.engine import closed_forms, quantlib_trades
from tests.engine.cases import (
    AMERICAN,
    ASSET_MODELS,
    BLACK_SCHOLES,
    CASES,
    RATE_MODELS,
    assert_agree,
    assert_holds,
    bermudan,
    bond,
    codes,
    half_width,
    option,
    plain,
    price,
    price_case,
    trade_of,
)

VASICEK = RATE_MODELS["vasicek"]
_FINE = {"accuracy": {"rel_tolerance": 2e-5}}


def test_an_american_window_that_starts_later_matches_finite_differences():
    product, today = option(strike=125, exercise={**AMERICAN, "start": 0.6}), quantlib_trades.TODAY
    # QuantLib's American exercise ignores its first date; daily dates need a correction of 1 / n.
    values = []
    for stride in (1, 2):
        exercise = ql.BermudanExercise([today + day for day in range(219, 366, stride)])
        instrument = ql.VanillaOption(quantlib_trades.payoff(product), exercise)
        instrument.setPricingEngine(
            ql.FdBlackScholesVanillaEngine(quantlib_trades.process(BLACK_SCHOLES), 1460, 800)
        )
        values.append(instrument.NPV())
    assert_holds(price(BLACK_SCHOLES, product), 2 * values[0] - values[1], 3e-4)


@pytest.mark.parametrize("volatility", [0, 0.003, 0.006, 0.01])
@pytest.mark.parametrize("strike", [100.05, 100.3, 102])
def test_a_touch_that_is_all_but_certain_is_paid_on_time(volatility, strike):
    # With no yield the discounted spot is a martingale, so a sure touch is worth spot over strike.
    model = {"type": "black_scholes", "spot": 100, "rate": 0.09, "volatility": volatility}
    result = price(model, option("digital", "call", strike, exercise=AMERICAN))
    assert_holds(result, 100 / strike, 1e-12)


@pytest.mark.parametrize("tolerance", [0.01, 0.001])
def test_an_american_knock_out_can_be_exercised_just_before_it_is_monitored(tolerance):
    # With no yield a call is exercised only to forestall the barrier.
    model = {**BLACK_SCHOLES, "dividend_yield": 0}
    terms = {"level": 120, "direction": "up", "knock": "out", "monitoring": 12}
    eves = bermudan([month / 12 - 1e-8 for month in range(1, 13)])
    american, scheduled = (
        price(
            model,
            option("barrier", "call", exercise=each, **terms),
            accuracy={"rel_tolerance": wanted},
        )
        for each, wanted in ((AMERICAN, tolerance), (eves, 1e-4))
    )
    assert_holds(american, scheduled.price, half_width(scheduled), tolerance)


@pytest.mark.parametrize(
    "curves",
    [
        {"volatility": {"times": [0.26, 0.27, 1], "values": [0.15, 0.25, 0.18]}},
        {"volatility": 0.1, "spot": 77, "rate": {"times": [0.26, 1], "zero_rates": [-0.05, 0.025]}},
    ],
    ids=["event", "rates turn positive"],
)
def test_an_american_sees_the_pillars_of_its_curves(curves):
    model = {**BLACK_SCHOLES, **curves}
    coarse, fine = (price(model, option(exercise=bermudan(n)), **_FINE) for n in (200, 400))
    american = price(model, option(exercise=AMERICAN))
    assert_holds(american, 2 * fine.price - coarse.price, 2 * half_width(fine) + half_width(coarse))


@pytest.mark.parametrize(
    ("times", "values"), [([0, 0.01], [0.8, 0.2]), ([0.246, 0.25, 0.254], [0.2, 1.5, 0.2])]
)
def test_a_short_spike_in_local_volatility_is_not_stepped_over(times, values):
    surface = {"times": times, "spots": [100], "values": [[value] for value in values]}
    model = {**ASSET_MODELS["local_vol"], "surface": surface}
    variance = np.mean(np.interp((np.arange(10**6) + 0.5) / 10**6, times, values) ** 2)
    expected = closed_forms.vanilla({**BLACK_SCHOLES, "volatility": variance**0.5}, option())
    assert_holds(price(model, option()), expected)


@pytest.mark.parametrize("seed", range(4))
def test_a_dividend_moves_a_jump_that_falls_on_its_date(seed):
    model = {**BLACK_SCHOLES, "dividends": [{"time": 1, "amount": 2}]}
    up, down = (closed_forms.vanilla(BLACK_SCHOLES, option(strike=102 + h)) for h in (1e-3, -1e-3))
    assert_holds(price(model, option("digital"), seed), (up - down) / 2e-3, 1e-8)


def test_yesterday_is_past_though_30_360_puts_no_time_between():
    def asian(fixed):
        fixings = [fixed, "2025-03-31", "2025-06-30"]
        product = option("asian", maturity=fixings[-1], fixings=fixings, past_fixings=[90])
        return price(BLACK_SCHOLES, product, valuation_date="2025-01-31", day_count="30/360")

    assert asian("2025-01-30").price == asian("2025-01-29").price


@pytest.mark.parametrize(
    ("right", "direction", "level"), [("put", "up", 103), ("call", "down", 97)]
)
def test_a_near_barrier_under_heston_matches_finite_differences(right, direction, level):
    terms = {"v0": 0.05, "kappa": 2, "theta": 0.06, "vol_of_vol": 0.4, "rho": -0.7}
    barrier = {"level": level, "direction": direction, "knock": "out", "monitoring": "continuous"}
    product, flat = option("barrier", right, **barrier), quantlib_trades.process(BLACK_SCHOLES)
    curves = (flat.riskFreeRate(), flat.dividendYield(), flat.stateVariable())
    instrument = ql.BarrierOption(
        ql.Barrier.UpOut if direction == "up" else ql.Barrier.DownOut,
        level,
        0.0,
        quantlib_trades.payoff(product),
        ql.EuropeanExercise(quantlib_trades.TODAY + 365),
    )
    heston = ql.HestonModel(ql.HestonProcess(*curves, *terms.values()))
    instrument.setPricingEngine(ql.FdHestonBarrierEngine(heston, 200, 400, 80))
    result = price({**ASSET_MODELS["heston"], **terms}, product, accuracy={"rel_tolerance": 0.01})
    assert_holds(result, instrument.NPV(), 0.005, within=0.011)


def test_an_american_digital_is_a_one_touch():
    product, today = option("digital", strike=85, exercise=AMERICAN), quantlib_trades.TODAY
    instrument = ql.VanillaOption(
        quantlib_trades.payoff(product), ql.AmericanExercise(today, today + 365)
    )
    instrument.setPricingEngine(
        ql.AnalyticDigitalAmericanEngine(quantlib_trades.process(BLACK_SCHOLES))
    )
    assert_holds(price(BLACK_SCHOLES, product), instrument.NPV())


@pytest.mark.parametrize("knock", ["out", "in"])
def test_an_american_barrier_matches_a_lattice(knock):
    terms = {"level": 120, "direction": "up", "knock": knock, "monitoring": "continuous"}
    product, today = option("barrier", exercise=AMERICAN, **terms), quantlib_trades.TODAY
    kind = ql.Barrier.UpOut if knock == "out" else ql.Barrier.UpIn
    instrument = ql.BarrierOption(
        kind, 120, 0, quantlib_trades.payoff(product), ql.AmericanExercise(today, today + 365)
    )
    instrument.setPricingEngine(
        ql.BinomialCRRBarrierEngine(quantlib_trades.process(BLACK_SCHOLES), 6_000)
    )
    result = price(BLACK_SCHOLES, product, accuracy={"rel_tolerance": 0.005, "max_seconds": 60})
    assert_holds(result, instrument.NPV(), 1e-3, within=0.0051)


def test_an_american_knock_out_is_exercised_just_before_its_barrier():
    terms = {"level": 120, "direction": "up", "knock": "out", "monitoring": "continuous"}
    model = {**BLACK_SCHOLES, "dividend_yield": 0}
    american = price(model, option("barrier", "call", exercise=AMERICAN, **terms))
    assert_agree(american, price(model, option("barrier", "call", rebate=20, **terms)))


def test_a_bermudan_is_exercised_at_its_boundary_with_chances_that_add_up():
    profile = price_case("slides_put", accuracy={"paths": 50_000}).exercise
    assert profile.times == pytest.approx(np.arange(1, 17) / 16)
    assert profile.boundary[-1] == pytest.approx(101)
    assert np.all(np.diff(profile.boundary) > 0)
    market = {**CASES["slides_put"]["request"]["model"], "spot": profile.boundary[-2]}
    last = closed_forms.vanilla(market, option(strike=101, maturity=1 / 16))
    assert last == pytest.approx(101 - profile.boundary[-2], rel=1e-3)
    score = (math.log(profile.boundary[0] / 100) - (0.05 - 0.08**2 / 2) / 16) / 0.02
    assert profile.probability[0] == pytest.approx(stats.norm.cdf(score), abs=0.004)
    regressed = price_case("slides_put", **plain(1_000)).exercise
    assert regressed.boundary[4:] == pytest.approx(profile.boundary[4:], rel=0.01)


def test_an_option_that_is_exercised_now_is_worth_exactly_its_intrinsic_value():
    result = price_case("amer_put_exercise_now", greeks=["delta", "vega"])
    assert result.price == pytest.approx(18, abs=1e-12)
    assert (result.exercise.times[0], result.exercise.probability[0]) == (0, 1)
    assert result.greeks["delta"].value == pytest.approx(-1)
    assert result.greeks["vega"].value == 0


def test_a_seasoned_trade_drops_its_past_and_says_so():
    dividends = [{"time": "2030-11-01", "amount": 2}, {"time": "2031-05-01", "amount": 2}]
    dates = ["2030-12-15", "2031-04-15", "2031-07-15"]
    seasoned, fresh = (
        price(
            {**BLACK_SCHOLES, "dividends": dividends[first:]},
            option(maturity="2031-07-15", exercise=bermudan(dates[first:])),
            valuation_date="2031-01-15",
        )
        for first in (0, 1)
    )
    assert seasoned.price == fresh.price
    assert (codes(seasoned), codes(fresh)) == (["past_events_dropped"] * 2, [])
    assert seasoned.maturity_years == pytest.approx(181 / 365)


@pytest.mark.parametrize("day_count", ["act/365", "act/360", "30/360"])
@pytest.mark.parametrize("days", [("2031-01-31", "2031-03-31"), ("2032-02-29", "2033-08-31")])
def test_day_counts_match_quantlibs(day_count, days):
    counters = {"act/365": ql.Actual365Fixed(), "act/360": ql.Actual360()}
    counter = counters.get(day_count, ql.Thirty360(ql.Thirty360.BondBasis))
    trade = trade_of(
        BLACK_SCHOLES, option(maturity=days[1]), valuation_date=days[0], day_count=day_count
    )
    assert trade.maturity == pytest.approx(counter.yearFraction(*map(ql.DateParser.parseISO, days)))


def _zero(model, term):
    return ql.Vasicek(model["r0"], model["kappa"], model["theta"], model["sigma"]).discountBond(
        0, term, model["r0"]
    )


@pytest.mark.parametrize(
    ("rights", "kind", "sign"), [("calls", ql.Option.Call, -1), ("puts", ql.Option.Put, 1)]
)
def test_one_right_on_a_zero_coupon_bond_is_an_option_on_it(rights, kind, sign):
    result = price(VASICEK, bond(coupons=[], **{rights: [{"time": 2, "price": 87}]}), **_FINE)
    terms = [VASICEK[name] for name in ("r0", "kappa", "theta", "sigma")]
    embedded = ql.Vasicek(*terms).discountBondOption(kind, 0.87, 2, 5)
    assert_holds(result, 100 * (_zero(VASICEK, 5) + sign * embedded), within=3e-5)
    assert result.price == (result.upper if rights == "calls" else result.lower).value


@pytest.mark.parametrize("dual", ["martingale", "nested"])
@pytest.mark.parametrize("model", RATE_MODELS.values(), ids=RATE_MODELS)
def test_a_game_lies_between_its_callable_and_puttable_bonds(model, dual):
    calls = [{"time": year, "price": 101} for year in (1, 2, 3, 4)]
    puts = [{"time": year, "price": 98} for year in (1.5, 2, 3.5)]
    game = price(model, bond(calls=calls, puts=puts), method={"dual": dual})
    assert price(model, bond(calls=calls)).interval[1] < game.interval[0]
    assert game.interval[1] < price(model, bond(puts=puts)).interval[0]
    assert game.lower.value <= game.price <= game.upper.value
    rough = price(
        model,
        bond(calls=calls, puts=puts),
        **plain(20_000, controls=["martingale"], dual=dual, basis={"degree": 0, "payoff": False}),
    )
    assert_holds(rough, game.price, half_width(game), within=0.03)


def test_the_value_moves_smoothly_as_a_call_date_crosses_a_coupon_date():
    values = [
        price(
            VASICEK,
            bond(
                calls=[{"notice": 1.9, "time": 2 + days / 365, "price": 99}],
                redemption_prices="clean",
            ),
            **_FINE,
        ).price
        for days in (-2, -1, 0, 1, 2)
    ]
    assert np.abs(np.diff(values)).max() < 0.004


def test_a_cap_less_a_floor_is_a_swap():
    terms = {"type": "cap", "notional": 1e6, "strike": 0.035, "maturity": 2, "periods": 4}
    cap, floor = (price(VASICEK, {**terms, "right": right}) for right in ("cap", "floor"))
    fixed = 0.035 * 0.5 * sum(_zero(VASICEK, term) for term in (1, 1.5, 2))
    swap = 1e6 * (_zero(VASICEK, 0.5) - _zero(VASICEK, 2) - fixed)
    assert_holds(cap, floor.price + swap, 2 * half_width(floor))


def test_an_asian_call_less_its_put_is_the_discounted_average_less_the_strike():
    terms = {"fixings": [0.2, 0.5, 0.8], "past_fixings": [90, 104]}
    call, put = (price(BLACK_SCHOLES, option("asian", right, **terms)) for right in ("call", "put"))
    average = (194 + sum(100 * math.exp(0.03 * time) for time in terms["fixings"])) / 5
    assert_holds(call, put.price + math.exp(-0.04) * (average - 100), 2 * half_width(put))


def test_a_barrier_that_was_hit_in_the_past_is_settled():
    terms = {"level": 80, "direction": "down", "monitoring": 4, "already_hit": True}
    assert price(BLACK_SCHOLES, option("barrier", knock="out", rebate=3, **terms)).price == 0
    knocked_in = price(BLACK_SCHOLES, option("barrier", knock="in", **terms))
    assert_holds(knocked_in, closed_forms.vanilla(BLACK_SCHOLES, option()))
