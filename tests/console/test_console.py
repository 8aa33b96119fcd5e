"""The console, used as a person would use it."""

import csv
import json
import re
import subprocess

import pytest
from playwright.sync_api import expect

from service.examples import BERMUDAN_PUT, EXAMPLES
from tests.books.sheets import PUT, QUICK, sheet
from tests.console.browsing import (
    MARKUP,
    field,
    figures,
    fits_a_phone,
    form_request,
    newest_job,
    painted,
    press,
    price,
    type_request,
    upload,
)
from tests.deployment import environment
from tests.trades import endless, tiny


def test_a_price_by_keyboard_alone_with_its_bracket_greeks_method_and_plots(page, server):
    def tab_to(selector):
        for _ in range(40):
            page.keyboard.press("Tab")
            if page.locator(f"{selector}:focus").count():
                return
        pytest.fail(f"Tab never reaches {selector}")

    tab_to("[name='/model/volatility']")
    page.keyboard.type("20%")
    tab_to("[value=delta]")
    page.keyboard.press("Space")
    tab_to("#price")
    page.keyboard.press("Enter")
    expect(page.locator("#status")).to_contain_text("Priced in")

    job = newest_job(server)
    result = job["result"]
    assert job["request"] == BERMUDAN_PUT | {"greeks": ["delta"], "seed": result["seed"]}
    assert float(page.locator("#value").inner_text()) == pytest.approx(result["price"], abs=1e-4)
    low, high = map(float, re.findall(r"\d\.\d+", page.locator("#interval").inner_text()))
    assert low <= result["interval"][0] < result["interval"][1] <= high < low + 0.02
    name, delta, _, unit = page.locator("#greek-rows tr").inner_text().split("\t")
    assert (name, unit) == ("Delta", "per unit of spot")
    assert float(delta) == pytest.approx(result["greeks"]["delta"]["value"], abs=1e-3)

    expect(page.locator("#method")).to_be_hidden()
    tab_to("#how summary")
    page.keyboard.press("Enter")
    shown = figures(page, "#bound-figures")
    for name in ("lower", "upper"):
        assert float(shown[f"{name.title()} bound"].split()[0]) == pytest.approx(
            result[name]["value"], abs=1e-3
        )
    expect(page.locator("#method")).to_contain_text(f"policy: {result['method']['policy']}")
    assert all(painted(page, plot) > 50 for plot in ("probability", "boundary"))

    assert fits_a_phone(page)
    expect(page.locator("#boundary canvas")).to_have_css("width", re.compile(r"^2\d\dpx"))


def test_no_answer_stands_unmarked_beside_another_trade(page):
    banner, value = page.locator("#stale"), page.locator("#value")
    price(page)
    expect(banner).to_be_hidden()
    field(page, "/product/strike").fill("41")
    expect(banner).to_be_visible()
    expect(value).to_have_css("text-decoration-line", "line-through")
    expect(page.locator("#example-note")).to_be_hidden()
    field(page, "/product/strike").fill("40")
    expect(banner).to_be_hidden()
    for edited in (BERMUDAN_PUT | {"seed": 1}, "no request"):
        type_request(page, edited)
        expect(banner).to_be_visible()

    type_request(page, endless())
    press(page, "Price")
    expect(banner).to_be_hidden()
    expect(value).to_be_visible()
    field(page, "/model/spot").fill("37")
    expect(banner).to_be_visible()
    page.get_by_label("Example").select_option("european_call")
    expect(page.locator("#cancel")).to_be_disabled()  # The last word of the old job has come.
    expect(page.locator("#answers :is(#value, figure, #stale):visible")).to_have_count(0)

    price(page)
    expect(page.locator("#convergence")).to_be_hidden()  # It took one round.


@pytest.mark.parametrize(
    ("mesh", "said"),
    [(True, "are the ends of the interval"), (False, "allowance for the time steps is included")],
)
def test_it_says_what_an_americans_lower_and_upper_are(page, mesh, said):
    request = EXAMPLES["american_put"]["value"] | {"greeks": [], "method": {"mesh": mesh}}
    type_request(page, request | {"accuracy": {"rel_tolerance": 0.02}})
    price(page)
    page.get_by_text("How it was priced").click()
    expect(page.locator("#bounds")).to_contain_text(said)
    assert ("Upper bound" in figures(page, "#bound-figures")) != mesh


