"""A book's columns are looked over and corrected, and then it is priced."""

import json

import pytest
from playwright.sync_api import expect

from tests.console.browsing import MARKUP, cell, choose, fits_a_phone, press

CHAIN = f"""\
Ticker,Call/Put,Strike,Days to Expiry,Foo,Bar,Qty,{MARKUP}
XYZ,C,100,365,100,20,2,=1+1
XYZ,P,100,365,100,20,-1,b
XYZ,P,x,365,100,20,1,c
"""
CALL, PUT, CALL_DELTA = 10.4506, 5.5735, 0.6368  # Black-Scholes, at a rate of 5%


def test_columns_are_corrected_and_missing_values_set_before_it_is_priced(page):
    choose(page, CHAIN)
    expect(page.locator("#reading-status")).to_contain_text("lacks spot, volatility, and rate")
    expect(cell(page, "Call/Put is read as")).to_have_value("right")
    expect(cell(page, f"{MARKUP} is read as")).to_have_value("")
    cell(page, "Foo is read as").select_option("spot")
    expect(page.locator("#reading-status")).to_contain_text("lacks volatility and rate")
    cell(page, "Bar is read as").select_option("volatility")
    expect(page.locator("#reading-status")).to_contain_text("lacks rate")
    cell(page, "Unit of Bar").select_option("decimal")
    press(page, "Price the book")
    expect(cell(page, "Missing values, row 1, column")).to_have_value("rate")
    expect(cell(page, "Missing values, row 1, value")).to_be_focused()
    page.keyboard.type("5%\n")
    expect(page.locator("#reading-status")).to_contain_text("3 cannot be priced")
    cell(page, "Unit of Bar").select_option("percent")
    expect(page.locator("#reading-faults li")).to_have_count(1)
    page.locator("#book-greeks").get_by_label("delta").check()
    press(page, "Price the book")
    expect(page.locator("#book-status")).to_have_text("desk.csv: 2 of 3 priced, 1 failed.")

    header = page.locator("#book-head th").all_inner_texts()
    row = dict(
        zip(
            header,
            page.locator("#book-rows tbody tr").first.locator("> *").all_inner_texts(),
            strict=True,
        )
    )
    assert (row["Row"], row["Call/Put"], row[MARKUP]) == ("2", "C", "=1+1")
    price, low, _, high = row["Price\nand its interval"].split()
    assert float(price) == pytest.approx(CALL, abs=0.03)
    assert float(low) < float(price) < float(high)
    assert float(row["Position value"]) == pytest.approx(2 * CALL, abs=0.06)
    assert float(row["Delta\nper unit of spot"].split()[0]) == pytest.approx(CALL_DELTA, abs=0.005)
    expect(page.locator("#total-name")).to_have_text("Total of 2 rows, without 1 other")
    assert float(page.locator("#total-value").inner_text()) == pytest.approx(
        2 * CALL - PUT, abs=0.1
    )
    name, delta, *_ = page.locator("#total-rows").inner_text().split()
    assert (name, float(delta)) == ("XYZ", pytest.approx(CALL_DELTA + 1, abs=0.01))
    expect(page.locator("img")).to_have_count(0)

    expect(page.locator("#book-stale")).to_be_hidden()
    cell(page, "Missing values, row 1, value").fill("4%")
    expect(page.locator("#book-stale")).to_be_visible()
    assert fits_a_phone(page)
    expect(page.locator("#book-wide")).to_be_visible()


def test_markets_come_with_the_book(page):
    choose(page, "market,right,strike,maturity\nXYZ,call,100,1\n")
    market = {"type": "black_scholes", "spot": 100, "volatility": 0.2, "rate": 0.05}
    content = json.dumps({"XYZ": market}).encode()
    file = {"name": "markets.json", "mimeType": "application/json", "buffer": content}
    page.get_by_label("Named models").set_input_files(file)
    expect(page.locator("#reading-status")).to_have_text("It has 1 trade.")
    press(page, "Price the book")
    expect(page.locator("#total-value")).to_contain_text("10.4")


def test_a_column_of_a_chain_with_two_sides_can_be_corrected(page):
    choose(page, "Call IV,Call Bid,Strike,Put IV,Put Bid\n0.2,9,100,0.21,8\n")
    expect(page.locator("#reading-status")).to_contain_text("lacks maturity, spot, and rate")
    expect(cell(page, "right is read as")).to_be_disabled()
    cell(page, "bid is read as").select_option("spot")
    expect(page.locator("#reading-status")).to_contain_text("lacks maturity and rate")
