"""What a person does at the console, and what they then see."""

import json

from playwright.sync_api import expect

MARKUP = "<img src=x onerror=alert(1)> it's $HOME"


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def type_request(page, request):
    page.locator("#json").evaluate("details => details.open = true")
    page.locator("#json-text").fill(json.dumps(request))


def form_request(page):
    """What the form's own fields make."""
    page.locator("#fields").dispatch_event("change")
    return json.loads(page.locator("#json-text").input_value())


def newest_job(server):
    return server.client.get("/v1/jobs?limit=1").json()["jobs"][0]


def choose(page, text):
    page.get_by_role("link", name="Book", exact=True).click()
    file = {"name": "desk.csv", "mimeType": "text/csv", "buffer": text.encode("utf-16")}
    page.get_by_label("Book, as CSV").set_input_files(file)


def upload(page, text):
    choose(page, text)
    press(page, "Price the book")


def painted(page, plot):
    """Pixels in the colour of a plot's data, which its axes and grid do not have."""
    return page.locator(f"#{plot} canvas").evaluate(
        """canvas => {
            const {data} = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
            return data.filter((red, at) => at % 4 == 0 && data[at + 1] - red > 60).length;
        }"""
    )


def field(page, pointer):
    return page.locator(f"[name='{pointer}']")


def cell(page, name):
    return page.get_by_label(name, exact=True)


def price(page):
    press(page, "Price")
    expect(page.locator("#status")).to_contain_text("Priced")


def paste(box, *rows):
    """Through the clipboard, as a spreadsheet puts it there."""
    text = "".join("\t".join(row.split("|")) + "\r\n" for row in rows)
    box.page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    box.page.evaluate("text => navigator.clipboard.writeText(text)", text)
    box.press("Control+V")


def figures(page, selector):
    """A list of figures, by name."""
    texts = page.locator(f"{selector} > div").all_inner_texts()
    return {name: value for name, value, *_ in map(str.splitlines, texts)}


def fits_a_phone(page):
    page.set_viewport_size({"width": 320, "height": 640})
    page.wait_for_timeout(100)  # Plots follow their boxes a frame later.
    return page.evaluate("document.documentElement.scrollWidth") == 320
