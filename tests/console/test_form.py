"""The form's rows, units and hidden fields, and what notes, scripts and smiles add to it."""

import json
import re
from pathlib import Path

import pytest
from playwright.sync_api import expect

from service.examples import EXAMPLES
from tests.console.browsing import (
    MARKUP,
    cell,
    field,
    figures,
    fits_a_phone,
    form_request,
    newest_job,
    painted,
    paste,
    press,
    price,
    type_request,
)

REFERENCE = Path(__file__).parents[1] / "reference"


def test_dividends_and_a_curve_are_pasted_and_an_error_finds_its_cell(page):
    page.get_by_text("Dividends", exact=True).click()
    first = cell(page, "Dividends, row 1, time")
    paste(first, "Desk|Dividend|Ex-date", "A|$0.50|03/04/2031", "B|0.55|09/04/2031")
    expect(page.get_by_text("Left out: Desk. What is 03/04/2031?")).to_be_visible()
    press(page, "2031-03-04")
    paste(field(page, "/model/rate"), "USD curve", "Zero rate (%)|Tenor|", "3,5|6M|", "4|2Y|")
    model = form_request(page)["model"]
    assert model["rate"] == {"times": ["6M", "2Y"], "zero_rates": [0.035, 0.04]}
    assert model["dividends"] == [
        {"time": "2031-03-04", "amount": 0.5},
        {"time": "2031-09-04", "amount": 0.55},
    ]

    paste(first, "0.25|1")  # A shorter list leaves nothing of the last.
    for key in ("Enter", "9", "Control+A", "Delete", "ArrowDown", *"0.5", "Tab", "x"):
        page.keyboard.press(key)
    press(page, "Price")
    faulty = cell(page, "Dividends, row 3, amount")
    expect(faulty).to_be_focused()
    expect(faulty).to_have_accessible_description(re.compile("Row 3, amount: .*number"))
    press(page, "Remove Dividends, row 3")
    assert form_request(page)["model"]["dividends"] == [{"time": 0.25, "amount": 1}]
    price(page)


def test_pasted_cells_are_read_one_way_or_left_as_they_are(page):
    cases = {
        "5,800\t0.18\n20,500\t23%": [["5800", "0.18"], ["20500", "23%"]],
        "1.234,5;0,25\n1.000;-1,5 %": [["1234.5", "0.25"], ["1000", "-1.5%"]],
        "0,25\n0,3": [["0.25"], ["0.3"]],
        "1.125\n2.250": [["1.125"], ["2.250"]],
        "5,800\n2,250": [["5,800"], ["2,250"]],
        "time,amount\n0.5,1\n1,2": [["time", "amount"], ["0.5", "1"], ["1", "2"]],
        '"a\tb"\t1E-3': [["a\tb", "1E-3"]],
        "20/06/31\t03/04/2031": [["2031-06-20", "2031-04-03"]],
        "20-Jun-31\tJune 2, 2031\t01.02.2031": [["2031-06-20", "2031-06-02", "2031-02-01"]],
        "2031/6/20\t1\t\n2031.09.19\t2\t": [["2031-06-20", "1"], ["2031-09-19", "2"]],
        "20/06/31\t6/20/31\t1/2/31": [["2031-06-20", "2031-06-20", "1/2/31"]],
    }
    read = """async texts => {
        const {pastedRows, standardised} = await import("./console/paste.js");
        return texts.map(text => standardised(pastedRows(text)).cells);
    }"""
    assert page.evaluate(read, list(cases)) == list(cases.values())


def test_assets_are_rows_each_with_its_own_model(page):
    page.get_by_label("Example").select_option("phoenix_note")
    rows = ["Ticker|Vol|Spot|Model", f"{MARKUP}|20%|1,050.5|", "B|30%|50|Merton"]
    paste(cell(page, "Assets, row 1, name"), *rows)
    press(page, "Remove Correlation, row 2")
    press(page, "Price")
    expect(field(page, "/model/assets/1/jump_intensity")).to_be_focused()
    jumps = {"jump_intensity": 1, "jump_mean": -0.1, "jump_volatility": 0.1}
    for name, value in jumps.items():
        field(page, f"/model/assets/1/{name}").fill(str(value))
    model = form_request(page)["model"]
    assert model["correlation"] == [[1, 0.8], [0.8, 1]]
    assert model["assets"] == [
        {"type": "black_scholes", "name": MARKUP, "spot": 1050.5, "volatility": 0.2},
        {"type": "merton", "name": "B", "spot": 50, "volatility": 0.3, **jumps},
    ]
    assert fits_a_phone(page)


