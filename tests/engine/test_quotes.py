"""Models that are fitted to quotes: a local volatility, and Heston's."""

import copy
import math
import re
import subprocess
import sys
from collections import OrderedDict

import numpy as np
import pytest

from engine import PricingError, RequestError
from engine.calibration.local_fit import LocalFit
from engine.interfaces import calibration
from engine.interfaces.dynamics import Span
from engine.planning.admission import parse_request
from engine.run.machine import Run
from tests.engine import closed_forms
from tests.engine.cases import (
    AMERICAN,
    assert_greek,
    assert_holds,
    codes,
    half_width,
    option,
    plain,
    price,
    trade_of,
)
from tests.engine.quoted_markets import (
    HESTON,
    MARKET,
    STRIKES,
    TIMES,
    cev_model,
    cev_quotes,
    heston_put,
    heston_quotes,
    listed,
)

CEV, SMILE = cev_quotes(), heston_quotes()
IMPLIED = {"type": "implied_vol", **MARKET, "quotes": SMILE}
FITTED_HESTON = {**IMPLIED, "type": "heston"}
QUICK = plain(64)
CURVE = {"times": [0.3, 2], "zero_rates": [0.06, 0.02]}


def changed(quotes, change):
    """`change` takes a row, a column and the volatility there."""
    rows = enumerate(quotes["values"])
    return quotes | {"values": [[change(i, j, v) for j, v in enumerate(row)] for i, row in rows]}


def black(strike, time, forward, rate=0.04):
    """The put at its quote, and its vega."""
    volatility = SMILE["values"][TIMES.index(time)][STRIKES.index(strike)]
    value, higher = (
        closed_forms.black_scholes("put", forward, strike, time, each, rate, rate)
        for each in (volatility, volatility + 1e-6)
    )
    return value, (higher - value) / 1e-6


def assert_gives_back(result, value, vega, points=0.03):
    assert abs(result.price - value) <= half_width(result) + vega * points / 100
    assert half_width(result) <= 0.0011 * value


@pytest.mark.parametrize("quotes", [CEV, SMILE])
def test_a_local_volatility_fits_sound_quotes_closely_and_warns_of_nothing(quotes):
    result = price(IMPLIED | {"quotes": quotes}, option(), **QUICK)
    assert result.calibration.worst_error < 3e-4
    assert result.calibration.rms_error < 1e-4
    assert codes(result) == []


def test_a_quoted_put_has_blacks_price_vega_and_rho():
    result = price(IMPLIED, option(strike=90), greeks=["vega", "rho"])
    (value, vega), step = black(90, 1, 100 * math.exp(0.03)), 1e-6
    assert_gives_back(result, value, vega)
    rho = (black(90, 1, 100 * math.exp(0.03 + step), 0.04 + step)[0] - value) / step
    assert_greek(result.greeks["vega"], vega, within=0.01, slack=0.01)
    assert_greek(result.greeks["rho"], rho, within=0.01, slack=0.01)


@pytest.mark.parametrize("mesh", [True, False])
def test_rho_by_pillar_keeps_the_quotes_too(mesh):
    curve = {"times": [0.7, 1.5, 3], "zero_rates": [0.04] * 3}
    request = {"greeks": ["pillar_rho"], "method": {"mesh": mesh}}
    found = price(IMPLIED | {"rate": curve}, option(strike=90), **request).greeks["pillar_rho"]
    step = 1e-6
    rho = (
        black(90, 1, 100 * math.exp(0.03 + step), 0.04 + step)[0]
        - black(90, 1, 100 * math.exp(0.03))[0]
    ) / step
    # The interest to one year is 5/8 of that to the first pillar, and 3/8 of that to the second.
    shares = [0.7 * 5 / 8, 1.5 * 3 / 8, 0]
    assert found.value == pytest.approx([rho * share for share in shares], abs=0.02 * abs(rho))


