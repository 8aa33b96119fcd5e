"""What a touch pays under negative rates, and under jumps."""

import math

import numpy as np
import pytest
import QuantLib as ql

import engine
from engine.interfaces.contract import Date, Snapshot
from tests.engine import quantlib_trades
from tests.engine.cases import AMERICAN, BLACK_SCHOLES, assert_holds, option, price, trade_of

MARTINGALE = {"controls": ["martingale"]}
NEGATIVE_RATE = {**BLACK_SCHOLES, "rate": -0.02}
JUMPS = {
    **{"type": "merton", "spot": 100, "rate": 0.04, "dividend_yield": 0.01, "volatility": 0.15},
    **{"jump_intensity": 0.5, "jump_mean": -0.15, "jump_volatility": 0.15},
}
DOWN_AND_OUT = option(
    "barrier", level=80, direction="down", knock="out", monitoring="continuous", exercise=AMERICAN
)


def test_a_one_touch_under_a_negative_rate_is_paid_at_the_touch():
    product, today = option("digital", strike=85, exercise=AMERICAN), quantlib_trades.TODAY
    instrument = ql.VanillaOption(
        quantlib_trades.payoff(product), ql.AmericanExercise(today, today + 365)
    )
    process = quantlib_trades.process(NEGATIVE_RATE)
    instrument.setPricingEngine(ql.AnalyticDigitalAmericanEngine(process))
    result = price(NEGATIVE_RATE, {**product, "pay_at_touch": True}, method=MARTINGALE)
    assert_holds(result, instrument.NPV())


@pytest.mark.parametrize(
    ("terms", "named"),
    [({"exercise": AMERICAN}, "pay_at_touch"), ({"pay_at_touch": True}, "american")],
)
def test_a_refusal_names_the_term_that_is_missing(terms, named):
    with pytest.raises(engine.RequestError, match=named):
        price(NEGATIVE_RATE, option("digital", strike=85, **terms))


def test_the_holder_forestalls_a_touch_but_not_a_jump_across():
    contract = trade_of(JUMPS, {**DOWN_AND_OUT, "rebate": 3}).contract
    state = np.array([[math.log(80), math.log(70), math.log(79)]])
    now = Snapshot(Date(0.5, True), state, np.empty((0, 3)), np.array([True, True, False]))
    assert contract.arrive(now, np.ones(3)).cash.tolist() == [20, 3, 20]


def test_an_american_knock_out_is_watched_under_jumps():
    result = price(JUMPS, DOWN_AND_OUT, accuracy={"rel_tolerance": 0.03}, method=MARTINGALE)
    assert_holds(result, 4.4622, 0.0022, within=0.035)  # a PIDE on three grids
