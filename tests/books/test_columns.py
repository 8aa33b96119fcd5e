"""A column is read as it was meant, carried if it bears on no price, or refused."""

import math

import pytest

from tests.books.sheets import PUT, codes, read, refusal, requests, row_faults, sheet


def without(*names):
    return {name: value for name, value in PUT.items() if name not in names}


def column(header, *cells, drop=(), **more):
    return sheet(*({header: cell, **more} for cell in cells), base=without(*drop))


def values(content, part, name, **options):
    return [request[part].get(name) for request in requests(content, **options)]


@pytest.mark.parametrize(
    ("field", "header", "cell"),
    [
        *(("right", header, "P") for header in ("Call/Put", "cp_flag", "Type", "OptionType")),
        ("right", "is_call", "FALSE"),
        ("right", "OPTION_TYP", "PE"),
        ("right", "Side", "Put"),
        ("right", "Whatever", "Put"),
        *(("spot", header, "36") for header in ("Underlying", "S0", "Spot ($)", "Price")),
        ("spot", "stock_price_usd", "USD 36"),
        ("strike", "Exercise Price", "40"),
        ("strike", "K", "40"),
        *(("maturity", header, "1") for header in ("Expiry", "T", "Maturity (years)", "Years")),
        *(("maturity", header, "365") for header in ("DTE", "DaysToMaturity", "Expiry (days)")),
        ("maturity", "maturity_days", "365d"),
        ("maturity", "Time in months", "12"),
        ("maturity", "Term (trading days)", "252"),
        *(("volatility", header, "0.2") for header in ("IV", "Vol", "sigma", "Implied Vol")),
        *(("volatility", header, "20") for header in ("Vol", "vol_pct", "IV %", "volatility")),
        ("rate", "Risk-free rate (% p.a.)", "6"),
        ("rate", "Rate (bps)", "600"),
        ("rate", "r", "600bp"),
    ],
)
def test_the_usual_words_and_units(field, header, cell):
    for spelling in (header, header.upper(), header.lower()):
        assert requests(column(spelling, cell, drop=[field])) == requests(sheet())


@pytest.mark.parametrize(
    ("header", "american", "european"),
    [
        *((header, "American", "European") for header in ("Type", "ExStyle", "Kind", "Unheard of")),
        *((header, "A", "E") for header in ("A/E", "Type", "Exercise Feature")),
        *((header, "Yes", "No") for header in ("American", "Early Exercise")),
        ("is_american", "1.0", "0.0"),
        ("European", "FALSE", "TRUE"),
        ("Option Type", "American Put", "European put"),
    ],
)
def test_a_style_under_any_header(header, american, european):
    found = values(column(header, american, european), "product", "exercise")
    assert found == [{"style": "american"}, {"style": "european"}]


@pytest.mark.parametrize("header", ["foreign_rate", "DivRate", "Dvd Yld", "Borrow", "q", "rf"])
def test_a_yield_under_any_header(header):
    assert values(column(header, "0.02"), "model", "dividend_yield") == [0.02]


def test_borrowing_adds_to_a_yield_and_a_forward_implies_one():
    both = column("Borrow", "1%", dividend_yield="2%")
    assert values(both, "model", "dividend_yield") == [pytest.approx(0.03)]
    (paid,) = values(column("Forward", "37"), "model", "dividend_yield")
    assert 36 * math.exp(0.06 - paid) == pytest.approx(37)
    futures = requests(sheet({"Underlying": "Futures"}))
    assert futures[0]["model"]["underlying"] == "futures"
    assert requests(column("Forward", "36", drop=["spot"])) == futures
    assert requests(sheet({"model": "Black-76"})) == futures


@pytest.mark.parametrize(
    ("header", "cell", "words"),
    [
        ("Barrier", "30", "product.direction"),
        ("KO Level", "30", "product.direction"),
        ("Knock-in", "yes", "product.direction"),
        ("Foreign ccy rate", "0.02", "dividend_yield"),
        ("Dividend", "0.85", "cash"),
        ("Ex-Div Date", "2031-03-01", "model.dividends.0.time"),
        ("Next dividend amount", "0.85", "model.dividends.0.amount"),
        ("Type", "Lookback", "no plain option"),
        ("Averaging dates", "12", "dotted"),
        ("Div Yield", "#REF!", "#REF!"),
    ],
)
def test_what_would_change_the_price_is_never_only_carried(header, cell, words):
    fault = refusal(column(header, cell))
    assert (fault["column"], words in fault["detail"]) == (header, True)
    assert f"map={header}=" in fault["detail"]
    assert requests(column(header, cell), map=(f"{header}=",)) == requests(sheet())


def test_a_barrier_with_its_kind_is_read():
    rows = [{"Barrier": "30", "Barrier Type": "Down-and-Out"}, {"Barrier": "0"}]
    book, (barrier, vanilla) = read(sheet(*rows))
    terms = [barrier["product"][name] for name in ("type", "level", "direction", "knock")]
    assert (terms, vanilla) == (["barrier", 30, "down", "out"], requests(sheet())[0])
    assert codes(book) == {"monitoring_assumed"}


def test_ordinary_columns_are_carried_under_one_warning():
    own = {"Account": "A1", "Time": "09:30", "Value": "1000", "Region": "European", "Type": "Cash"}
    own |= {"Trade Date": "03/04/2031", "Market": "NYSE", "Delta": "0.4", "Barrier": "", "Vol": "7"}
    book, found = read(sheet(own))
    (warning,) = book.warnings
    assert found == requests(sheet())
    assert all(f'"{name}"' in warning["detail"] for name in own)
    assert [each["header"] for each in book.readings if not each["column"]] == list(own)