def test_hestons_vega_is_that_of_moving_the_quotes_and_fitting_again():
    def refitted(size):
        moved = FITTED_HESTON | {"quotes": changed(SMILE, lambda i, j, value: value + size)}
        found = price(moved, option(), **QUICK).calibration.parameters
        return heston_put(found)(90, 1)

    result = price(FITTED_HESTON, option(strike=90), greeks=["vega"], accuracy={"paths": 16_384})
    assert_greek(result.greeks["vega"], (refitted(0.002) - refitted(-0.002)) / 0.004, within=0.01)


@pytest.mark.parametrize(
    ("terms", "forward"),
    [
        ({"dividend_yield": CURVE}, 100 * math.exp(0.08 - 0.04)),
        ({"underlying": "futures", "dividend_yield": 0}, 100),
        ({"quanto": {"rate": 0.09, "fx_volatility": 0.1, "correlation": 0}}, 100 * math.exp(0.16)),
        (
            {"dividends": [{"time": 0.7, "amount": 5}, {"time": 2, "fraction": 0.04}]},
            0.96 * (100 * math.exp(0.06) - 5 * math.exp(0.039)),
        ),
    ],
)
def test_quotes_come_back_whatever_the_carry(terms, forward):
    result = price(IMPLIED | terms, option(strike=95, maturity=2))
    assert_gives_back(result, *black(95, 2, forward))


def test_heston_allows_for_cash_dividends_in_its_fit():
    paying = {"dividends": [{"time": 0.7, "amount": 8}]}
    quotes = {**SMILE, "times": [2], "values": SMILE["values"][-1:]}
    result = price(FITTED_HESTON | paying | {"quotes": quotes}, option(strike=70, maturity=2))
    # To take the dividend off the spot would miss by more than half a point.
    forward = 100 * math.exp(0.06) - 8 * math.exp(0.039)
    assert_gives_back(result, *black(70, 2, forward), points=0.08)


@pytest.mark.parametrize(
    "product",
    [
        option(maturity=1.5, exercise=AMERICAN),
        option("barrier", "call", level=85, direction="down", knock="out", monitoring="continuous"),
        option("barrier", "call", level=130, direction="up", knock="out", monitoring="continuous"),
    ],
)
def test_quotes_of_a_known_local_volatility_give_its_exotic_prices_and_its_delta(product):
    models = IMPLIED | {"quotes": CEV}, cev_model()
    fitted, known = (price(model, product, greeks=["delta"]) for model in models)
    assert fitted.price == pytest.approx(known.price, abs=0.05)
    assert fitted.greeks["delta"].value == pytest.approx(known.greeks["delta"].value, abs=0.005)


def _flat_smiles(times, volatility):
    values = [[volatility(time)] * len(STRIKES) for time in times]
    return IMPLIED | {"quotes": {"times": times, "strikes": STRIKES, "values": values}}


@pytest.mark.parametrize("maturity", [0.75, 1.5])
def test_a_rising_volatility_goes_on_rising_between_expiries(maturity):
    """To hold the forward volatility still between them would miss by 0.08 and 0.19."""

    def volatility(time):
        return math.sqrt(0.04 + 0.012 * time)

    result = price(_flat_smiles([0.25, 0.5, 1, 2, 3], volatility), option(maturity=maturity))
    true = closed_forms.black_scholes("put", 100, 100, maturity, volatility(maturity), 0.04, 0.01)
    assert result.price == pytest.approx(true, abs=0.03)


def test_the_variance_of_an_event_stays_between_its_expiries():
    def volatility(time):
        return math.sqrt(0.04 + 0.01 * (time > 0.05) / time)

    result = price(_flat_smiles([0.02, 0.04, 0.06, 0.08, 0.5], volatility), option(), **QUICK)
    assert result.calibration.worst_error < 1e-3


def test_a_list_in_any_order_is_the_matrix_with_its_holes():
    holed = changed(SMILE, lambda i, j, value: None if (i + j) % 3 == 0 else value)
    forms = holed, listed(holed)[::-1]
    first, second = (price(IMPLIED | {"quotes": each}, option(), **QUICK) for each in forms)
    assert (first.price, first.calibration) == (second.price, second.calibration)


