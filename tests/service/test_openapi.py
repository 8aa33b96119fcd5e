"""The service against its own OpenAPI document."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.deployment import ROOT, environment

CHECKS = (
    "not_a_server_error",
    "status_code_conformance",
    "content_type_conformance",
    "response_headers_conformance",
    "response_schema_conformance",
    "ignored_auth",
)
# Walking every bound of the request's schema takes thousands of calls; once is enough for CI.
ONE_WALK = """
[[operations]]
include-name = "POST /v1/batches"
phases.coverage.enabled = false
"""


@pytest.mark.parametrize(
    ("examples", "config"),
    [
        pytest.param(25, ONE_WALK, id="quick"),
        pytest.param(500, "", id="all", marks=pytest.mark.long),
    ],
)
def test_schemathesis_finds_no_500_and_no_reply_outside_the_schema(deployment, examples, config):
    (deployment.folder / "schemathesis.toml").write_text(config)
    limits = {"max_seconds": 1, "max_paths": 100_000, "max_dates": 100, "max_training_bytes": "64m"}
    server = deployment.serve(api_keys="fuzz", **limits).wait_until()
    command = [Path(sys.executable).parent / "schemathesis", "run", f"{server.url}/openapi.json"]
    command += ["--header", "Authorization: Bearer fuzz", "--checks", ",".join(CHECKS)]
    command += ["--max-examples", str(examples), "--seed", "1", "--generation-database", "none"]
    command += ["--suppress-health-check", "all", "--request-timeout", "70", "--no-color"]
    run = subprocess.run(
        command,
        cwd=deployment.folder,
        env=environment(NO_PROXY="*"),
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stdout[-8000:] + run.stderr
    assert server.metric("snell_jobs_ended_total", status="succeeded") > 0
    assert [record for record in server.records if record["level"] == "error"] == []


def test_the_reference_page_loads_nothing_from_another_host(server):
    links = re.findall(r'(?:src|href)="([^"]*)"', server.client.get("/docs").text)
    assert len(links) >= 2
    assert all(re.match("/[a-z]", link) and server.status(link) == 200 for link in links)


def test_the_manual_lists_every_route(server):
    paths = server.client.get("/openapi.json").json()["paths"]
    manual = (ROOT / "docs/api.md").read_text()
    routes = [f"`{method.upper()} {path}`" for path in paths for method in paths[path]]
    assert [route for route in routes if route not in manual] == []
