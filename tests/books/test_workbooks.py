"""Workbooks in and out."""

import io
import zipfile
from datetime import date

import openpyxl
import pytest

from service.books.exports import as_workbook
from service.books.lines import Line
from service.books.workbook import MOST_UNPACKED_BYTES
from tests.books.sheets import PUT, codes, read, refusal, requests, row_faults, sheet, workbook

HEADER = list(PUT)
ROW = ["put", 36, 40, 1, 0.2, 0.06]


def repacked(content, name, change):
    packed = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(content)) as old,
        zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as new,
    ):
        for part in old.namelist():
            new.writestr(part, change(old.read(part)) if part.endswith(name) else old.read(part))
    return packed.getvalue()


def test_a_sheet_gives_the_requests_that_its_csv_does():
    assert requests(workbook([["Title"], [], ["", *HEADER], ["", *ROW]])) == requests(sheet())


def test_a_number_is_what_its_format_shows():
    header = ["right", "spot", "strike", "maturity", "Vol (%)", "Rate (%)"]
    row = ["put", (36, "$0.00"), 40, 1, (0.2, "0%"), (6, '0.0"%"')]
    assert requests(workbook([header, row])) == requests(sheet())


def test_a_stored_number_is_never_in_doubt_beside_text_with_decimal_commas():
    (request,) = requests(workbook([HEADER, ["put", 1.234, "1,5", 1, 0.2, "0,06"]]))
    assert (request["model"]["spot"], request["product"]["strike"]) == (1.234, 1.5)


@pytest.mark.parametrize(("old_mac", "serial"), [(False, 48019), (True, 46557)])
def test_dates_with_and_without_their_format(old_mac, serial):
    header = ["right", "spot", "strike", "Expiry", "volatility", "rate", "As of"]
    rows = [[*ROW[:3], day, *ROW[4:], serial - 156] for day in (serial, (date(2031, 6, 20), "d/m"))]
    for request in requests(workbook([header, *rows], date_1904=old_mac)):
        dates = request["valuation_date"], request["product"]["maturity"]
        assert dates == ("2031-01-15", "2031-06-20")


@pytest.mark.parametrize("cell", ["#N/A", "=1/50"])
def test_an_error_or_a_formula_with_no_result_is_not_an_empty_cell(cell):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in ([*HEADER, "dividend_yield"], [*ROW, cell], ROW):
        book.active.append(row)
    book.save(content)
    (fault,) = row_faults(content.getvalue())
    assert (fault["row"], fault["column"], cell in fault["detail"]) == (2, "dividend_yield", True)


def test_the_sheet_is_found_or_named():
    content = workbook([["Notes"]], [HEADER, ROW], [HEADER, ROW, ROW])
    book, found = read(content)
    assert (len(found), codes(book)) == (1, {"sheet_assumed"})
    assert [len(requests(content, sheet=name)) for name in ("sheet3", "2")] == [2, 1]
    assert '"Sheet1", "Sheet2" and "Sheet3"' in refusal(content, sheet="Trades")["detail"]
    assert refusal(sheet(), sheet="Trades")["parameter"] == "sheet"


def test_wrong_dimensions_lose_no_row():
    content = workbook([HEADER, ROW, ROW])
    assert len(requests(repacked(content, "sheet1.xml", lambda x: x.replace(b":F3", b"")))) == 2


@pytest.mark.parametrize(
    ("part", "change", "words"),
    [
        ("sheet1.xml", lambda xml: xml + b" " * MOST_UNPACKED_BYTES, "too large"),
        ("styles.xml", lambda xml: xml + b" " * (5 << 20), "too large"),
        (
            "sheet1.xml",
            lambda xml: xml.replace(b"</row>", b"<c/>" * 2**21 + b"</row>"),
            "too large",
        ),
        ("sheet1.xml", lambda xml: xml[:-200], "damaged"),
        ("workbook.xml", lambda xml: b"", "damaged"),
    ],
)
def test_what_is_too_large_or_damaged_is_refused(part, change, words):
    assert words in refusal(repacked(workbook([HEADER, ROW]), part, change))["detail"]


def test_one_long_string_in_many_cells_is_counted_each_time():
    rows = [[*HEADER, "note"], *[[*ROW, "x" * 32_000]] * 1100]
    assert "too large" in refusal(workbook(rows))["detail"]


def test_results_hold_text_as_text_and_numbers_as_numbers():
    labels = ["=1+1", "007", "12", "http://example.invalid", "<r><t>a</t></r>"]
    book, _ = read(sheet(*({"label": label, "spot": "x"} for label in labels)))
    content = as_workbook(book, map(Line, book.rows), None)
    _, *rows = openpyxl.load_workbook(io.BytesIO(content))["Results"].rows
    assert [(row[6].value.strip(), row[6].data_type) for row in rows] == [(x, "s") for x in labels]
    assert [cell.value for cell in rows[0][:6]] == ["put", "x", 40, 1, 0.2, 0.06]