def test_the_form_gives_back_every_kind_of_reference_trade(page):
    def outline(value):
        if isinstance(value, dict):
            return sorted((name, outline(each)) for name, each in value.items())
        return [outline(each) for each in value[:1]] if isinstance(value, list) else "cell"

    requests = {}
    for name in ("desk", "european", "exercise", "hard", "notes", "rates", "scripts"):
        cases = json.loads((REFERENCE / f"{name}.json").read_text())
        for case in cases["cases"] if isinstance(cases, dict) else cases:
            requests[str(outline(case["request"]))] = case["request"]
    assert len(requests) > 30
    through_the_form = """requests => requests.map(request => {
        const [text, fields] = ["json-text", "fields"].map(id => document.getElementById(id));
        text.value = JSON.stringify(request);
        text.dispatchEvent(new Event("input"));
        fields.dispatchEvent(new Event("change"));
        return JSON.parse(text.value);
    })"""
    assert page.evaluate(through_the_form, list(requests.values())) == list(requests.values())


def test_fields_show_their_units_and_hide_when_they_do_not_apply(page):
    field(page, "/model/volatility").fill("20")
    expect(field(page, "/model/volatility")).to_have_accessible_description("= 2,000% a year")
    expect(field(page, "/product/maturity")).to_have_accessible_description("years")
    expect(field(page, "/model/correlation")).to_be_hidden()
    field(page, "/model/dividend_yield").fill("1%")
    field(page, "/model/underlying").select_option("futures")
    expect(field(page, "/model/dividend_yield")).to_be_hidden()
    assert "dividend_yield" not in form_request(page)["model"]
    paste(field(page, "/model/spot"), "36", "40")
    expect(field(page, "/model/correlation")).to_be_visible()

    field(page, "/product/exercise/dates").fill("3M")
    assert form_request(page)["product"]["exercise"]["dates"] == {"every": "3M"}

    field(page, "/model/type").select_option("vasicek")
    expect(page.locator("#fields [value=delta]")).to_be_hidden()
    field(page, "/product/type").select_option("cap")
    assert form_request(page)["product"] == {"type": "cap", "maturity": 1}  # 40 is no rate.


def test_every_hint_is_of_a_field_that_exists(page, server):
    schemas = server.client.get("/openapi.json").json()["components"]["schemas"].values()
    pairs = [(each["title"], name) for each in schemas for name in each.get("properties", ())]
    known = {name for _, name in pairs} | set(map(".".join, pairs))
    hinted = page.evaluate("async () => Object.keys((await import('./console/hints.js')).HINTS)")
    assert set(hinted) - known == set()


def test_a_note_reads_like_its_term_sheet_and_is_drawn(page, server):
    page.get_by_label("Example").select_option("phoenix_note")
    field(page, "/product/coupon/barrier").fill("75%")
    clause = "pays 2.25 (2.25% of the notional) if the worst asset is at or above 75%"
    expect(page.get_by_role("group", name="Coupon")).to_contain_text(clause)
    page.get_by_role("checkbox", name="Autocall").uncheck()
    price(page)
    job = newest_job(server)
    assert job["request"]["product"]["coupon"]["barrier"] == 0.75
    assert "autocall" not in job["request"]["product"]
    loss = float(figures(page, "#figures")["Chance of a loss"].rstrip("%").split()[0]) / 100
    assert loss == pytest.approx(job["result"]["note"]["loss_probability"], abs=0.001)
    expect(page.locator("#probability")).to_contain_text("Chance of ending")
    assert all(painted(page, plot) > 50 for plot in ("probability", "payoff"))


