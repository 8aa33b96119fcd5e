"""A table of results is a book too, and means what the book that it came from meant."""

import csv
import io
import json

import pytest

from service.books.options import Options
from service.pricers.local import Local
from tests.books.sheets import PUT, QUICK, black_scholes, codes, read, requests, row_faults, sheet
from tests.books.test_layouts import CHAINS, FOLDER, MARKET, POSITIONS

FAST = tuple(f"{name}={value}" for name, value in QUICK.items())
HESTON = {"model": "heston", "v0": "0.04", "kappa": "2", "theta": "0.05", "vol_of_vol": "0.3"}
WITHOUT_VOLATILITY = {name: value for name, value in PUT.items() if name != "volatility"}


def results(content, **options):
    content = content.encode() if isinstance(content, str) else content
    return Local(1).price_book(content, None, Options(**options)).table("csv")


def rows_of(table):
    return list(csv.DictReader(io.StringIO(table.decode())))


@pytest.mark.parametrize("name", ["cboe", "schwab", "fidelity", "nse", "tastytrade", "yahoo_page"])
def test_other_layouts_give_the_same_trades_and_positions_again(name):
    content = (FOLDER / f"{name}.csv").read_bytes()
    lacking = {
        "spot",
        "valuation_date",
        *(CHAINS | POSITIONS)[name].split(),
    }  # Titles are not kept.
    given = (*FAST, "greeks=delta", *(f"{field}={MARKET[field]}" for field in lacking))
    (before, first), (after, second) = (
        read(each, set=given) for each in (content, results(content, set=given))
    )
    assert [(row.units, row.underlying) for row in after.rows] == [
        (row.units, row.underlying) for row in before.rows
    ]
    assert [each["product"] for each in second] == [each["product"] for each in first]
    assert [each["model"]["spot"] for each in second] == [100.4, 100.4]


def test_no_result_is_read_as_a_quote_or_a_parameter():
    bond = "product,model,maturity,coupon,frequency,rate,kappa,sigma\n"
    bond += "bond,hull_white,2,5%,annual,0.04,0.05,0.01\n"
    heston = sheet(HESTON | {"rho": "-0.6"}, base=WITHOUT_VOLATILITY)
    for content, given in ((bond, FAST), (heston, (*FAST, "greeks=rho")), (sheet(), FAST)):
        table = results(content, set=given)
        assert requests(table, set=given) == requests(content, set=given)
        assert requests(results(table, set=given), set=given) == requests(content, set=given)
        assert "market_price" not in [each["column"] for each in read(table, set=given)[0].readings]


@pytest.mark.parametrize("change", [str.upper, lambda name: name.replace("_", " ").title(), None])
def test_results_are_known_though_their_headers_were_retyped_or_moved(change):
    market = ("spot=100", "rate=4%", "valuation_date=2031-06-20")
    (row,) = rows_of(results("symbol,qty,IV\n-XYZ311219P60,3,0.39\n", set=FAST + market))
    cells = {change(name): row[name] for name in row} if change else dict(sorted(row.items()))
    book, _ = read(sheet(base=cells), set=market)
    assert book.rows[0].units == 300
    assert "market_price" not in [each["column"] for each in book.readings]


def test_a_mapping_follows_the_column_that_was_set_apart():
    content = sheet({"Price": "36"}, base={k: v for k, v in PUT.items() if k != "spot"})
    options = {"set": FAST, "map": ("Price=spot",)}
    (request,) = requests(results(content, **options), **options)
    assert request["model"]["spot"] == 36


def test_an_old_figure_never_stands_under_its_own_name_beside_a_new_price():
    table = results(sheet(), set=(*FAST, "greeks=delta"))
    (row,) = rows_of(results(table, set=FAST))
    assert "delta" not in row
    assert row["input_delta"] == rows_of(table)[0]["delta"]


def test_an_implied_volatility_serves_only_a_book_that_has_no_other():
    quote = {"market_price": f"{black_scholes('put', 36, 40, 1, 0.3, 0.06):.6f}"}
    book, (request, _) = read(results(sheet(quote, base=WITHOUT_VOLATILITY)))
    assert request["model"]["volatility"] == pytest.approx(0.3, abs=1e-3)
    assert "column_assumed" in codes(book)
    request, _ = requests(results(sheet(quote | {"IV": "0.2"}, base=WITHOUT_VOLATILITY)))
    assert request["model"]["volatility"] == 0.2


def test_a_chain_of_symbols_gains_the_terms_that_it_has_no_column_for():
    given = (*FAST, *(f"{name}={MARKET[name]}" for name in ("spot", "rate", "valuation_date")))
    good, bad = rows_of(results("symbol,IV\nXYZ310919P00102500,0.2\nXYZ310919P1,x\n", set=given))
    terms = {"underlying_name": "XYZ", "maturity": "2031-09-19", "right": "put", "strike": "102.5"}
    assert list(good.items())[-4:] == list(terms.items())
    assert [bad[name] for name in terms] == [""] * 4
    (row,) = rows_of(results("symbol,K,IV\nXYZ310919P00102500,102.5,0.2\n", set=given))
    assert list(row)[-4:] == ["warnings", "underlying_name", "maturity", "right"]


MODEL = {"type": "black_scholes", "spot": [90, 110], "volatility": 0.2, "rate": 0.03}
PRODUCT = {"type": "basket", "aggregate": "max", "right": "call", "strike": 100, "maturity": "1Y"}


def test_a_cell_may_hold_a_whole_model_or_product():
    whole = {"model": json.dumps(MODEL), "product": json.dumps(PRODUCT)}
    content = sheet(whole | {"accuracy": '{"paths": 2048}', "correlation": "0.5"}, base={})
    expected = {"model": MODEL | {"correlation": 0.5}, "product": PRODUCT}
    assert requests(content) == [expected | {"accuracy": {"paths": 2048}}]
    given = (f"model={whole['model']}",)
    (request,) = requests(sheet({"product": whole["product"], "label": "A"}, base={}), set=given)
    assert request["model"] == MODEL


@pytest.mark.parametrize(
    ("cells", "column", "words"),
    [
        ({"model": repr(MODEL)}, "model", "double quotes"),
        ({"model": json.dumps(MODEL | {"volatility": 20})}, "model", "percentage"),
        ({"model": json.dumps(MODEL), "rate": "0"}, "rate", "column model says 0.03"),
    ],
)
def test_a_fault_in_such_a_cell_names_its_column(cells, column, words):
    good = {"model": json.dumps(MODEL), "product": json.dumps(PRODUCT)}
    (fault,) = row_faults(sheet(cells, {}, base=good))
    assert (fault["column"], words in fault["detail"]) == (column, True)
