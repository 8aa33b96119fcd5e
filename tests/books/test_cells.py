"""A cell is read as it was meant, or refused. It is never read as something else."""

from datetime import date

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from service.books.dates import read_date
from service.books.numbers import read_numeral
from tests.books.sheets import PUT, read, refusal, requests, row_faults, sheet

DATED = {"valuation_date": "2031-01-15"}
WHOLE = PUT | {"volatility": "20%", "rate": "6%"}
"""Nothing in it shows the decimal mark."""
seeded = settings(max_examples=200, derandomize=True, database=None, deadline=None)


def spots(content, **options):
    return [request["model"]["spot"] for request in requests(content, **options)]


def maturities(*typed, **options):
    found = requests(sheet(*({"maturity": text} | DATED for text in typed)), **options)
    return [request["product"]["maturity"] for request in found]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1,234,567.5", 1234567.5),
        ("1.234.567,5", 1234567.5),
        ("1 234,5", 1234.5),
        ("1\u202f234,5", 1234.5),
        ("1'234.5", 1234.5),
        ("12,34,567.5", 1234567.5),
        ("0,125", 0.125),
        ("+1.5E+02", 150),
        ("36,5 €", 36.5),
        ("£36", 36),
        ("\uff13\uff16\uff0e\uff15", 36.5),
    ],
)
def test_numbers(text, value):
    assert spots(sheet({"spot": text}, base=WHOLE, delimiter=";")) == [value]


@seeded
@given(st.integers(-(10**12), 10**12), st.integers(0, 6))
def test_any_number_that_python_formats_is_read_back(units, places):
    text = f"{units / 10**places:,.{places}f}"
    assert read_numeral(text).readings["point"] == units / 10**places
    swapped = text.translate(str.maketrans(",.", ".,"))
    assert read_numeral(swapped).readings["comma"] == units / 10**places
    assert read_numeral(text + "%").readings["point"] == units / 10 ** (places + 2)


@pytest.mark.parametrize(
    ("column", "text", "words"),
    [
        ("spot", "1,23,4", "not a number"),
        ("spot", "36 40", "not a number"),
        ("spot", "10²", "not a number"),
        ("spot", "36-", "greater than"),
        ("spot", "NaN", "not a number"),
        ("spot", "1e999", "not a number"),
        ("spot", "[1, NaN]", "finite"),
        ("spot", "-36", "greater than"),
        ("spot", "", "required"),
        ("strike", "100%", "percentage"),
        ("volatility", "20", "percentage"),
        ("rate", "$0.06", "money"),
        ("dividend_yield", "#N/A", "not a number"),
        ("maturity", "3X", "not a number or a date"),
        ("maturity", "48019", "lost its format"),
        ("maturity", "2031-02-30", "not a number or a date"),
        ("maturity", "2031-06-20 25:00", "not a number or a date"),
        ("maturity", "2031-06-20", "valuation_date"),
        ("right", "buy", "call or put"),
        ("product", "swap", "vanilla"),
        ("seed", "1.5", "integer"),
        ("model.kappa", "2", "does not use"),
    ],
)
def test_a_bad_cell_is_named_and_spoils_only_its_row(column, text, words):
    book, found = read(sheet({}, {column: text}, {}))
    (fault,) = book.rows[1].faults
    assert (fault["row"], fault["column"], len(found)) == (3, column, 2)
    assert words in fault["detail"]


def test_a_field_with_no_column_is_named_by_the_column_to_add():
    assert row_faults(sheet({"style": "bermudan"}))[0]["column"] == "dates"
    assert row_faults(sheet({"product": "asian"}))[0]["column"] == "product.fixings"


def test_a_doubtful_number_follows_its_column_then_the_book():
    def book(*rows, delimiter=";"):
        return sheet({"spot": "1.250"}, *rows, base=WHOLE, delimiter=delimiter)

    assert spots(book({"rate": "0,06"}))[0] == 1250
    assert spots(book({"rate": "0.06"}))[0] == 1.25
    assert spots(book({"rate": "0,06", "spot": "1.5"}))[0] == 1.25
    assert spots(book(delimiter=",")) == [1.25]
    assert spots(book(), decimal="comma") == [1250]
    assert spots(book(), decimal="point") == [1.25]
    for unsettled in (book(), book({"rate": "0,06", "maturity": "0.5"})):
        fault = refusal(unsettled)
        assert (fault["row"], fault["column"], fault["parameter"]) == (2, "spot", "decimal")
        assert "1.25 or 1250" in fault["detail"]


