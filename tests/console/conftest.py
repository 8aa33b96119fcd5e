"""A real browser on the console of a real server."""

import pytest
from playwright.sync_api import expect, sync_playwright

expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser(chromium_path):
    # Not for the whole session: Playwright keeps an event loop running in this thread.
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium_path)


@pytest.fixture(scope="module")
def tab(browser):
    """One for all of a file's tests, since opening a tab costs more than most of them."""
    faults = []
    with browser.new_context() as context:
        page = context.new_page()
        page.on("pageerror", lambda error: faults.append(error))
        page.on(
            "console", lambda line: "Content Security" in line.text and faults.append(line.text)
        )
        local = ("http://127.0.0.1:", "blob:", "data:")
        page.on("request", lambda sent: sent.url.startswith(local) or faults.append(sent.url))
        yield page, faults


@pytest.fixture
def blank(tab):
    """A page whose test fails if it throws, or asks anything of another host."""
    page, faults = tab
    faults.clear()
    page.set_viewport_size({"width": 1360, "height": 900})
    yield page
    page.unroute_all()
    page.evaluate("sessionStorage.clear()")
    assert faults == []


@pytest.fixture
def page(blank, server):
    blank.goto(server.url)
    expect(blank.locator("[name='/model/spot']")).to_have_value("36")
    return blank
