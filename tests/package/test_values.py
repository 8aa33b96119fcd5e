"""What a notebook holds, as the JSON of a request."""

import enum
import json
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

import snell
from snell._values import as_json

NAMES = ["A", "B"]
PIVOT = pd.DataFrame([[0.3, np.nan]], index=[0.5], columns=[90.0, 110.0])
CURVE = pd.DataFrame({"times": ["1Y", "2Y"], "zero_rates": [0.03, 0.04]})
DIVIDENDS = pd.DataFrame(
    {
        "time": pd.to_datetime(["2031-03-01", "2031-09-01"]),
        "amount": [1.5, None],
        "fraction": [None, 0.01],
    }
)
PAID = [{"time": "2031-03-01", "amount": 1.5}, {"time": "2031-09-01", "fraction": 0.01}]


class Right(enum.Enum):
    PUT = "put"


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        (np.int64(3), 3),
        (np.float32(0.2), 0.2),
        (np.float64(0.1) + 0.2, 0.30000000000000004),
        (np.bool_(True), True),
        (np.str_("put"), "put"),
        (Right.PUT, "put"),
        (Decimal("0.05"), 0.05),
        (Fraction(1, 4), 0.25),
        (np.array(2.5), 2.5),
        (np.eye(2), [[1.0, 0.0], [0.0, 1.0]]),
        (range(1, 3), [1, 2]),
        ({"vega", "delta"}, ["delta", "vega"]),
        (date(2031, 6, 20), "2031-06-20"),
        (datetime(2031, 6, 20), "2031-06-20"),
        (datetime(2031, 6, 20, 16, tzinfo=UTC), "2031-06-20T16:00:00+00:00"),
        (pd.Timestamp("2031-06-20 16:00:00.000000001"), "2031-06-20T16:00:00"),
        (pd.Timestamp("2031-06-20 16:00", tz="America/New_York"), "2031-06-20T16:00:00-04:00"),
        (np.array(["2031-06-20"], "datetime64[ns]"), ["2031-06-20"]),
        (pd.date_range("2031-01-31", periods=2, freq="ME"), ["2031-01-31", "2031-02-28"]),
        (timedelta(weeks=2), "14D"),
        (pd.Timedelta(days=30), "30D"),
        (np.timedelta64(6, "M"), "6M"),
        (np.timedelta64(48, "h"), "2D"),
        (pd.DateOffset(months=6, years=1), "1Y6M"),
        (2 * pd.DateOffset(weeks=3), "6W"),
        (CURVE, {"times": ["1Y", "2Y"], "zero_rates": [0.03, 0.04]}),
        (CURVE.set_index("times"), {"times": ["1Y", "2Y"], "zero_rates": [0.03, 0.04]}),
        (
            {"quotes": PIVOT},
            {"quotes": {"times": [0.5], "strikes": [90.0, 110.0], "values": [[0.3, None]]}},
        ),
        (pd.Series([100, 90], NAMES), [100, 90]),
        (pd.Series([0.2], dtype="float32"), [0.2]),
        (pd.Series({"type": "vanilla", "strike": 9}), {"type": "vanilla", "strike": 9}),
        (pd.DataFrame([[1, 0.5], [0.5, 1]], NAMES, NAMES), [[1.0, 0.5], [0.5, 1.0]]),
        (PIVOT, [[0.3, None]]),
        (DIVIDENDS, PAID),
        (DIVIDENDS.set_index("time"), PAID),
    ],
    ids=lambda value: type(value).__name__,
)
def test_a_value_becomes_plain_json(value, expected):
    assert json.dumps(as_json({"field": value})) == json.dumps({"field": expected})


@pytest.mark.parametrize(
    ("value", "pointer", "words"),
    [
        (np.nan, "/a", "missing"),
        (pd.NA, "/a", "missing"),
        (pd.NaT, "/a", "missing"),
        (np.array([1, np.nan]), "/a/1", "missing"),
        (np.ma.array([1, 2], mask=[1, 0]), "/a/0", "missing"),
        ({"b": np.inf}, "/a/b", "finite"),
        (timedelta(hours=36), "/a", "whole days"),
        (pd.DateOffset(month=6), "/a", "must count"),
        (pd.offsets.MonthEnd(), "/a", "MonthEnd"),
        ({"quotes": pd.DataFrame(np.ones((2, 2)))}, "/a/quotes", "times as its index"),
        ({100, 90}, "/a", "no order"),
        (1j, "/a", "complex"),
        (b"put", "/a", "bytes"),
        ("\ud800", "/a", "surrogate"),
        (pd.DataFrame([[0.5, 1], [1, 0.5]], NAMES, NAMES[::-1]), "/a", "different orders"),
    ],
    ids=lambda value: type(value).__name__,
)
def test_what_json_has_nothing_like_is_refused_where_it_stands(value, pointer, words):
    with pytest.raises(snell.RequestError, match=words) as refusal:
        snell.price({"a": value})
    assert refusal.value.errors[0].pointer == pointer


BY_NAME, REVERSED = pd.Series([100, 50], NAMES), pd.Series([0.5, 0.1], NAMES[::-1])
ASSETS = [{"name": "B"}, {"name": "A"}]


@pytest.mark.parametrize(
    ("model", "product", "pointer"),
    [
        ({"spot": BY_NAME, "volatility": REVERSED}, {}, "/model/volatility"),
        ({"spot": BY_NAME}, {"weights": REVERSED}, "/product/weights"),
        ({"assets": ASSETS}, {"weights": BY_NAME}, "/product/weights"),
        (
            {"assets": pd.DataFrame(ASSETS), "correlation": pd.DataFrame(np.eye(2), NAMES, NAMES)},
            {},
            "/model/correlation",
        ),
    ],
)
def test_assets_that_are_labelled_in_two_orders_are_refused(model, product, pointer):
    with pytest.raises(snell.RequestError, match="one order") as refusal:
        snell.price({"model": model, "product": product})
    assert refusal.value.errors[0].pointer == pointer


def test_labels_in_one_order_or_of_other_things_are_let_through():
    model = {"spot": BY_NAME, "volatility": REVERSED[NAMES], "other": pd.Series([1, 2], ["C", "A"])}
    assert as_json(model) == {"spot": [100, 50], "volatility": [0.1, 0.5], "other": [1, 2]}


@pytest.mark.parametrize("book", [[{}], {"requests": []}, "examples/book.csv", DIVIDENDS])
def test_a_book_given_as_a_request_is_sent_to_the_right_call(book):
    with pytest.raises(snell.RequestError, match="price_book"):
        snell.price(book)


def test_a_request_that_holds_itself_is_refused():
    request = {}
    request["model"] = request
    with pytest.raises(snell.RequestError, match="nests"):
        snell.price(request)