def test_flat_quotes_are_black_scholes_before_between_and_beyond_them():
    quotes = {"times": [0.02, 0.5], "strikes": [20, 98, 103], "values": [[0.2] * 3] * 2}
    result = price(IMPLIED | {"quotes": quotes}, option(strike=70, maturity=3))
    assert result.calibration.quotes == 4  # a strike of 20 is too far out to say anything
    assert_holds(result, closed_forms.black_scholes("put", 100, 70, 3, 0.2, 0.04, 0.01), 0.005)


@pytest.mark.parametrize(
    ("change", "named", "kind"),
    [
        (lambda i, j, value: value + 0.04 * ((i, j) == (2, 5)), "values/2/5", "spread|butterfly"),
        (lambda i, j, value: value * (0.6 if i == 1 else 1), "values/[01]/", "calendar"),
    ],
)
def test_quotes_with_arbitrage_are_fitted_and_the_worst_is_named(change, named, kind):
    result = price(IMPLIED | {"quotes": changed(SMILE, change)}, option(strike=80, maturity=2))
    (warning,) = (each for each in result.warnings if each.code == "arbitrage_in_quotes")
    assert re.search(f"/model/quotes/{named}.*({kind})", warning.detail)
    assert_gives_back(result, *black(80, 2, 100 * math.exp(0.06)), points=0.15)


def test_the_wings_are_flat_and_within_reason():
    dynamics = trade_of(IMPLIED, option()).dynamics
    state = np.log([[1e-9, 1, 1e4, 1e9]])
    for start in (0.0, 0.5, 1.5, 30.0):
        wings = dynamics.step(state, Span(start, start + 0.01), np.zeros((1, 4))).sd[0] / 0.1
        np.testing.assert_allclose(wings[::2], wings[1::2])
        assert 0.08 < wings.min() <= wings.max() < 1.2


@pytest.mark.parametrize("held", [{}, {"kappa": 1.8}, {"v0": 0.05, "rho": -0.65}, HESTON])
def test_heston_is_found_from_its_own_quotes(held):
    found = price(FITTED_HESTON | held, option(), **QUICK).calibration
    assert found.parameters == pytest.approx(HESTON, rel=1e-3)
    assert found.worst_error < 1e-5


@pytest.mark.parametrize(
    "parameters",
    [
        {"v0": 0.2, "theta": 0.06, "kappa": 9, "vol_of_vol": 2.5, "rho": -0.4},
        {"v0": 0.09, "theta": 0.2, "kappa": 0.3, "vol_of_vol": 0.3, "rho": 0.5},
    ],
)
def test_heston_needs_no_hint_in_other_markets(parameters):
    model = FITTED_HESTON | {"quotes": heston_quotes(parameters)}
    found = price(model, option(), **QUICK).calibration
    assert found.parameters == pytest.approx(parameters, rel=0.01)


def test_a_parameter_that_is_held_wrongly_stays_and_the_misfit_is_told():
    result = price(FITTED_HESTON | {"rho": 0}, option(), **QUICK)
    assert result.calibration.parameters["rho"] == 0
    assert codes(result) == ["poor_fit"]


def test_a_scheme_that_the_fitted_model_cannot_have_is_an_error_that_says_so():
    held = {"kappa": 1.8, "theta": 0.07}
    with pytest.raises(PricingError, match="log_euler"):
        price(FITTED_HESTON | held, option(), **plain(64, scheme="log_euler"))


def test_each_of_several_assets_is_fitted_and_has_its_own_vega():
    assets = [{k: v for k, v in each.items() if k != "rate"} for each in (FITTED_HESTON, IMPLIED)]
    assets[1] |= {"name": "SPX"}
    model = {"type": "multi_asset", "rate": 0.04, "correlation": 0.5, "assets": assets}
    product = option("basket", strike=90, maturity=0.4, aggregate="average", weights=[0, 1])
    result = price(model, product, accuracy={"paths": 8_192}, greeks=["vega"])
    value, vega = black(90, 0.4, 100 * math.exp(0.012))
    assert_holds(result, value, within=0.03)
    assert result.greeks["vega"].value == pytest.approx([0, vega], abs=0.03 * vega)
    assert set(result.calibration.parameters) == {"/model/assets/0", "SPX"}


