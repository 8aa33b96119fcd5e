"""A bad request gets a 4xx that names the cause, and never becomes a job."""

import json

import pytest

from tests.deployment import ROOT
from tests.trades import digits, tiny, undisturbed

REFUSED = json.loads((ROOT / "tests/reference/refused.json").read_text())
GOOD = json.dumps(tiny(seed=2, label="é"), ensure_ascii=False)


@pytest.fixture
def refusal(server):
    def post(status, **options):
        before = server.metric("snell_jobs_submitted_total")
        reply = server.client.post("/v1/jobs", **options)
        assert reply.status_code == reply.json()["status"] == status, reply.text
        assert reply.headers["Content-Type"] == "application/problem+json"
        assert server.metric("snell_jobs_submitted_total") == before
        return reply.json()

    return post


@pytest.mark.parametrize("case", REFUSED, ids=lambda case: case["id"])
def test_reference_refusals_name_their_field(refusal, case):
    errors = refusal(422, json=case["request"])["errors"]
    assert any(error["pointer"].startswith(case["pointer"]) for error in errors), errors


def test_a_mistake_in_a_script_has_its_place(refusal):
    events = [{"dates": 2, "do": "pay(1)"}, {"dates": 2, "do": ["x = 1", "pay(x + spto)"]}]
    product = {"type": "script", "maturity": 1, "events": events}
    (error,) = refusal(422, json=tiny() | {"product": product})["errors"]
    assert error["pointer"] == "/product/events/1/do"
    assert error["script"] == {"event": 1, "line": 2, "column": 9}


@pytest.mark.parametrize(
    "spot",
    ["NaN", "Infinity", "-Infinity", "1e999", "9" * 5000, '"NaN"', '"100"', "true", "null", "{}"],
    ids=lambda text: text[:9],
)
def test_what_is_not_a_finite_number_is_named(refusal, spot):
    errors = refusal(422, content=GOOD.replace('"spot": 100', f'"spot": {spot}'))["errors"]
    assert [error["pointer"] for error in errors] == ["/model/spot"]


@pytest.mark.parametrize(
    ("old", "new", "pointer"),
    [
        ('"spot": 100', '"spot": [100, NaN]', "/model/spot/1"),
        ('"spot": 100', '"spot": 100, "spot": 90', "/model/spot"),
        ('"é"', '"\\ud83d"', "/label"),
        ('"label"', '"a/b~"', "/a~1b~0"),
        ('"black_scholes"', '"black-scholes"', "/model/type"),
    ],
)
def test_pointers_lead_into_the_body_as_sent(refusal, old, new, pointer):
    assert refusal(422, content=GOOD.replace(old, new))["errors"][0]["pointer"] == pointer


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (GOOD[:-1].encode(), "line 1"),
        (b'{\n"model": {},\n}', "line"),
        (GOOD.replace('"', "'").encode(), "double quotes"),
        ((GOOD + GOOD).encode(), "Extra data"),
        (GOOD.encode("cp1252"), "UTF-8"),
        (b"\x1f\x8b\x08\x00\xff", "Not valid JSON"),
    ],
    ids=["empty", "cut", "comma", "quotes", "twice", "cp1252", "binary"],
)
def test_malformed_json_is_400_with_the_cause(refusal, content, cause):
    assert cause in refusal(400, content=content)["detail"]


@pytest.mark.parametrize("content", ["null", "[]", "7", '"text"', "{}"])
def test_json_that_is_no_request_is_422(refusal, content):
    assert refusal(422, content=content)["errors"]


@pytest.mark.parametrize("wait", ["61", "-1", "nan", "inf", "soon"])
def test_a_bad_wait_is_named(refusal, wait):
    assert refusal(422, json=tiny(), params={"wait": wait})["errors"][0]["parameter"] == "wait"


def test_a_compressed_body_is_415(refusal):
    problem = refusal(415, content=b"x", headers={"Content-Encoding": "gzip"})
    assert "Content-Encoding" in problem["detail"]


def test_deep_nesting_is_refused_before_it_is_parsed(refusal):
    assert refusal(422, content="[" * 500_000)["limit"] == "max_nesting"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_json_as_windows_tools_write_it_is_read(server, encoding):
    job = server.client.post("/v1/jobs?wait=60", content=GOOD.encode(encoding)).json()
    assert job["request"]["label"] == "é"
    assert digits(job["result"]) == undisturbed(json.loads(GOOD))


def test_brackets_in_a_label_are_not_nesting(server):
    label = '\\"' + "[{" * 40
    assert server.job(server.submit(tiny(label=label)))["request"]["label"] == label


def test_a_wrong_method_lists_the_right_ones(server):
    reply = server.client.put("/v1/jobs")
    assert (reply.status_code, reply.headers["Allow"]) == (405, "GET, POST")