def test_a_cell_that_goes_against_an_option_is_a_bad_row():
    assert "decimal=comma" in row_faults(sheet(), decimal="comma")[0]["detail"]
    late = sheet({"maturity": "20/06/2031"} | DATED)
    assert "date_order=mdy" in row_faults(late, date_order="mdy")[0]["detail"]


@pytest.mark.parametrize(
    "text",
    [
        *("2031/6/20", "2031.06.20", "20310620", "2031-06-20 00:00:00", "2031-06-20T00:00:00Z"),
        *("20/06/2031", "6/20/31", "20.6.2031", "20-06-2031", "6/20/2031 12:00:00 AM"),
        *("20-Jun-31", "20JUN2031", "20th June 2031", "June 20, 2031", "Friday, June 20, 2031"),
    ],
)
def test_dates(text):
    assert maturities(text) == ["2031-06-20"]


@seeded
@given(st.dates(date(2000, 1, 1), date(2099, 12, 31)))
def test_any_date_that_python_formats_is_read_back(day):
    for form in ("%Y-%m-%d", "%d-%b-%y", "%B %d, %Y", "%a %d %b %Y", "%Y%m%d"):
        assert read_date(day.strftime(form)) == {"dmy": day, "mdy": day}
    assert read_date(day.strftime("%d/%m/%y"))["dmy"] == day
    assert read_date(day.strftime("%m/%d/%Y"))["mdy"] == day


@pytest.mark.parametrize(
    ("text", "sent"),
    [
        *(("3M", "3M"), ("30 days", "30D"), ("1y6m", "1Y6M"), ("1.5Y", 1.5)),
        ("2031-06-20 16:00", "2031-06-20T16:00:00"),
        ("6/20/2031 4:00:00 PM ET", "2031-06-20T16:00:00"),
        ("2031-06-20T16:00:00.000-04:00", "2031-06-20T16:00:00"),
        ("1939737600000", "2031-06-20T16:00:00"),
    ],
)
def test_tenors_and_times_of_day(text, sent):
    assert maturities(text) == [sent]


def test_two_time_zones_are_brought_to_one_and_a_lone_one_is_said():
    zoned = {"maturity": "2031-06-20 16:00-04:00", "valuation_date": "2031-06-20T14:00Z"}
    book, (request, _) = read(sheet(zoned, zoned | {"maturity": "2031-06-20 16:00"}))
    times = request["valuation_date"], request["product"]["maturity"]
    assert times == ("2031-06-20T14:00:00", "2031-06-20T20:00:00")
    assert [len(row.warnings) for row in book.rows] == [0, 1]


def test_a_doubtful_date_follows_its_column_or_the_option():
    assert maturities("03/04/2031", "20/06/2031")[0] == "2031-04-03"
    assert maturities("03/04/2031", "06/20/2031")[0] == "2031-03-04"
    assert maturities("03/04/2031", date_order="dmy") == ["2031-04-03"]
    assert maturities("03/04/2031", date_order="mdy") == ["2031-03-04"]
    assert maturities("03.04.2031", "06.20.2031")[0] == "2031-03-04"
    assert maturities("04/04/2031", "03.04.2031") == ["2031-04-04", "2031-04-03"]


@pytest.mark.parametrize("others", [[], ["2031-06-20"], ["20/06/2031", "06/20/2031"]])
def test_a_date_that_nothing_settles_names_the_option(others):
    fault = refusal(sheet(*({"maturity": text} | DATED for text in ["03/04/2031", *others])))
    assert (fault["row"], fault["column"]) == (2, "maturity")
    for words in ("03/04/2031", "2031-04-03 or 2031-03-04", "date_order=dmy", "--date-order"):
        assert words in fault["detail"]


def test_an_order_taken_from_another_column_is_said():
    book, (request,) = read(sheet({"maturity": "03/04/2031", "valuation_date": "15/01/2031"}))
    assert request["product"]["maturity"] == "2031-04-03"
    assert "column maturity are ambiguous" in book.warnings[0]["detail"]


