"""`solve`, against closed forms and published prices."""

import json
import math
import re

import pytest
from scipy.stats import norm

import engine
from engine.planning.admission import parse_request
from engine.rounds.state import dump_outcome, load_outcome
from engine.run.machine import Run
from engine.schema.errors import PricingError, RequestError
from engine.solving.equation import Equation
from engine.solving.trials import Attempt
from engine.trade.trade import Limits, Trade
from tests.engine.cases import AMERICAN, codes

MARKET = {"type": "black_scholes", "spot": 36, "volatility": 0.5, "rate": 0.06}
PUT = {"type": "vanilla", "right": "put", "strike": 40, "maturity": 1}
AMERICAN_PUT = {**PUT, "exercise": AMERICAN}
AMERICAN_PRICE = 4.48667  # at a volatility of 0.2, by QuantLib's QdFpAmericanEngine
VOLATILITY = "/model/volatility"


def black_put(spot=36, volatility=0.5, rate=0.06, dividend_yield=0, strike=40, maturity=1):
    forward, deviation = (
        spot * math.exp((rate - dividend_yield) * maturity),
        volatility * maturity**0.5,
    )
    above = math.log(forward / strike) / deviation + deviation / 2
    return math.exp(-rate * maturity) * (
        strike * norm.cdf(deviation - above) - forward * norm.cdf(-above)
    )


def solving(pointer, price, product=PUT, model=MARKET, **fields):
    solve = {"for": pointer, "price": price}
    return {"model": model, "product": product, "solve": solve, "seed": 1, **fields}


def assert_holds(result, truth, width):
    """Twice a 95% interval's width is four standard errors; and it must not be wide."""
    low, high = result.solution.interval
    assert low <= result.solution.value <= high
    assert low - (high - low) / 2 <= truth <= high + (high - low) / 2
    assert high - low < width
    assert result.converged


@pytest.mark.parametrize(
    ("pointer", "truth", "width"),
    [
        (VOLATILITY, 0.17, 0.002),
        ("/model/spot", 61.0, 0.2),
        ("/model/rate", -0.02, 0.003),
        ("/model/dividend_yield", 0.03, 0.005),
        ("/product/strike", 21.0, 0.05),
        ("/product/maturity", 0.2, 0.005),
    ],
)
def test_any_number_of_a_european_is_found(pointer, truth, width):
    price = black_put(**{pointer.rpartition("/")[2]: truth})
    result = engine.price(solving(pointer, price))
    assert_holds(result, truth, width)
    assert result.price == pytest.approx(price, rel=0.002)


def test_a_quantos_volatility_is_found_where_its_price_falls_as_that_rises():
    """Volatility lifts this forward by more than it adds in time value."""
    quanto = {"rate": 0.06, "fx_volatility": 0.2, "correlation": -0.8}
    worth = black_put(volatility=0.2, dividend_yield=-0.8 * 0.2 * 0.2, strike=60)
    assert worth < black_put(volatility=1e-9, strike=60)
    market = MARKET | {"volatility": 0.1, "quanto": quanto}
    assert_holds(engine.price(solving(VOLATILITY, worth, PUT | {"strike": 60}, market)), 0.2, 0.02)


def test_the_result_is_that_of_the_solved_trade_with_its_greeks():
    result = engine.price(solving(VOLATILITY, AMERICAN_PRICE, AMERICAN_PUT, greeks=["delta"]))
    assert_holds(result, 0.2, 0.002)
    model = {**MARKET, "volatility": result.solution.value}
    direct = engine.price({"model": model, "product": AMERICAN_PUT, "seed": 1, "greeks": ["delta"]})
    assert (result.interval, result.greeks) == (direct.interval, direct.greeks)


def test_a_price_of_intrinsic_value_gives_every_volatility_that_has_it():
    result = engine.price(solving(VOLATILITY, 10, AMERICAN_PUT, {**MARKET, "spot": 30}))
    low, high = result.solution.interval
    assert codes(result) == ["flat_price"]
    assert low == 0
    assert 0.245 < high < 0.32  # by QdFpAmericanEngine, waiting begins to pay near 0.25


@pytest.mark.parametrize("price", [3.9, 41])
def test_a_price_out_of_reach_fails_with_the_range(price):
    with pytest.raises(PricingError, match="No value of /model/volatility") as caught:
        engine.price(solving(VOLATILITY, price, AMERICAN_PUT))
    least, most = map(float, re.search(r"run from (\S+) to (\S+)", str(caught.value)).groups())
    assert least == pytest.approx(4)
    assert 37 < most < 40


