"""Every example request, the example book and both clients."""

import csv
import json
import re
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from service.examples import EXAMPLES
from tests.deployment import ROOT, environment
from tests.trades import tiny, undisturbed

FOLDER = ROOT / "examples"
CLIENTS = {"python": [sys.executable, FOLDER / "client.py"], "curl": [FOLDER / "client.sh"]}
TRUE_PRICES = {
    "bermudan_put": (4.47781, 4.47781),  # finite differences
    "precise_put": (4.4778107, 4.4778115),  # ls_s36_vol20_t1_bermudan in tests/reference
    "american_put": (4.48667, 4.48667),  # QuantLib's QdFpAmericanEngine
    "max_call": (26.138, 26.174),  # Becker, Cheridito and Jentzen (2019)
    "heston_put": (4.30716, 4.30734),  # heston_berm_put in tests/reference
    "asian_call": (4.17114, 4.17114),  # arouna_asian_vol30_k50 in tests/reference
    "phoenix_note": (98.361, 98.384),  # phoenix_3 in tests/reference
    "note_coupon": (99.4173, 99.4173),  # phoenix_1_memory in tests/reference
    "cliquet_script": (17.4062, 17.4062),  # cliquet in tests/reference
    "smile_put": (4.08644, 4.08644),  # Black's formula
    "bermudan_swaption": (5.37112, 5.37112),  # bermudan_payer in tests/reference
    "callable_bond": (95.81695, 95.81695),  # callable_bond in tests/reference
    "european_call": (10.45058, 10.45058),  # Black-Scholes
}


def run_client(name, file, url):
    variables = environment(url=url, api_key="secret", NO_PROXY="*")
    command = [*CLIENTS[name], file]
    return subprocess.run(command, env=variables, capture_output=True, text=True, timeout=120)


def assert_near_truth(name, low, high):
    """Twice a 95% interval's width is four standard errors; and it must not be wide."""
    least, most = TRUE_PRICES[name]
    reach = (high - low) / 2
    assert low - reach <= most
    assert least <= high + reach
    assert reach < 0.011 * most


def test_the_files_are_the_examples_that_the_server_shows():
    files = {path.stem: json.loads(path.read_text()) for path in FOLDER.glob("*.json")}
    assert files == {name: example["value"] for name, example in EXAMPLES.items()}


@pytest.mark.parametrize("name", EXAMPLES)
def test_a_request_gives_the_price_that_it_states(server, name):
    result = server.price({"seed": 1, **json.loads((FOLDER / f"{name}.json").read_text())})
    assert_near_truth(name, *result["interval"])
    stated = [float(each) for each in re.findall(r"\d+\.\d+", EXAMPLES[name]["description"])]
    assert (stated[0], stated[-1]) == pytest.approx(TRUE_PRICES[name], abs=0.0002)
    if name == "note_coupon":
        assert result["solution"]["interval"] == pytest.approx([2, 2], abs=0.05)


def test_the_curl_client_prices_the_book(server):
    done = run_client("curl", FOLDER / "book.csv", server.url)
    rows = list(csv.DictReader(done.stdout.splitlines()))
    assert [row["status"] for row in rows] == ["succeeded"] * 5, done.stderr
    known = {row["label"].lower().replace(" ", "_"): row for row in rows}
    for name in ("american_put", "bermudan_put", "european_call", "asian_call"):
        assert_near_truth(name, float(known[name]["low"]), float(known[name]["high"]))


@pytest.fixture
def flaky(server):
    """In front of the server: loses the first reply, refuses the next call, then does not wait."""
    calls, ids = [], set()

    class Relay(BaseHTTPRequestHandler):
        def do_GET(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            calls.append(self.headers["Authorization"])
            path = self.path.partition("?")[0] if len(calls) <= 3 else self.path
            reply = server.client.request(
                self.command, path, content=body, headers=self.headers.items()
            )
            ids.add(reply.json()["id"])
            status, content = reply.status_code, reply.content
            if len(calls) == 1:
                return
            if len(calls) == 2:
                status, content = 503, b"{}"
            if len(calls) == 3:
                status, content = 202, json.dumps(reply.json() | {"status": "running"}).encode()
            self.send_response(status)
            self.send_header("Content-Length", str(len(content)))
            self.end_headers()
            self.wfile.write(content)

        do_POST = do_GET

    with HTTPServer(("127.0.0.1", 0), Relay) as relay:
        threading.Thread(target=relay.serve_forever, args=(0.02,)).start()
        yield f"http://127.0.0.1:{relay.server_port}", calls, ids
        relay.shutdown()


@pytest.mark.parametrize("name", CLIENTS)
def test_a_client_rides_out_failures_and_makes_one_job(flaky, tmp_path, name):
    url, calls, ids = flaky
    (tmp_path / "request.json").write_text(json.dumps(tiny(seed=5)))
    done = run_client(name, tmp_path / "request.json", url)
    assert (done.returncode, calls, len(ids)) == (0, ["Bearer secret"] * 4, 1), done.stderr
    shown = (
        json.loads(done.stdout)["result"]["price"] if name == "curl" else done.stdout.split(",")[0]
    )
    assert float(shown) == pytest.approx(undisturbed(tiny(seed=5))["price"], rel=1e-7)


@pytest.mark.parametrize("name", CLIENTS)
def test_a_client_reports_a_refusal(server, tmp_path, name):
    (tmp_path / "request.json").write_text(json.dumps(tiny(seed=-1)))
    done = run_client(name, tmp_path / "request.json", server.url)
    assert (done.returncode, done.stdout, "/seed" in done.stderr) == (1, "", True)
