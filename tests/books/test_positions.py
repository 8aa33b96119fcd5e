"""A book as a position: quantities, markets, and totals whose interval holds the true sum."""

import json
import math
from statistics import NormalDist

import pytest

import engine
from engine.schema.limits import Limits
from service.books.book import Book, BookError, Row
from service.books.lines import Line
from service.books.options import Options
from service.books.reading import read_json
from service.books.totals import totals
from tests.books.sheets import MARKETS, PUT, black_scholes, read, requests, row_faults, sheet
from tests.trades import tiny
from workers.records import Job

Z = NormalDist().inv_cdf(0.975)
CONTRACT = {name: PUT[name] for name in ("right", "strike", "maturity")}


def line(result, units=1.0, underlying="", spot=100, asked=()):
    request = json.dumps({"model": {"spot": spot}, "greeks": asked}).encode()
    job = Job("id", "succeeded", request, "", result=json.dumps(result).encode())
    return Line(Row(2, [], [], units=units, underlying=underlying), job)


def result(seed, noise=0.0, below=0.0, above=0.0, **more):
    interval = [10 - Z * noise - below, 10 + Z * noise + above]
    figures = {"price": 10, "std_error": noise, "interval": interval, "confidence": 0.95}
    figures["converged"] = True
    return (
        figures
        | {"seed": seed, "lower": None, "upper": None, "greeks": None, "warnings": []}
        | more
    )


def reach(*lines):
    found = totals(Book([]), lines)
    return found["value"] - found["interval"][0], found["interval"][1] - found["value"]


@pytest.mark.parametrize(
    ("cells", "units"),
    [
        ({}, 1),
        ({"Qty": "10", "Long/Short": "Short"}, -10),
        ({"Qty": "-2", "Action": "Sell to Open"}, -2),
        ({"Qty": "(3)", "Multiplier": "100"}, -300),
        ({"Position": "1,500", "B/S": "B"}, 1500),
        ({"Position": "Short"}, -1),
        ({"Contracts": "2", "Option Type": "Short Put"}, -2),
        ({"Qty": "-2", "Side": "Buy"}, None),
        ({"Qty": "2", "Side": "Verkauf"}, None),
        ({"Qty": "2", "Multiplier": "0"}, None),
    ],
)
def test_units_held(cells, units):
    book, found = read(sheet(cells))
    (row,) = book.rows
    assert (row.units, found) == (units, requests(sheet()))
    assert [each["code"] for each in row.warnings] == ["no_position"] * (units is None)


def test_noise_cancels_only_between_seeds_and_bias_never():
    assert reach(*(line(result(n, 0.1)) for n in range(100))) == pytest.approx((Z, Z))
    shared = [line(result(1, 0.1), units) for units in (50, -50)]
    assert reach(*shared) == pytest.approx((10 * Z, 10 * Z))
    gaps = [line(result(n, above=0.01), units) for n, units in enumerate([1] * 100 + [-3] * 10)]
    assert reach(*gaps) == pytest.approx((0.3, 1))


def test_an_end_that_is_not_the_prices_noise_is_not_taken_for_it():
    quiet_bound = {"upper": {"value": 10.5, "std_error": 0.0}, "interval": [10 - Z * 0.1, 10.5]}
    assert reach(*(line(result(n, 0.1, **quiet_bound)) for n in range(100)))[1] == pytest.approx(50)
    cut_off = {"interval": [9.95, 10 + Z * 0.1]}
    assert reach(*(line(result(n, 0.1, **cut_off)) for n in range(100)))[0] == pytest.approx(5)


@pytest.mark.parametrize("shared", [True, False], ids=["one seed", "a seed each"])
def test_the_totals_interval_holds_the_true_sum_as_often_as_it_says(shared):
    strikes, books = range(90, 110, 2), 60
    true = sum(black_scholes("call", 100, strike, 1, 0.2, 0.05) for strike in strikes)
    held, errors, reaches = 0, [], []
    for book in range(books):
        lines = []
        for strike in strikes:
            product = tiny()["product"] | {"strike": strike}
            request = tiny(product=product, seed=1000 * book + strike * (not shared))
            lines.append(line(engine.price(request).model_dump(mode="json")))
        found = totals(Book([]), lines)
        held += found["interval"][0] <= true <= found["interval"][1]
        errors.append(found["value"] - true)
        reaches.append((found["interval"][1] - found["interval"][0]) / 2)
    assert held >= 52  # 95% less three binomial standard errors.
    assert sum(reaches) / books < 1.6 * Z * math.hypot(*errors) / math.sqrt(books)


