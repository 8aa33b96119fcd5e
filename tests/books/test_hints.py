"""A slip in JSON is told what was meant, and a doubtful value is warned of."""

import json
import re

import pytest

from engine.planning.admission import parse_request
from engine.schema.errors import RequestError
from engine.schema.plausibility import implausible
from tests.trades import tiny

VASICEK = {"type": "vasicek", "r0": 0.04, "kappa": 0.3, "theta": 0.04, "sigma": 0.005}


def changed(pointer, value, without=None):
    request = json.loads(json.dumps(tiny()))
    *parents, last = pointer.split("/")[1:]
    part = request[parents[0]] if parents else request
    part.pop(without, None)
    part[last] = value
    return request


def details(request):
    with pytest.raises(RequestError) as caught:
        parse_request(request)
    return " ".join(error.detail for error in caught.value.errors)


@pytest.mark.parametrize(
    ("pointer", "value", "without", "meant"),
    [
        ("/model/dividend_yeild", 0.02, None, "`dividend_yield`"),
        ("/model/vol", 0.2, "volatility", "`volatility`"),
        ("/product/expiry", 1, "maturity", "`maturity`"),
        ("/product/Strike", 1, "strike", "`strike`"),
        ("/product/style", "american", None, "`exercise`"),
        ("/model/strike", 1, None, "/product/strike"),
        ("/abs_tolerance", 1, None, "/accuracy/abs_tolerance"),
        ("/model/type", "BS", None, '"black_scholes"'),
        ("/model/type", "hestn", None, '"heston"'),
        ("/product/right", "C", None, '"call"'),
        ("/product/right", "PUT", None, '"put"'),
        ("/product/exercise", {"style": "amercan"}, None, '"american"'),
        ("/product/exercise", "american", None, '{"style": "american"}'),
        ("/greeks", "delta", None, '["delta"]'),
        ("/greeks", ["detla"], None, '"delta"'),
        ("/product/strike", "100", None, "100, without quotes"),
        ("/model/volatility", "20%", None, "0.2, without quotes"),
    ],
)
def test_a_slip_is_told_what_was_meant(pointer, value, without, meant):
    assert f"Did you mean {meant}?" in details(changed(pointer, value, without))


@pytest.mark.parametrize(("pointer", "value"), [("/colour", 1), ("/product/right", "banana")])
def test_nothing_is_suggested_for_what_is_like_nothing(pointer, value):
    assert "Did you mean" not in details(changed(pointer, value))


@pytest.mark.parametrize(
    ("pointer", "value"),
    [
        ("/model/rate", [0.04, 0.05]),
        ("/model/dividends", {"0.5": 1}),
        ("/product/exercise", 12),
        ("/product/exercise", {}),
        ("/model", 5),
        ("/product", []),
        ("/risk", True),
        ("/accuracy", 0.01),
    ],
)
def test_a_wrong_shape_gets_an_example_that_is_accepted(pointer, value):
    example = re.search("For example: (.*)", details(changed(pointer, value)))[1]
    parse_request(changed(pointer, json.loads(example)))


@pytest.mark.parametrize(
    ("pointer", "value", "codes"),
    [
        ("/model/volatility", 4.9, ["high_volatility"]),
        ("/model/volatility", 0.002, ["low_volatility"]),
        ("/model/volatility", {"times": [1], "values": [0.002]}, ["low_volatility"]),
        ("/model/volatility", 1.2, []),
        ("/model/volatility", 0, []),
        ("/model/rate", 0.25, ["high_rate"]),
        ("/model/rate", {"times": [1], "zero_rates": [-0.5]}, ["high_rate"]),
        ("/model/dividend_yield", 0.2, ["high_rate"]),
        ("/model/dividend_yield", 0.1, []),
        ("/product/maturity", 90, ["long_maturity"]),
        ("/product/maturity", 10, []),
        ("/product/strike", 100_000, ["far_strike"]),
        ("/product/strike", 0, []),
    ],
)
def test_what_is_allowed_but_implausible(pointer, value, codes):
    request = parse_request(changed(pointer, value))
    assert [notice.code for notice in implausible(request, request.product.maturity)] == codes


def test_a_long_bond_on_a_quiet_rate_is_plausible():
    bond = {"type": "bond", "face": 100, "maturity": 50}
    assert implausible(parse_request({"model": VASICEK, "product": bond}), 50) == []