def test_the_form_holds_every_example_and_every_kind_of_value(page):
    for name, example in EXAMPLES.items():
        page.get_by_label("Example").select_option(name)
        assert form_request(page) == example["value"]
    bond = {"type": "bond", "face": 1, "maturity": "2035-01-01", "calls": [{"time": 1, "price": 1}]}
    method = {"antithetic": False, "controls": [], "basis": {"family": "hinge"}, "steps": 8}
    request = tiny(product=bond, method=method, label="007", risk={"horizon": 0.1}, seed=0)
    request["model"] = request["model"] | {"correlation": [[1, 0.5], [0.5, 1]]}
    type_request(page, request)
    assert form_request(page) == request


def test_a_model_that_is_new_to_the_schema_appears_in_the_form(blank, server):
    document = server.client.get("/openapi.json").json()
    schemas = document["components"]["schemas"]
    fields = {"type": {"const": "novel"}, "spot": {"type": "number"}, "wobble": {"type": "number"}}
    schemas["Novel"] = {"type": "object", "properties": fields, "required": list(fields)}
    schemas["Request"]["properties"]["model"]["oneOf"].append(
        {"$ref": "#/components/schemas/Novel"}
    )
    blank.route("**/openapi.json", lambda route: route.fulfill(json=document))
    blank.goto(server.url)
    blank.locator("[name='/model/type']").select_option("novel")
    blank.get_by_label("Wobble").fill("3")
    assert form_request(blank)["model"] == {"type": "novel", "spot": 36, "wobble": 3}


def test_errors_show_at_their_fields_until_corrected(page):
    page.get_by_label("Volatility").fill("20")
    page.get_by_label("Dates", exact=True).fill("[0.5, soon]")
    page.get_by_label("Strike").fill("100%")
    press(page, "Price")
    expect(page.get_by_label("Volatility")).to_have_accessible_description(re.compile("percentage"))
    expect(page.get_by_label("Volatility")).to_be_focused()
    expect(page.get_by_label("Dates", exact=True)).to_have_accessible_description(
        re.compile("At 1: .*ISO")
    )
    expect(page.get_by_label("Strike")).to_have_attribute("aria-invalid", "true")

    type_request(page, tiny(colour="red"))
    press(page, "Price")
    expect(page.locator("#request-error")).to_contain_text("/colour: Unknown field")
    type_request(page, tiny(label=MARKUP, model=tiny()["model"] | {"rate": 0.3}))
    press(page, "Price")
    expect(page.locator("#status")).to_contain_text(f"{MARKUP}: Priced")
    expect(page.locator("#result .warnings li")).to_have_count(1)
    expect(page.locator("[aria-invalid=true], img")).to_have_count(0)


def test_the_interval_narrows_live_until_cancelled(page, server):
    type_request(page, endless())
    press(page, "Price")
    plot = page.locator("#convergence canvas")
    try:
        expect(plot).to_have_attribute("aria-label", re.compile("estimates"))
        first, last = re.findall(r"\d\.\d+", plot.get_attribute("aria-label"))
        assert float(last) < float(first)
        expect(page.locator("#progress")).to_be_visible()
    finally:
        press(page, "Cancel")
    expect(page.locator("#status")).to_contain_text("Cancelled")
    assert newest_job(server)["status"] == "cancelled"


def test_methods_are_compared_by_error_and_time(page):
    type_request(page, BERMUDAN_PUT | {"accuracy": {"paths": 4096}, "method": {"scheme": "qe"}})
    press(page, "Compare")
    expect(page.locator("#comparison-status")).to_have_text("Done.")
    rows = [text.split("\t") for text in page.locator("#comparison-rows tr").all_inner_texts()]
    table = {name: cells for name, *cells in rows}
    plain, automatic = table["Plain Monte Carlo"], table["Automatic"]
    assert float(automatic[0]) == pytest.approx(4.47781, abs=0.002)
    assert float(automatic[1]) < float(plain[1]) / 10
    assert float(plain[3]) > 0
    assert "No such scheme" in table["As in the form"][-1]


