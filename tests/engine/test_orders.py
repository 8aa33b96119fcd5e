"""The grids measure how fast their bias falls, where that may be as slow as the step's root."""

import pytest

from tests.engine.cases import AMERICAN, BLACK_SCHOLES, half_width, option, price, trade_of

_PUT = option("basket", aggregate="max", exercise=AMERICAN)
_GRIDS = trade_of({**BLACK_SCHOLES, "spot": [100, 100]}, _PUT).grids(0)


def limit(root, linear, noise=0.0, hidden=False):
    """From grids whose bias has those terms in the root of the step and in the step. It is 5."""
    terms = _GRIDS.extrapolated([5 - root * step**0.5 - linear * step for step in (1, 2, 4)])
    evident = 0.0 if hidden else terms["disagreement"]
    shift, doubt = _GRIDS.bias(evident, terms["coarse_gap"], terms["value"], noise)
    return terms["value"] + shift, doubt


@pytest.mark.parametrize(("root", "linear"), [(0.1, 0), (0, 0.02), (0.05, 0.01), (0.2, -0.01)])
def test_the_limit_is_found_whichever_term_leads(root, linear):
    value, doubt = limit(root, linear)
    assert value == pytest.approx(5)
    assert 0 < doubt < 0.04


def test_the_doubt_reaches_the_limit_of_an_order_that_noise_hides():
    value, doubt = limit(0, 0.02, noise=0.05, hidden=True)
    assert 0.02 < value - 5 < doubt


@pytest.mark.parametrize(
    ("market", "terms", "truth"),
    [  # by the two-asset finite differences of tests/validation, to 0.0002
        (([100, 60], [0.25, 0.2], 0.06, 0, 0.5), {}, 10.28693),  # seldom tied: nearly first order
        (([100, 88], [0.2, 0.35], 0.05, [0, 0.02], 0.4), {"maturity": 0.5}, 7.05760),
    ],
)
def test_a_put_on_a_maximum_is_extrapolated_at_the_order_that_it_shows(market, terms, truth):
    names = ("spot", "volatility", "rate", "dividend_yield", "correlation")
    model = {"type": "black_scholes", **dict(zip(names, market, strict=True))}
    put = {**_PUT, "strike": 105, **terms}
    result = price(model, put, accuracy={"paths": 16_384}, method={"mesh": False})
    assert abs(sum(result.interval) / 2 - truth) < half_width(result) < 0.015 * truth
    assert result.price == pytest.approx(truth, rel=0.005)
