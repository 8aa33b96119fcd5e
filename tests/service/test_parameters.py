"""Misspelt query parameters, repeated header lines, and HEAD."""

import pytest

from service.http.misspelling import looks_like
from tests.trades import lasting, tiny

BOOK = "right;spot;strike;maturity;volatility;rate\ncall;1,234;1,234;1;20%;5%\n"
MEANT = {
    "decimal": "decimal_mark decimalSeparator Decimal DECIMAL decimals decmal deicmal csv.decimal",
    "date_order": "date-order dateOrder dateorder date_oder date_format dayfirst date_ordering",
    "encoding": "charset encodng file_encoding Encoding enc encode",
    "sheet": "sheet_name sheetName worksheet sheets shet",
    "set": "sets SET set[rate] set.rate set[]",
    "map": "maps mapping column_map",
}
HARMLESS = (
    "_ t ts v cb nocache cache_buster timestamp date time rand nonce utm_source request_id trace"
    " order_id asset reset dataset sitemap max desk seed secret decision ending client key 123"
)


@pytest.mark.parametrize("known", MEANT)
def test_what_looks_meant_for_a_parameter_and_what_does_not(known):
    assert [given for given in MEANT[known].split() if not looks_like(given, known)] == []
    assert [given for given in HARMLESS.split() if looks_like(given, known)] == []


@pytest.mark.parametrize(
    ("query", "known"),
    [("decimal_mark=comma", "decimal"), ("order=DMY", "date_order"), ("charset=x", "encoding")],
)
def test_a_misspelling_that_would_change_the_reading_is_refused(server, query, known):
    reply = server.client.post(f"/v1/batches?wait=30&{query}", content=BOOK)
    (error,) = reply.json()["errors"]
    assert (reply.status_code, error["parameter"]) == (422, query.partition("=")[0])
    assert f"`{known}`" in error["detail"]


def test_other_parameters_and_other_routes_keep_working(server):
    reply = server.client.post("/v1/batches?wait=30&decimal=comma&_=17&order=3", content=BOOK)
    (job,) = reply.json()["jobs"]
    assert job["result"]["price"] == pytest.approx(1.234 * 0.104506, rel=0.01)
    assert server.status(f"{reply.headers['Location']}?decimal_mark=comma&limits=1") == 200
    assert server.client.post("/v1/jobs?decimal_mark=comma", json=tiny()).status_code == 202


def test_a_wait_is_read_from_any_line_of_prefer(server):
    lines = [("Prefer", "return=representation"), ("Prefer", "wait=60")]
    assert server.client.post("/v1/jobs", json=lasting(0.2), headers=lines).status_code == 200


@pytest.mark.parametrize("path", ["/healthz", "/readyz", "/metrics"])
def test_the_health_routes_answer_head(server, path):
    reply = server.client.head(path)
    assert (reply.status_code, reply.content) == (200, b"")
