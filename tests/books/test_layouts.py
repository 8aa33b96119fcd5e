"""Other people's layouts. Each file in `layouts/` was written here, after the real thing's header,
and holds the same two options.
"""

from datetime import date, datetime
from pathlib import Path

import pytest

from service.books.symbols import is_like_an_option, read_symbol
from tests.books.sheets import PUT, codes, read, refusal, requests, row_faults, sheet

FOLDER = Path(__file__).with_name("layouts")
MARKET = {
    "spot": "100.4",
    "rate": "4%",
    "valuation_date": "2031-06-20",
    "maturity": "2031-09-19",
}
CHAINS = {
    "bloomberg": "rate valuation_date",
    "cboe": "rate",
    "deribit": "rate",
    "desk": "",
    "nse": "maturity spot rate valuation_date",
    "option_metrics": "spot rate",
    "options_dx": "rate",
    "side_by_side": "spot rate valuation_date",
    "yahoo": "spot rate valuation_date",
    "yahoo_page": "spot rate valuation_date",
}
POSITIONS = {
    "fidelity": "spot rate",
    "ibkr_flex": "spot rate",
    "ibkr_statement": "spot rate",
    "schwab": "spot rate",
    "tastytrade": "rate",
    "thinkorswim": "spot rate",
}
"""What each file lacks."""


def days_of(request):
    maturity = request["product"]["maturity"]
    if not isinstance(maturity, str):
        return maturity * 365
    start, end = map(datetime.fromisoformat, (request["valuation_date"], maturity))
    return (end.date() - start.date()).days


def read_with(name, lacking):
    content = (FOLDER / f"{name}.csv").read_bytes()
    if lacking:
        detail = refusal(content)["detail"]
        assert all(f"set={field}=" in detail for field in lacking.split()[:3])
    book, found = read(content, set=tuple(f"{field}={MARKET[field]}" for field in lacking.split()))
    assert [row.faults for row in book.rows] == [[], []]
    for request, right, strike in zip(found, ("call", "put"), (95, 105), strict=True):
        model, product = request["model"], request["product"]
        assert (model["spot"], model["rate"], model.get("dividend_yield", 0)) == (100.4, 0.04, 0)
        assert (product["right"], product["strike"]) == (right, strike)
        assert days_of(request) == pytest.approx(91)
    return book, found


def test_every_file_is_tried():
    assert {path.stem for path in FOLDER.iterdir()} == CHAINS.keys() | POSITIONS.keys() | {
        "bhavcopy"
    }


@pytest.mark.parametrize("name", CHAINS)
def test_a_chain_needs_only_what_it_lacks(name):
    _, found = read_with(name, CHAINS[name])
    assert [request["model"]["volatility"] for request in found] == [0.27, 0.24]
    assert not any("solve" in request for request in found)


@pytest.mark.parametrize("name", POSITIONS)
def test_a_brokers_export_gives_positions_and_marks(name):
    book, found = read_with(name, POSITIONS[name])
    assert [(row.units, row.underlying) for row in book.rows] == [(300, "XYZ"), (-200, "XYZ")]
    assert [request["solve"]["price"] for request in found] == [8.1, 7]
    assert {"row_skipped", "style_assumed"} <= codes(book)


def test_an_exchanges_daily_file_gives_settlement_prices_and_no_position():
    book, found = read_with("bhavcopy", "spot rate")
    assert [request["solve"]["price"] for request in found] == [8.1, 7]
    assert "position_value" not in book.figures


@pytest.mark.parametrize(
    ("cells", "prices"),
    [
        ({"Bid": "4", "Ask": "5", "Last": "9"}, [4.5]),
        ({"Bid": "4", "Ask": "5", "Mark": "4.4"}, [4.4]),
        ({"IV": "0", "Last": "5"}, [5]),
        ({"IV": "0.2", "Last": "5"}, [None]),
        ({"IV": "0.2", "Market Price": "5"}, [None, 5]),
        ({"Symbol": "BTC-19SEP31-40-P", "Mark": "0.125", "maturity": "1"}, [4.5]),
    ],
)
def test_which_quote_is_solved_for(cells, prices):
    base = {name: cell for name, cell in PUT.items() if name != "volatility"}
    found = requests(sheet(cells, base=base))
    assert [request.get("solve", {}).get("price") for request in found] == prices