def test_a_market_is_fitted_once_in_a_process_and_not_again_by_one_that_joins_a_run(monkeypatch):
    solved, solve = [], LocalFit.solve
    monkeypatch.setattr(LocalFit, "solve", lambda *given: solved.append(1) or solve(*given))
    monkeypatch.setattr(calibration, "_remembered", OrderedDict())
    run = Run.start(parse_request({"model": IMPLIED, "product": option(), "seed": 1, **QUICK}), 60)
    assert (solved, run.progress.phase) == ([], "training")
    while run.result is None:
        run = run.advance([run.execute(i) for i in range(run.tasks)], 0.0, 0.0)
        if run.result is None:
            calibration._remembered.clear()
            run = Run.loads(run.dumps())
    assert price(IMPLIED, option(), **QUICK).price == run.result.price
    price(IMPLIED, option(strike=90), greeks=["delta", "vega", "rho"], **QUICK)
    assert solved == [1]


def test_accepting_quotes_loads_no_kernel_and_no_optimiser():
    barrier = option("barrier", level=80, direction="down", knock="in", monitoring="continuous")
    requests = [
        {"model": IMPLIED, "product": barrier, "greeks": ["gamma"]},
        {"model": FITTED_HESTON, "product": option(exercise=AMERICAN)},
    ]
    script = (
        "import sys; from engine.planning.admission import parse_request\n"
        f"for request in {requests!r}: parse_request(request)\n"
        "sys.exit('numba' in sys.modules or 'scipy.optimize' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


def _with(quotes, *path, value):
    inner = quotes = copy.deepcopy(quotes)
    for step in path[:-1]:
        inner = inner[step]
    inner[path[-1]] = value
    return quotes


_LIST = listed(SMILE)
_GRID = [{"maturity": 1 + i // 50, "strike": 80 + i % 50, "volatility": 0.2} for i in range(5_001)]


@pytest.mark.parametrize("kind", ["implied_vol", "heston"])
@pytest.mark.parametrize(
    ("quotes", "pointer", "words"),
    [
        ([], "", "Give 3 to 5000"),
        (_LIST[:2], "", "Give 3 to 5000"),
        (_GRID, "", "Give 3 to 5000"),
        ([_LIST[5] | {"maturity": 1 + i / 100} for i in range(201)], "", "200 expiries"),
        ([*_LIST, _LIST[3]], "/44", "Quote 3 has the same"),
        (_with(_LIST, 4, "volatility", value=22.5), "/4/volatility", "percentage"),
        (_with(_LIST, 4, "volatility", value=0), "/4/volatility", "at least"),
        (_with(_LIST, 4, "maturity", value=-1), "/4/maturity", "to run"),
        (_with(SMILE, "values", 1, 2, value=31), "/values/1/2", "percentage"),
        (_with(SMILE, "values", 1, value=[0.2]), "/values/1", "each strike"),
        (_with(SMILE, "strikes", 3, value=60), "/strikes/3", "twice"),
        (_with(SMILE, "times", 1, value=0.2), "/times", "increase"),
        (changed(SMILE, lambda *_: None), "/values", "Give 3 to 5000"),
        (SMILE | {"strikes": [strike / 100 for strike in STRIKES]}, "", "units of the spot"),
    ],
)
def test_bad_quotes_are_refused_by_their_pointer(kind, quotes, pointer, words):
    with pytest.raises(RequestError, match=words) as caught:
        parse_request({"model": IMPLIED | {"type": kind, "quotes": quotes}, "product": option()})
    assert caught.value.errors[0].pointer == f"/model/quotes{pointer}"


@pytest.mark.parametrize(
    ("model", "pointer"),
    [
        (FITTED_HESTON | {"quotes": _LIST[4:8]}, "/model/quotes"),
        ({"type": "heston", **MARKET, **HESTON, "kappa": None}, "/model/kappa"),
        (IMPLIED | {"dividends": [{"time": 1, "amount": 150}]}, "/model/dividends"),
    ],
)
def test_a_model_that_its_quotes_cannot_settle_is_refused(model, pointer):
    with pytest.raises(RequestError) as caught:
        parse_request({"model": model, "product": option()})
    assert caught.value.errors[0].pointer == pointer