def test_a_run_that_is_stored_between_rounds_gives_the_same_digits():
    request = solving("/product/strike", 3.0)
    run = Run.start(parse_request(json.loads(json.dumps(request))), 10.0)
    while run.result is None:
        assert run.progress.price is None
        run = Run.loads(run.dumps())
        outcomes = [load_outcome(dump_outcome(run.execute(index))) for index in range(run.tasks)]
        run = run.advance(outcomes, 0.0, 0.0)
    direct = engine.price(request)
    assert (run.result.solution, run.result.interval) == (direct.solution, direct.interval)


def test_when_time_is_up_the_interval_still_holds_the_root():
    run = Run.start(parse_request(solving("/product/strike", black_put(strike=90))), 10.0)
    while run.result is None:
        run = run.advance([run.execute(index) for index in range(run.tasks)], 11.0, 11.0)
    low, high = run.result.solution.interval
    assert (run.result.converged, codes(run.result)) == (False, ["time_limit"])
    assert low < 90 < high


@pytest.mark.parametrize(
    ("pointer", "words"),
    [
        ("model/volatility", "JSON pointer"),
        ("", "JSON pointer"),
        ("/seed", "JSON pointer"),
        ("/model/vol", "Did you mean /model/volatility?"),
        ("/model/spot/0", "has no"),
        ("/model", "several values"),
        ("/product/right", "not a number"),
        ("/product/exercise/dates", "not a number"),
        ("/product/maturity", "first guess"),
    ],
)
def test_a_bad_pointer_is_refused(pointer, words):
    product = {**PUT, "maturity": "1Y", "exercise": {"style": "bermudan", "dates": 4}}
    with pytest.raises(RequestError) as caught:
        parse_request(solving(pointer, 1, product))
    (error,) = caught.value.errors
    assert error.pointer == "/solve/for"
    assert words in error.detail


def search(function, price, half_width, guess=0.3, invalid=lambda value: False):
    """The search alone, on prices that are wrong by nearly their whole half-width."""
    request = solving("/model/rate", price, model={**MARKET, "rate": guess})
    request = parse_request(request)
    equation = Equation(request, Trade(request, Limits()))
    trials, refused = [], []
    while isinstance(step := equation.next(trials, refused), Attempt):
        if invalid(step.value):
            refused.append(step.value)
            continue
        reach = max(half_width, step.tolerance * equation.is_loose(step))
        found = function(step.value) + 0.9 * reach * math.sin(1e3 * step.value)
        trials.append(equation.trial(step, found, (found - reach, found + reach)))
    return step, len(trials)


SHAPES = {
    "line": lambda x: 10 + 8 * x,
    "falling": lambda x: 30 * math.exp(-4 * x),
    "hinge": lambda x: 10 + 30 * max(x - 0.2, 0) ** 2,
    "step": lambda x: 10 + 5 * math.tanh(20 * (x - 0.1)),
    "hump": lambda x: 1 + 10 * math.exp(-20 * (x + 0.3) ** 2),
}


@pytest.mark.parametrize("share", [0, 1e-5, 1e-3])
@pytest.mark.parametrize("shape", SHAPES)
def test_the_interval_holds_a_root_whatever_the_shape(shape, share):
    function = SHAPES[shape]
    for truth in (-0.6, -0.25, 0.0, 0.12, 0.21, 0.3, 0.55, 0.99):
        price = function(truth)
        root, trials = search(function, price, share * price)
        twin = -0.6 - truth if shape == "hump" else truth
        slack = 1e-9
        assert any(root.low - slack <= each <= root.high + slack for each in (truth, twin))
        assert trials < 35
        slope = abs(function(truth + 1e-6) - function(truth - 1e-6)) / 2e-6
        if slope > 5 and abs(truth) < 0.9:  # beside the limit of a rate, one side has no slope
            assert root.high - root.low < 8 * max(share, 1e-6) * price / slope
            assert not root.flat


def test_a_root_is_found_beside_values_that_are_invalid():
    root, _ = search(SHAPES["line"], 10 + 8 * 0.49, 1e-4, invalid=lambda value: value > 0.5)
    assert root.low <= 0.49 <= root.high < root.low + 1e-3
    with pytest.raises(PricingError, match="can be reached"):
        search(SHAPES["line"], 15, 1e-4, invalid=lambda value: value > 0.5)


def test_a_price_inside_a_jump_is_refused():
    with pytest.raises(PricingError, match=r"jumps from \S+ to \S+ at 0\.5$"):
        search(lambda value: 1 + 2 * (value > 0.5), 2, 0.0)