@pytest.mark.parametrize(
    ("text", "dates"),
    [
        ("4", 4),
        ("0.5", [0.5]),
        ("0.25; 0.5", [0.25, 0.5]),
        ("[0.25, 0.5]", [0.25, 0.5]),
        ("20-Jun-31", ["2031-06-20"]),
        ("03/04/2031|20/06/2031", ["2031-04-03", "2031-06-20"]),
    ],
)
def test_schedules(text, dates):
    (request,) = requests(sheet({"style": "bermudan", "dates": text} | DATED))
    assert request["product"]["exercise"]["dates"] == dates


def test_any_field_by_its_dotted_path():
    heston = {"model": "Heston", "volatility": "", "Model.Vol of Vol": "50%", "model.rho": "-0.5"}
    heston |= {"model.v0": "0.04", "model.theta": "0.04", "model.kappa": "2"}
    basket = {"product": "basket", "product.aggregate": "MAX", "spot": "36|38"}
    basket |= {"greeks": "Delta, vega", "method.antithetic": "no", "method.controls": "none"}
    paying = {"model.dividends.0.time": "0.5", "model.dividends.0.amount": "1"}
    curve = {"rate": '{"times": [1], "zero_rates": [0.05]}', "risk.horizon": "0.1"}
    cap = dict.fromkeys(PUT, "") | {"model": "vasicek", "product": "cap", "right": "floor"}
    cap |= {"strike": "4.5%", "maturity": "2", "product.notional": "1,000,000"}
    cap |= {"product.periods": "8", "model.r0": "4%", "model.kappa": "0.3"}
    cap |= {"model.theta": "4%", "model.sigma": "1%"}
    found = requests(sheet(heston, basket, paying, curve, cap))
    assert (found[0]["model"]["type"], found[0]["model"]["vol_of_vol"]) == ("heston", 0.5)
    assert (found[1]["model"]["spot"], found[1]["greeks"]) == ([36, 38], ["delta", "vega"])
    assert found[1]["method"] == {"antithetic": False, "controls": []}
    assert found[2]["model"]["dividends"] == [{"time": 0.5, "amount": 1}]
    assert found[3]["model"]["rate"] == {"times": [1], "zero_rates": [0.05]}
    assert (found[4]["product"]["strike"], found[4]["product"]["notional"]) == (0.045, 1e6)


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        ({"spot": "", "model.spot.0": "36", "model.spot.2": "38"}, "numbered from 0"),
        ({"model.spot.0": "36"}, "already gives"),
    ],
)
def test_columns_that_do_not_make_one_value_are_a_bad_row(cells, words):
    assert words in row_faults(sheet(cells))[0]["detail"]


@pytest.mark.parametrize(
    ("header", "meant"),
    [
        ("dividend_yeild", "dividend_yield"),
        ("volatilty", "volatility"),
        ("stlye", "style"),
        ("Exercise", "style"),
        ("sead", "seed"),
        ("model.kapa", "model.kappa"),
        ("dividend yield (daily)", "dividend_yield"),
        ("abs_tolerence", "accuracy.abs_tolerance"),
    ],
)
def test_a_column_that_looks_like_a_field_is_an_error(header, meant):
    fault = refusal(sheet({header: "1"}))
    assert (fault["row"], fault["column"]) == (1, header)
    assert f"`{meant}`" in fault["detail"]


@pytest.mark.parametrize("header", ["product.colour", "model.spot", "SPOT"])
def test_an_unknown_path_or_a_field_given_twice_is_an_error(header):
    assert refusal(sheet({header: "1"}))["column"] == header


@pytest.mark.parametrize(
    "header",
    [
        *("desk", "trader", "Trade ID", "book", "notes", "date", "Trade Date", "side", "state"),
        *(
            "quantity",
            "notional",
            "currency",
            "price",
            "risk",
            "type",
            "Expiry",
            "strike (EUR)",
            "",
        ),
    ],
)
def test_a_desks_own_column_is_carried_and_named(header):
    book, found = read(sheet({header: "x"}))
    assert found == requests(sheet())
    assert [book.rows[0].cells[index] for index in book.carried] == ["x"]
    assert header in book.warnings[0]["detail"]


def test_a_bare_name_is_read_only_where_the_book_could_use_it():
    assert requests(sheet({"cash": "5"})) == requests(sheet())
    assert requests(sheet({"product": "digital", "cash": "5"}))[0]["product"]["cash"] == 5