def test_the_payoff_that_is_drawn_is_what_the_engine_pays(page, server):
    note = {
        **{"type": "note", "notional": 100, "maturity": 1, "observations": 1, "initial_levels": 1},
        "coupon": {"amount": [3], "barrier": 0.7},
        "autocall": {"level": 1.1, "amount": 108},
    }
    draw = "async note => (await import('./console/note.js')).payoff(note)"
    for hit in (False, True):
        product = note | {"knock_in": {"level": 0.6, "strike": 0.9, "already_hit": hit}}
        drawn = page.evaluate(draw, product)
        amounts = dict(zip(drawn["performances"], drawn["lines"][0]["amounts"], strict=True))
        for spot in (0.3, 0.65, 0.8, 1, 1.2):
            model = {"type": "black_scholes", "spot": spot, "volatility": 0, "rate": 0}
            paid = server.price({"model": model, "product": product})["price"]
            assert amounts[spot] == pytest.approx(paid)


def test_a_solution_is_shown_and_is_the_coupon_that_is_drawn(page, server):
    type_request(page, EXAMPLES["note_coupon"]["value"] | {"accuracy": {"rel_tolerance": 0.003}})
    price(page)
    coupon = newest_job(server)["result"]["solution"]["value"]
    shown = figures(page, "#solution")["Coupon amount that gives this price"]
    assert float(shown) == pytest.approx(coupon, abs=0.01)
    summary = page.locator("#payoff canvas").get_attribute("aria-label")
    assert float(re.findall(r"to (\S+)", summary)[0]) == pytest.approx(100 + coupon, abs=0.001)


def test_a_scripts_error_is_shown_at_its_line(page):
    page.get_by_label("Example").select_option("cliquet_script")
    code = field(page, "/product/events/1/do")
    code.fill("")
    code.press_sequentially("if total > 0:\npay(totl)")
    code.press("Control+Enter")
    expect(code).to_have_accessible_description(re.compile("Line 2, column 9: .*`total`"))
    expect(page.locator("#fields .error:not(:empty)")).to_be_in_viewport(ratio=0.99)
    expect(page.locator(".lines .faulty")).to_have_text("2")
    expect(code).to_be_focused()
    page.keyboard.type("total")  # The word at fault is selected.
    expect(code).to_have_value("if total > 0:\n    pay(total)")

    cell(page, "State, which lasts from date to date, row 3, name").fill("last")
    press(page, "Price")
    expect(page.locator("input:focus:invalid")).to_have_value("last")
    page.get_by_role("button", name=re.compile("Remove State.*row 3")).click()
    price(page)
    expect(page.locator(".faulty")).to_have_count(0)
    press(page, "Move up: event 2")
    assert [event["dates"] for event in form_request(page)["product"]["events"]] == [[5], 5]


def test_pasted_quotes_are_drawn_with_the_smile_that_was_fitted(page, server):
    page.get_by_label("Example").select_option("smile_put")
    quotes = ["Expiry|90|100|110", "6M|24%||18%", "1Y|23%|20%|18.5%"]
    paste(cell(page, "Quotes, row 1, column 1"), *quotes)
    price(page)
    job = newest_job(server)
    values = [[0.24, None, 0.18], [0.23, 0.2, 0.185]]
    matrix = {"times": ["6M", "1Y"], "strikes": [90, 100, 110], "values": values}
    assert job["request"]["model"]["quotes"] == matrix
    calibration = job["result"]["calibration"]
    early, late = calibration["smiles"]
    assert (early["time"], early["strikes"], late["quoted"]) == (0.5, [90, 110], values[1])
    pairs = [pair for s in (early, late) for pair in zip(s["fitted"], s["quoted"], strict=True)]
    assert max(abs(a - b) for a, b in pairs) == pytest.approx(calibration["worst_error"], abs=1e-7)

    plot = page.locator("#smile canvas")
    expect(plot).to_have_attribute("aria-label", re.compile("^3 quotes"))
    page.get_by_label("Expiry of the smile").select_option("0.5 years")
    expect(plot).to_have_attribute("aria-label", re.compile("^2 quotes"))
    assert painted(page, "smile") > 50


def test_a_bond_is_shown_though_there_was_no_time_for_its_duration(page):
    def without_duration(route):
        text = re.sub(r'"(duration|convexity)":[-0-9.e]+', r'"\1":null', route.fetch().text())
        route.fulfill(body=text, content_type="text/event-stream")

    page.route("**/events", without_duration)
    page.get_by_label("Example").select_option("callable_bond")
    expect(field(page, "/model/projection")).to_be_hidden()
    price(page)
    assert list(figures(page, "#figures")) == ["Clean price", "Accrued interest"]
    expect(page.locator("#boundary")).to_contain_text("as a short rate")
