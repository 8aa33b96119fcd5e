"""Swaptions, caps and bonds as rows of a file, against a named market."""

import json
from types import SimpleNamespace

import pytest

import engine
from service.books.results import as_table
from service.books.totals import totals
from tests.books.sheets import codes, read, requests, row_faults

CURVE = {"times": ["1Y", "10Y"], "zero_rates": [0.03, 0.04]}
EUR = {"type": "hull_white", "rate": CURVE, "kappa": 0.05, "sigma": 0.01}
MARKETS = {"EUR": EUR, "XYZ": {"type": "black_scholes", "spot": 36, "volatility": 0.3, "rate": 0}}


def products(content, **options):
    return [each["product"] for each in requests(content, markets=MARKETS, **options)]


def test_the_fields_own_names_are_columns():
    swaption, bond = requests(
        "market,product,right,style,notional,strike,start,maturity,periods,"
        "face,product.coupon.rate,product.coupon.every,product.calls.0.start,product.calls.0.price\n"
        "EUR,swaption,payer,bermudan,100,4%,1,10,9,,,,,\n"
        "EUR,bond,,,,,,10,,1000,0.05,6M,2,1010\n",
        markets=MARKETS,
    )
    assert swaption["model"] == bond["model"] == EUR
    assert swaption["product"] == {
        **{"type": "swaption", "right": "payer", "notional": 100, "strike": 0.04, "start": 1},
        **{"maturity": 10, "periods": 9, "exercise": {"style": "bermudan"}},
    }
    assert bond["product"] == {
        **{"type": "bond", "face": 1000, "maturity": 10, "coupon": {"rate": 0.05, "every": "6M"}},
        "calls": [{"start": 2, "price": 1010}],
    }


@pytest.mark.parametrize(
    ("expiry", "tenor", "maturity"),
    [("5Y", "10Y", "180M0D"), ("1.5", "10", 11.5), ("2032-02-29", "5Y", "2037-02-28")],
)
def test_a_swaptions_tenor_runs_from_its_expiry_and_an_options_from_now(expiry, tenor, maturity):
    swaption, option = products(
        "Market,Type,Expiry,Tenor,Strike,Notional,Frequency\n"
        f"EUR,Bermudan Receiver Swaption,{expiry},{tenor},3.5%,1000000,Semi-annual\n"
        "XYZ,Put,,6M,40,,\n",
        set=("valuation_date=2031-01-15",),
    )
    assert (swaption["maturity"], swaption["periods"]) == (maturity, {"every": "6M"})
    assert (swaption["right"], swaption["exercise"]) == ("receiver", {"style": "bermudan"})
    assert option == {"type": "vanilla", "right": "put", "strike": 40, "maturity": "6M"}


def test_a_strike_may_be_in_percent_where_it_is_a_rate():
    (cap,) = products(
        "market,product,right,Strike (%),maturity,notional,freq\nEUR,cap,floor,2.5,5,9,Q"
    )
    assert (cap["strike"], cap["periods"]) == (0.025, {"every": "3M"})


BONDS = (
    "Name,Coupon,Frequency,Day Count,Maturity,First Call Date,Call Price,Call Notice,"
    "First Put Date,Put Price,Spread (bp),Clean Price\n"
    "A,5.25,2,30/360,2041-03-15,2034-03-15,101,30D,2036-03-15,98,120,\n"
    "B,0.5,Annual,act/act,2036-06-30,,,,,,,80.5\n"
)
BOND_SETTINGS = ("product=bond", "market=EUR", "valuation_date=2031-01-15")


def test_a_list_of_bonds_is_read_as_a_desk_writes_it():
    book, (first, second) = read(BONDS, MARKETS, set=BOND_SETTINGS)
    assert "unit_assumed" in codes(book)
    assert first["product"] == {
        **{"type": "bond", "face": 100, "maturity": "2041-03-15", "credit_spread": 0.012},
        "coupon": {"rate": 0.0525, "every": "6M", "day_count": "30/360"},
        "calls": [{"start": "2034-03-15", "price": 101, "notice": "30D"}],
        "puts": [{"start": "2036-03-15", "price": 98}],
    }
    assert second["solve"] == {"for": "/product/credit_spread", "price": 80.5, "clean": True}


def test_a_missing_spread_is_not_taken_for_none():
    content = BONDS.replace(",120,", ",N/A,").replace(",,80.5", ",35,")
    (fault,) = row_faults(content, markets=MARKETS, set=BOND_SETTINGS)
    assert fault["column"] == "Spread (bp)"


def _lines(book, found):
    """As a batch has them once it has ended."""
    for row, request in zip(book.rows, found, strict=True):
        more = {"seed": row.number, "accuracy": {"max_seconds": 120}}
        result = engine.price(request | more).model_dump(mode="json")
        job = SimpleNamespace(status="succeeded", error=None, request=json.dumps(request))
        value = row.units * result["price"]
        yield SimpleNamespace(
            row=row, job=job, result=result, position_value=value, implied=None, warnings=[]
        )


def test_results_have_a_bonds_measures_and_totals_have_each_pillar():
    book, found = read(BONDS, MARKETS, set=(*BOND_SETTINGS, "greeks=rho pillar_rho", "quantity=3"))
    lines = list(_lines(book, found))
    header, _, second = as_table(book, lines)
    second = dict(zip(header, second, strict=True))
    assert second["clean_price"] == pytest.approx(80.5, abs=0.02)
    assert second["accrued"] == pytest.approx(0.5 * 199 / 365)
    assert 5 < second["duration"] < 5.46
    greeks = totals(book, lines)["greeks"]["EUR"]
    parts = greeks["pillar_rho 1Y"]["value"] + greeks["pillar_rho 10Y"]["value"]
    assert parts == pytest.approx(greeks["rho"]["value"], rel=0.002)


@pytest.mark.parametrize(
    ("tenor", "frequency", "column"), [("10Y", "often", "frequency"), ("2041-01-01", "1", "tenor")]
)
def test_a_term_that_cannot_be_read_names_its_column(tenor, frequency, column):
    (fault,) = row_faults(
        "market,product,right,notional,strike,start,tenor,frequency\n"
        f"EUR,swaption,pay,100,4%,1Y,{tenor},{frequency}\n",
        markets=MARKETS,
        set=("valuation_date=2031-01-15",),
    )
    assert fault["column"] == column


def test_these_words_mean_nothing_in_a_book_of_options():
    book, (put,) = read("market,right,strike,tenor,coupon,frequency\nXYZ,put,40,1,5,2", MARKETS)
    assert put["product"] == {"type": "vanilla", "right": "put", "strike": 40, "maturity": 1}
    assert book.carried == [0, 4, 5]
