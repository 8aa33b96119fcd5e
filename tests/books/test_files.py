"""However a file was saved, it holds the same trades."""

import codecs
import json
from itertools import product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from service.books.book import MOST_ROWS, Book, BookError
from service.books.exports import as_csv
from service.books.lines import Line
from service.books.results import Overview, as_json
from service.documents import is_json
from tests.books.sheets import read, refusal, requests, row_faults, sheet
from workers.records import Group

CLEAN = """\
label,right,style,dates,spot,strike,maturity,volatility,rate,valuation_date
Société €,put,bermudan,50,1234.5,1300,2031-06-20,0.2,-0.005,2031-01-15
B,call,american,,36,40,0.75,0.07,0.06,
"""
GERMAN = """\
Label;Right;Style;Dates;Spot;Strike;Maturity;Volatility;Rate;Valuation Date
Société €;P;Bermudan;50;1.234,50;1.300;20.06.2031;20 %;-0,5%;15.01.2031
B;C;AMERICAN;;36;40;0,75;7%;0,06;
"""
AMERICAN = """\
LABEL, RIGHT, STYLE, DATES, SPOT, STRIKE, MATURITY, VOLATILITY (%), RATE, VALUATION_DATE
Société € , Put , B, 50.0, "$1,234.50", "1,300" , 6/20/2031, 20, (0.50%), "Jan 15, 2031"
B, c, a, , 36, 40, .75, 7, 6E-02,
"""
TRADES = [
    {
        "label": "Société €",
        "model": {"type": "black_scholes", "spot": 1234.5, "volatility": 0.2, "rate": -0.005},
        "product": {
            "type": "vanilla",
            "right": "put",
            "strike": 1300,
            "maturity": "2031-06-20",
            "exercise": {"style": "bermudan", "dates": 50},
        },
        "valuation_date": "2031-01-15",
    },
    {
        "label": "B",
        "model": {"type": "black_scholes", "spot": 36, "volatility": 0.07, "rate": 0.06},
        "product": {
            "type": "vanilla",
            "right": "call",
            "strike": 40,
            "maturity": 0.75,
            "exercise": {"style": "american"},
        },
    },
]
SPELLINGS = {
    "clean": CLEAN,
    "german": GERMAN,
    "american": AMERICAN,
    "tabs": CLEAN.replace(",", "\t"),
    "tabs and decimal commas": GERMAN.replace(";", "\t"),
    "semicolons and decimal points": CLEAN.replace(",", ";"),
    "bars": CLEAN.replace(",", "|"),
    "excel's hint": "sep=;\n" + GERMAN,
    "title": 'Book at close, "rate" and spot;;\n\n;;;\n' + GERMAN,
    "title in brackets": "[draft]\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n,,,\n \n"),
    "margins": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    "short rows": CLEAN.replace(",\n", "\n"),
    "no last line end": CLEAN.rstrip(),
    "header repeated": CLEAN.replace("\nB", "\n" + CLEAN.splitlines()[0] + "\nB"),
    "hard spaces": CLEAN.replace(",", "\xa0,\xa0"),
    "padded with zero bytes": CLEAN.replace("€", "€\0\0"),
    "end-of-file mark": CLEAN + "\x1a",
}
ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")


@pytest.mark.parametrize("name", SPELLINGS)
def test_every_spelling_encoding_and_line_end_gives_the_same_requests(name):
    for encoding, end in product(ENCODINGS, ("\n", "\r\n", "\r", "\r\r\n")):
        content = SPELLINGS[name].replace("\n", end).encode(encoding)
        assert not is_json(content)
        assert requests(content) == TRADES, (encoding, end)


def test_a_guessed_code_page_is_said_and_can_be_overruled():
    content = sheet({"label": "Łódź"}).encode("cp1250")
    (warning,) = read(content.replace(b"\x9f", b"z"))[0].warnings
    assert "encoding=" in warning["detail"]
    book, (request,) = read(content, encoding="windows-1250")
    assert (request["label"], book.warnings) == ("Łódź", [])


def test_a_byte_order_mark_wins_over_the_option():
    assert requests(codecs.BOM_UTF8 + CLEAN.encode(), encoding="cp1252") == TRADES


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        (b"", {}, "No header"),
        (b"put,36,40,1,0.2,0.06\n", {}, "No header"),
        (sheet().splitlines()[0], {}, "no trade"),
        (b"PK\x03\x04\x14\x00", {}, "damaged"),
        (sheet({"label": "x"}).encode().replace(b"x", b"\x81"), {}, "Line 2 is not"),
        (sheet(), {"encoding": "unicode_escape"}, "No such encoding"),
        (sheet() + '"open,put\n' + sheet(), {}, "not closed"),
        (sheet({"label": "x" * 200_000}), {}, "longer than"),
        (sheet({f"c{n}": "1" for n in range(500)}), {}, "500 columns"),
        (sheet({"c" * 20_000: "1"}), {}, "header is longer"),
        (sheet(*[{}] * (MOST_ROWS + 1)), {}, "10,000"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_what_is_not_a_book_is_refused_with_its_cause(content, options, words):
    assert words in refusal(content, **options)["detail"]


def test_rows_are_numbered_as_a_spreadsheet_shows_them():
    text = "Title\n\n" + sheet({"label": "two\nlines"}, {"spot": "x"}).replace(
        "\nput,x", "\n\nput,x"
    )
    (fault,) = row_faults(text)
    assert (fault["row"], fault["column"]) == (6, "spot")


@pytest.mark.parametrize("row", ["put,40,1,0.2,0.06,1,234.5,note", "put,40,1,0.2,0.06,1,234.5,"])
def test_an_unquoted_comma_never_shifts_a_row_into_a_price(row):
    good = "put,40,1,0.2,0.06,36,\n"
    (fault,) = row_faults(f"right,strike,maturity,volatility,rate,spot,notes\n{good}{row}\n{good}")
    assert (fault["row"], "double quotes" in fault["detail"]) == (3, True)


def test_two_stray_quotes_do_not_merge_rows_in_silence():
    text = "label,right,spot,strike,maturity,volatility,rate\n" + '"A,put,36,40,1,0.2,0.06\n' * 2
    assert "not closed" in row_faults(text)[0]["detail"]


def test_a_trade_sorted_above_the_header_is_not_lost_in_silence():
    header, row = sheet().splitlines()
    (warning,) = read(f"{row}\n{header}\n{row}\n")[0].warnings
    assert "Row 1" in warning["detail"]


NO_JOBS = Group("id", 0, {}, "", "", cancelled=False)
PIECES = [*',;\t"\n\r.%-[]{}|0159 ', "1e999", "\x00", "é", "03/04/31", "model.", "spot", "put"]
EDITS = st.tuples(st.integers(0, len(CLEAN)), st.integers(0, 6), st.sampled_from(PIECES))


@settings(max_examples=400, derandomize=True, database=None, deadline=None)
@given(st.sampled_from([CLEAN, GERMAN, AMERICAN]), st.lists(EDITS, max_size=5))
def test_a_damaged_file_is_read_or_refused_and_never_crashes(text, edits):
    for start, length, piece in edits:
        text = text[:start] + piece + text[start + length :]
    try:
        book, found = read(text)
    except BookError:
        return
    assert len(found) + book.refused == len(book.rows)
    bad = [Line(row) for row in Book.loads(book.dumps()).rows if row.faults]
    assert len(json.loads(as_json(NO_JOBS, book, bad, Overview({})))["jobs"]) == book.refused
    assert as_csv(book, bad).count(b",failed,") >= book.refused