@pytest.mark.parametrize(
    "text",
    [
        *("XYZ   310919P00102500", "XYZ310919P00102500", "O:XYZ310919P00102500"),
        *("-XYZ310919P102.5", ".XYZ310919P102.5", "XYZ 310919P102.5", "XYZ_091931P102.5"),
        *("XYZ 09/19/2031 102.50 P", "XYZ 19SEP31 102.5 P", "XYZ Sep19'31 102.5 PUT"),
        *("XYZ SEP 19 2031 $102.5 PUT", "XYZ Sep 19 '31 $102.50 Put", "XYZ-19SEP31-102.5-P"),
        *("XYZ US 09/19/31 P102.5 Equity", "XYZ 9/19/2031 Put $102.50", "XYZ|20310919|102.50P"),
        *("XYZ 100 (Weeklys) 19 SEP 31 102.5 PUT", "XYZ-USD-310919-102.5-P"),
        *("XYZ $102.5 Put 9/19/2031", "PUT XYZ 09/19/31 102.5"),
    ],
)
def test_brokers_spellings_of_a_symbol(text):
    assert read_symbol(text)[:4] == ("XYZ", date(2031, 9, 19), "put", 102.5)


@pytest.mark.parametrize("text", ["XYZ", "BRK.B", "91282CRQ6", "SPAXX**", "/ESZ6", "7203 JP"])
def test_a_shares_symbol_is_no_options(text):
    assert (read_symbol(text), is_like_an_option(text)) == (None, False)


STATED = ("spot=100", "rate=4%", "volatility=20%", "valuation_date=2031-01-15")


def test_a_symbol_that_cannot_be_read_is_a_bad_row_and_not_a_share():
    (fault,) = row_faults("Symbol,Qty\nXYZ310919C95,1\nXYZ311319C95,1\n", set=STATED)
    assert (fault["row"], fault["column"]) == (3, "Symbol")


def test_a_symbol_settles_a_doubtful_date_and_a_contradiction_is_said():
    text = "Symbol,Expiry,Strike\nXYZ310403C95,03/04/2031,95\nXYZ310506C95,06/05/2031,59\n"
    book, found = read(text, set=STATED)
    assert [request["product"]["maturity"] for request in found] == ["2031-04-03", "2031-05-06"]
    assert [[each["code"] for each in row.warnings] for row in book.rows] == [
        [],
        ["symbol_differs"],
    ]


def test_one_spot_for_several_underlyings_is_said():
    assert "spot_assumed" in codes(read("Symbol\nXYZ310919C95\nABC310919C95\n", set=STATED)[0])
    assert "spot_assumed" not in codes(read("Symbol\nXYZ310919C95\nXYZ310919P95\n", set=STATED)[0])


@pytest.mark.parametrize(
    ("text", "first"),
    [
        ("IV,Bid,Strike,Bid,IV\n", "call"),
        ("Puts,,,,Calls\nIV,Bid,Strike,Bid,IV\n", "put"),
        ("Put IV,Put Bid,Strike,Call Bid,Call IV\n", "put"),
        ("IV,Bid,Strike,Bid.1,IV.1\n", "call"),
    ],
)
def test_each_side_of_a_chain_keeps_its_own_quotes(text, first):
    found = requests(text + "0.3,1,100,2,0.4\n", set=("spot=100", "rate=0", "maturity=1"))
    volatilities = {each["product"]["right"]: each["model"]["volatility"] for each in found}
    assert (volatilities.pop(first), *volatilities.values()) == (0.3, 0.4)


def test_joined_files_may_order_their_columns_differently_but_not_change_them():
    first = "right,spot,strike,maturity,volatility,rate\nput,36,40,1,0.2,0.06\n"
    one, other = requests(
        first + "right,strike,spot,maturity,volatility,rate\nput,40,36,1,0.2,0.06\n"
    )
    assert one == other
    assert (
        refusal(first + "right,strike,spot,days,volatility,rate\nput,40,36,1,0.2,0.06\n")["row"]
        == 3
    )