def test_the_copied_command_prices_the_same_request(page):
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    request = tiny(seed=3, label=MARKUP)
    type_request(page, request)
    press(page, "Copy as curl")
    expect(page.locator("#command-note")).to_have_text("Copied.")
    command = ["sh", "-c", page.evaluate("navigator.clipboard.readText()")]
    job = json.loads(subprocess.check_output(command, env=environment(NO_PROXY="*")))
    assert (job["status"], job["request"]) == ("succeeded", request)


def test_a_book_goes_up_and_its_results_come_down(page):
    dated = {"label": MARKUP, "maturity": "03/04/2031", "valuation_date": "2031-01-01"}
    rows = [dated, {"spot": "x", "desk": "FX"}, *[{}] * 100]
    upload(page, sheet(*rows, base=PUT | QUICK, delimiter=";"))
    expect(page.locator("#book-error")).to_contain_text("ambiguous")
    expect(page.get_by_label("Dates like")).to_be_focused()
    page.get_by_label("Dates like").select_option("dmy")
    press(page, "Price the book")
    expect(page.locator("#book-status")).to_have_text("desk.csv: 101 of 102 priced, 1 failed.")

    page.reload()
    lines = page.locator("#book-rows tbody")
    expect(lines.first).to_contain_text(MARKUP)
    expect(lines.nth(1).locator(".faulty")).to_have_text("x")
    expect(lines.nth(1)).to_contain_text("row 3, column spot")
    expect(page.locator("#book-warnings")).to_contain_text("desk")
    shown = float(lines.first.locator(".lead").inner_text().split()[0])
    press(page, "Next")
    expect(lines).to_have_count(2)
    press(page, "Find failed rows")
    expect(lines).to_have_count(100)
    with page.expect_download() as download:
        press(page, "Download results")
    results = list(csv.DictReader(download.value.path().read_text().splitlines(), delimiter=";"))
    assert (download.value.suggested_filename, len(results)) == ("desk-priced.csv", 102)
    assert float(results[0]["price"]) == pytest.approx(shown, abs=0.01)
    assert fits_a_phone(page)


def test_a_key_opens_a_guarded_server_and_a_book_can_be_cancelled(blank, deployment):
    api = deployment.api(redis_url=deployment.redis().url, api_keys="sesame")
    blank.goto(api.url)
    expect(blank.get_by_label("Spot")).to_be_visible()
    press(blank, "Price")
    expect(blank.locator("#request-error")).to_contain_text("needs an API key")
    expect(blank.get_by_label("API key")).to_be_focused()
    blank.keyboard.type("sesame")
    press(blank, "Price")
    expect(blank.locator("#status")).to_contain_text("Queued")
    press(blank, "Copy as curl")
    expect(blank.locator("#command-text")).to_contain_text("Bearer $SNELL_API_KEY")
    assert "sesame" not in blank.content()

    assert api.client.post("/console/reading", content=sheet({})).status_code == 401
    upload(blank, sheet({}, {}))
    expect(blank.locator("#reading-status")).to_have_text("It has 2 trades.")
    expect(blank.locator("#book-status")).to_contain_text("0 of 2 priced")
    press(blank, "Cancel")
    expect(blank.locator("#book-status")).to_have_text("desk.csv: 0 of 2 priced, 2 cancelled.")


def test_the_reference_draws_itself_from_this_host_alone(page):
    page.get_by_role("link", name="API reference").click()
    expect(page.get_by_text("/v1/batches").first).to_be_visible()


def test_only_the_consoles_own_files_are_served(server):
    assert "MIT" in server.client.get("/console/uPlot.LICENSE.txt").text
    assert [server.status(f"/console/{name}") for name in ("vendor", "..%2Fapp.py")] == [404, 404]
