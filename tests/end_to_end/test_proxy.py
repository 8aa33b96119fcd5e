"""Behind a real nginx, with the block that the manual gives."""

import httpx
import pytest
from playwright.sync_api import expect, sync_playwright

from tests.conftest import installed
from tests.deployment import Deployment, Program, eventually, free_port, from_manual
from tests.trades import tiny, wide_book

CONFIGURATION = """
daemon off; master_process off; pid nginx.pid; error_log stderr notice;
events {}
http {
    access_log off;
    client_body_temp_path body; proxy_temp_path proxy;
    fastcgi_temp_path unused; uwsgi_temp_path unused; scgi_temp_path unused;
    server { listen 127.0.0.1:PORT; LOCATION }
}
"""


@pytest.fixture(scope="module")
def proxy(server, tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("nginx"), free_port()
    location = from_manual("nginx").replace("http://127.0.0.1:8000", server.url)
    text = CONFIGURATION.replace("PORT", str(port)).replace("LOCATION", location)
    (folder / "nginx.conf").write_text(text)
    command = [installed("nginx"), "-p", folder, "-c", "nginx.conf", "-e", "stderr"]
    base = f"http://127.0.0.1:{port}"
    with Deployment(folder) as deployment, httpx.Client(base_url=base, trust_env=False) as client:
        client.timeout = 90
        nginx = deployment.own(Program(command, deployment.log("nginx")))
        eventually(lambda: nginx.process.net_connections())
        yield client


def test_each_location_leads_to_what_was_submitted(proxy):
    job = proxy.post("/snell/v1/jobs", json=tiny())
    batch = proxy.post("/snell/v1/batches?limit=0", content=wide_book(2, rows=20))
    for reply in (job, batch):
        assert proxy.get(f"{reply.headers['Location']}?wait=60").json()["id"] == reply.json()["id"]
    assert proxy.get("/snell/v1/jobs/", follow_redirects=True).status_code == 200


def test_the_console_prices_and_the_reference_loads(proxy, chromium_path):
    # By a name other than localhost, a browser sends `Origin` alone, and no `Sec-Fetch-Site`.
    home = f"http://desk:{proxy.base_url.port}/snell/"
    rules = ["--host-resolver-rules=MAP desk 127.0.0.1, MAP * ~NOTFOUND", "--no-proxy-server"]
    with sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=chromium_path, args=rules).new_page()
        replies = []
        page.on("response", lambda reply: replies.append((reply.url, reply.status)))
        page.goto(home, wait_until="networkidle")
        with page.expect_response(lambda reply: reply.request.method == "POST") as submission:
            page.get_by_role("button", name="Price", exact=True).click()
        assert submission.value.ok
        page.goto(f"{home}docs")
        expect(page.get_by_text("/v1/batches").first).to_be_visible(timeout=60_000)
    assert [url for url, status in replies if status >= 400] == []
    assert proxy.get("/snell/openapi.json").json()["servers"] == [{"url": "/snell"}]


@pytest.mark.parametrize("prefix", ["//elsewhere.example", "/a'><b>", "/..", "http://a", "/"])
def test_a_prefix_that_is_no_plain_path_is_ignored(server, prefix):
    reply = server.client.post("/v1/jobs", json=tiny(), headers={"X-Forwarded-Prefix": prefix})
    assert reply.headers["Location"] == f"/v1/jobs/{reply.json()['id']}"


def test_a_prefix_is_not_remembered_for_other_callers(server):
    server.client.get("/openapi.json", headers={"X-Forwarded-Prefix": "/mine"})
    assert "servers" not in server.client.get("/openapi.json").json()