def test_greeks_add_by_underlying_and_only_where_every_row_has_them():
    def greeks(**values):
        errors = {n: [0.01] * 2 if isinstance(v, list) else 0.01 for n, v in values.items()}
        return result(
            1, greeks={n: {"value": v, "std_error": errors[n]} for n, v in values.items()}
        )

    lines = [
        line(greeks(delta=0.5, vega=30), 10, "A"),
        line(greeks(delta=0.25), -4, "A"),
        line(greeks(delta=[0.1, 0.2], rho=7), 1, "A|B", spot=[100, 50]),
        line(greeks(delta=0.7), spot=36),
        Line(Row(9, [], [{"pointer": "", "detail": "bad"}])),
    ]
    found = totals(Book([]), lines)
    sums = {n: {g: e["value"] for g, e in each.items()} for n, each in found["greeks"].items()}
    assert sums == {
        "A": {"delta": pytest.approx(4.1)},
        "B": {"delta": 0.2},
        "A|B": {"rho": 7},
        "spot 36": {"delta": 0.7},
    }
    assert found["greeks"]["A"]["delta"]["std_error"] == pytest.approx(0.15)
    assert (found["rows"], found["rows_missing"]) == (4, 1)
    assert [each["code"] for each in found["warnings"]] == ["rows_missing", "greeks_missing"]


def test_greeks_that_there_was_no_time_for_are_missed_aloud():
    late = result(1, converged=False)
    (warning,) = totals(Book([]), [line(late, asked=["delta"])])["warnings"]
    assert (warning["code"], "rows 2" in warning["detail"]) == ("greeks_missing", True)
    assert totals(Book([]), [line(late)])["warnings"] == []


def test_a_row_wins_over_its_market_and_its_market_over_set():
    rows = [{"market": "spx", "volatility": "0.25"}, {"market": "SPX"}, {"Ticker": "XYZ"}]
    book, found = read(sheet(*rows, base=CONTRACT), MARKETS, set=("rate=1%",))
    assert [each["model"] for each in found] == [
        MARKETS["SPX"] | {"volatility": 0.25},
        MARKETS["SPX"],
        MARKETS["XYZ"] | {"rate": 0.01},
    ]
    assert [row.underlying for row in book.rows] == ["SPX", "SPX", "XYZ"]
    (fault,) = row_faults(sheet({"market": "SPXX"}, base=CONTRACT), markets=MARKETS)
    assert (fault["column"], 'Did you mean "SPX"?' in fault["detail"]) == ("market", True)


def test_a_json_book_has_markets_and_positions_too():
    product = tiny()["product"]
    rows = [
        {"model": "SPX", "product": product, "quantity": 2, "multiplier": 100, "side": "short"},
        {"model": "XYZ", "product": product},
        {"model": "SPX", "product": product, "quantity": "2"},
        {"model": "SPX", "symbol": "SPX310919P05000000", "valuation_date": "2031-06-20"},
    ]
    document = {"markets": MARKETS, "requests": rows}
    before = json.dumps(document)
    book, found = read_json(document, Options(set=("greeks=delta",)), Limits())
    assert [row.units for row in book.rows] == [-200, None, None, 1]
    pointers = [fault["pointer"] for row in book.rows for fault in row.faults]
    assert pointers == ["/markets/XYZ/rate", "/requests/2/quantity"]
    assert [(each.model.spot, each.greeks) for each in found] == [(5200, ("delta",))] * 2
    assert (found[1].product.strike, json.dumps(document)) == (5000, before)


def test_the_copies_of_a_market_are_bounded():
    large = {"SPX": MARKETS["SPX"] | {"remark": "x" * (1 << 20)}}
    with pytest.raises(BookError, match="Split the book"):
        read(sheet(*[{"market": "SPX"}] * 33, base=CONTRACT), large)
