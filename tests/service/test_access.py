"""Keys, and what protects a server that has none."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from playwright.sync_api import sync_playwright

from service.http.access import ANONYMOUS, Gate
from service.settings import Settings
from service.startup.listening import open_port
from tests.deployment import Deployment, eventually
from tests.trades import tiny
from workers.startup import StartupError

ANN, BOB = ({"Authorization": f"Bearer {key}"} for key in ("ann-s3cret", "bob-s3cret"))


@pytest.fixture(scope="module")
def keyed(tmp_path_factory):
    with Deployment(tmp_path_factory.mktemp("keys")) as deployment:
        url = deployment.redis().url
        yield deployment.api(redis_url=url, api_keys="ann-s3cret, bob-s3cret", log_level="debug")


@pytest.mark.parametrize(
    "authorization",
    [None, "Bearer", "Bearer ann", "Bearer ann-s3cret2", "Basic ann-s3cret", b"Bearer \xe9"],
)
def test_every_route_of_the_api_needs_a_key(keyed, authorization):
    headers = {"Authorization": authorization} if authorization else {}
    paths = keyed.client.get("/openapi.json").json()["paths"]
    routes = [(method, path) for path in paths if path.startswith("/v1") for method in paths[path]]
    assert len(routes) >= 5
    for method, path in routes:
        reply = keyed.client.request(method, path.replace("{id}", "0" * 32), headers=headers)
        assert (reply.status_code, reply.headers["WWW-Authenticate"]) == (401, "Bearer"), path


def test_a_key_sees_and_cancels_only_its_own_jobs(keyed):
    same_key = {"Idempotency-Key": "monday"}
    anns, bobs = (keyed.submit(tiny(), headers=who | same_key) for who in (ANN, BOB))
    for method, tail in [("GET", ""), ("GET", "?wait=5"), ("GET", "/events"), ("DELETE", "")]:
        assert (
            keyed.client.request(method, f"/v1/jobs/{anns}{tail}", headers=BOB).status_code == 404
        )
    assert [job["id"] for job in keyed.client.get("/v1/jobs", headers=BOB).json()["jobs"]] == [bobs]
    assert keyed.client.get(f"/v1/jobs/{anns}", headers=ANN).json()["status"] == "queued"


def test_logs_and_metrics_hold_no_secret(keyed):
    keyed.client.get("/v1/jobs?key=ann-s3cret", headers={"Authorization": "Bearer wrong-s3cret"})
    id = keyed.submit(tiny(label="s3cret client"), headers=ANN | {"Idempotency-Key": "s3cret"})
    eventually(lambda: any(record.get("job_id") == id for record in keyed.records))
    assert len(keyed.records) == len(keyed.output.splitlines())
    for text in (keyed.output, keyed.client.get("/metrics").text):
        assert not any(secret in text for secret in ("s3cret", "p@ss", "p%40ss"))


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://elsewhere.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
        {"Host": "rebound.example", "Sec-Fetch-Site": "same-origin"},
    ],
)
def test_without_keys_another_origin_is_refused(server, headers):
    for method in ("GET", "POST"):
        reply = server.client.request(method, "/v1/jobs", json=tiny(), headers=headers)
        assert reply.status_code == 403
        assert "Access-Control-Allow-Origin" not in reply.headers


@pytest.mark.parametrize("host", ["localhost:8000", "[::1]:8000", "api", "Snell.Example:443"])
def test_without_keys_local_and_allowed_names_are_served(host):
    gate = Gate(Settings(allowed_hosts=("snell.example",)))
    assert gate.owner({"host": host, "origin": f"http://{host}"}) == ANONYMOUS


class _EmptyPage(BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_response(200)
        self.send_header("Content-Type", "text/html")
        self.end_headers()


def test_in_a_browser_only_the_servers_own_pages_can_submit_or_read(server, chromium_path):
    attempt = """async ([url, body]) => {
        const tries = [{method: "POST", body, mode: "no-cors"}, {method: "POST", body}, {}];
        return Promise.all(tries.map(how => fetch(url, how).then(reply => reply.status, () => 0)));
    }"""
    arguments = [f"{server.url}/v1/jobs", json.dumps(tiny())]
    before = server.metric("snell_jobs_submitted_total")
    with ThreadingHTTPServer(("127.0.0.1", 0), _EmptyPage) as other, sync_playwright() as driver:
        threading.Thread(target=other.serve_forever, daemon=True).start()
        offline = ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
        page = driver.chromium.launch(executable_path=chromium_path, args=offline).new_page()
        page.goto(f"http://127.0.0.1:{other.server_port}")
        other.shutdown()
        assert page.evaluate(attempt, arguments) == [0, 0, 0]
        assert server.metric("snell_jobs_submitted_total") == before
        page.goto(f"{server.url}/healthz")
        assert page.evaluate(attempt, arguments) == [202, 202, 200]


@pytest.mark.parametrize("host", ["0.0.0.0", "::"])
def test_without_keys_it_will_not_listen_beyond_loopback(host):
    with pytest.raises(StartupError, match=r"SNELL_API_KEYS.*--allow-anonymous"):
        open_port(Settings(host=host, port=0))


@pytest.mark.parametrize("guard", [{"api_keys": ("key",)}, {"allow_anonymous": True}])
def test_with_keys_or_the_flag_it_will(monkeypatch, guard):
    monkeypatch.setattr("socket.create_server", lambda address, **_: address)
    assert open_port(Settings(host="0.0.0.0", port=8000, **guard)) == ("0.0.0.0", 8000)