def test_what_the_first_release_carried_changes_no_price():
    rows = [
        {"Strategy": "Long Call", "F": "3", "Quantity": "many", "Payment": "12", "Days": "4"},
        {"Strategy": "Covered Call", "Underlying": "SPX", "Notional": "1e6", "Symbol": "A 1"},
    ]
    assert requests(sheet(*rows)) == requests(sheet({}, {}))


def test_a_description_that_names_another_kind_of_option_is_said():
    assert "style_assumed" in codes(read(sheet({"Description": "American put on XYZ"}))[0])
    assert "style_assumed" not in codes(read(sheet({"Description": "American Express"}))[0])


def test_a_second_barrier_is_not_carried():
    terms = {"Barrier": "30", "Barrier Type": "DO", "Upper Barrier": "50"}
    assert refusal(sheet(terms))["column"] == "Upper Barrier"


def test_two_columns_that_disagree_spoil_the_row():
    (fault,) = row_faults(sheet({"style": "european", "Type": "American"}))
    assert (fault["column"], "column style says european" in fault["detail"]) == ("Type", True)


def test_a_column_has_one_unit():
    def volatilities(*cells, **options):
        return values(column("volatility", *cells), "model", "volatility", **options)

    assert volatilities("4.9", "5.6") == [0.049, 0.056]
    assert "unit_assumed" in codes(read(column("volatility", "4.9", "5.6"))[0])
    assert volatilities("20%", "25") == [0.2, 0.25]
    assert volatilities("2", "2.5", map=("volatility=volatility (%)",)) == [0.02, 0.025]
    for cells in (("0.2", "25", "0.3"), ("20", "0.25", "30")):
        assert [fault["row"] for fault in row_faults(column("volatility", *cells))] == [3]
    assert (
        "map=volatility=volatility (%)" in refusal(column("volatility", "2", "2.5", "8"))["detail"]
    )
    assert values(column("rate", "0.5", "4.5"), "model", "rate") == [0.005, 0.045]
    assert refusal(sheet({"rate": "4.5", "dividend_yield": "0.5"}))["column"] == "dividend_yield"
    assert "unit_assumed" in codes(read(column("Rate (%)", "0.05", drop=["rate"]))[0])


def test_days_are_not_taken_for_years():
    days = column("maturity", "30", "90", "270")
    for content in (days, column("Expiry", "30", "50", drop=["maturity"])):
        assert all(word in refusal(content)["detail"] for word in ("days", "years", "--map"))
    found = values(days, "product", "maturity", map=("maturity=maturity_days",))
    assert found == [30 / 365, 90 / 365, 270 / 365]
    assert "unit_assumed" in codes(read(column("maturity", "7", "30"))[0])
    assert not read(column("maturity", "7", "30"), map=("maturity=maturity (years)",))[0].warnings


@pytest.mark.parametrize(
    ("cells", "spelling"),
    [
        ({"style": "bermudan", "maturity": "3", "dates": "1,2"}, "1|2"),
        ({"product": "basket", "product.aggregate": "max", "spot": "100,105"}, "100|105"),
    ],
)
def test_a_comma_that_may_part_a_list_is_not_guessed(cells, spelling):
    assert f'"{spelling}"' in row_faults(sheet(cells))[0]["detail"]


def test_a_comma_that_can_only_part_a_list_or_only_be_decimal_is_read():
    listed = {"style": "bermudan", "dates": "0.25, 0.5"}
    assert values(sheet(listed), "product", "exercise")[0]["dates"] == [0.25, 0.5]
    german = listed | {"dates": "1,5", "maturity": "2", "volatility": "0,2", "rate": "0,06"}
    assert values(sheet(german, delimiter=";"), "product", "exercise")[0]["dates"] == [1.5]


def test_set_fills_only_what_a_row_lacks_and_could_have():
    heston = {"model": "heston", "volatility": "", "v0": "0.04", "theta": "0.04", "kappa": "2"}
    heston |= {"vol_of_vol": "0.3", "rho": "-0.5"}
    content = sheet({"model": "BS"}, {"volatility": "", "style": "E"}, heston)
    found = requests(content, set=("Implied Vol=30%", "style=A"))
    assert [each["model"].get("volatility") for each in found] == [0.2, 0.3, None]
    styles = [each["product"]["exercise"]["style"] for each in found]
    assert styles == ["american", "european", "american"]


@pytest.mark.parametrize(
    ("option", "entry", "words"),
    [
        ("set", "rate", "COLUMN=VALUE"),
        ("set", "colour=red", "no column"),
        ("set", "rate=4", "write 4%"),
        ("set", "spot=high", "not a number"),
        ("map", "Absent=spot", '"strike"'),
        ("map", "spot=colour", "no column"),
        ("map", "spot=spot (days)", "unit"),
    ],
)
def test_a_bad_option_refuses_the_book(option, entry, words):
    fault = refusal(sheet(), **{option: (entry,)})
    assert (fault["parameter"], words in fault["detail"]) == (option, True)


def test_map_names_headers_that_nothing_else_would():
    text = "Art,Kurs,Basis,Laufzeit,Vola,Zins\nput,36,40,1,20,0.06\n"
    assert all(words in refusal(text)["detail"] for words in ('"Laufzeit"', "strike", "--map"))
    names = ("right", "spot", "strike", "maturity", "volatility (%)", "rate")
    mapped = tuple(map("=".join, zip(text.split()[0].split(","), names, strict=True)))
    assert requests(text, map=mapped) == requests(sheet())


def test_a_line_of_totals_is_skipped_and_a_trade_so_named_is_not():
    total = dict.fromkeys(PUT, "80") | {"right": "", "label": "Total"}
    book, found = read(sheet({"label": "Total"}, total))
    assert (len(book.rows), len(found)) == (1, 1)
    assert book.warnings[0]["detail"] == "Row 3 was not priced: a line of totals."
