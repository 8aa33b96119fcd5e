"""Submit, wait, follow, list and cancel, over HTTP."""

import json
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest

from service.http import schemas
from tests.deployment import eventually
from tests.trades import digits, endless, lasting, tiny, undisturbed


@contextmanager
def running(server):
    id = server.submit(endless())
    try:
        yield id
    finally:
        server.client.delete(f"/v1/jobs/{id}")


def events(reply):
    name = None
    for line in reply.iter_lines():
        if line.startswith("event: "):
            name = line.removeprefix("event: ")
        elif line.startswith("data: "):
            yield name, json.loads(line.removeprefix("data: "))


def test_a_job_is_accepted_and_then_priced_as_in_process(server):
    request = tiny(seed=11, label='Zürich "A" <b>\n=1+1 \U0001f4c8')
    reply = server.client.post("/v1/jobs", json=request)
    assert (reply.status_code, reply.headers["Retry-After"]) == (202, "1")
    assert schemas.Job(**reply.json()).status == "queued"

    job = server.client.get(reply.headers["Location"], params={"wait": 60}).json()
    assert list(job) == list(schemas.Job.model_fields)
    assert (job["status"], job["attempts"], job["error"]) == ("succeeded", 1, None)
    assert job["request"] == request
    assert job["created_at"] <= job["started_at"] <= job["finished_at"]
    assert (job["progress"]["phase"], job["progress"]["fraction"]) == ("done", 1)
    assert digits(job["result"]) == undisturbed(request)


@pytest.mark.parametrize(
    "how", [{"params": {"wait": 60}}, {"headers": {"Prefer": "respond-async, wait=600"}}]
)
def test_waiting_gives_the_ended_job(server, how):
    reply = server.client.post("/v1/jobs", json=tiny(), **how)
    assert (reply.status_code, reply.json()["status"]) == (200, "succeeded")
    assert "Retry-After" not in reply.headers


def test_a_drawn_seed_is_returned_and_repeats_the_price(server):
    job = server.job(server.submit(tiny()), wait=60)
    assert job["result"]["seed"] == job["request"]["seed"] < 2**53
    assert digits(server.price(job["request"])) == digits(job["result"])
    assert server.price(tiny())["seed"] != job["result"]["seed"]


def test_a_wait_that_runs_out_gives_the_job_as_it_stands(server):
    reply = server.client.post("/v1/jobs?wait=0.2", json=endless())
    job = server.client.delete(reply.headers["Location"]).json()
    assert (reply.status_code, reply.json()["result"]) == (202, None)
    assert job["status"] == "cancelled"


def test_cancelling_ends_every_wait_and_stream(server):
    with running(server) as id, ThreadPoolExecutor() as pool:
        waits = [pool.submit(server.job, id, 60) for _ in range(3)]
        with server.client.stream("GET", f"/v1/jobs/{id}/events") as stream:
            eventually(lambda: server.metric("snell_open_waits") == 4)
            cancelled = server.client.delete(f"/v1/jobs/{id}").json()
            assert list(events(stream))[-1] == ("end", cancelled)
        assert [wait.result(30) for wait in waits] == [cancelled] * 3
        assert (cancelled["status"], cancelled["result"]) == ("cancelled", None)


def test_cancelling_an_ended_job_changes_nothing(server):
    job = server.job(server.submit(tiny()), wait=60)
    assert server.client.delete(f"/v1/jobs/{job['id']}").json() == job


def test_events_show_the_interval_narrowing_and_then_the_end(server):
    id = server.submit(lasting(3))
    with server.client.stream("GET", f"/v1/jobs/{id}/events") as stream:
        assert stream.headers["Content-Type"].startswith("text/event-stream")
        *before, last = events(stream)
    assert last == ("end", server.job(id))
    assert {name for name, _ in before} == {"progress"}
    progress = [job["progress"] for _, job in [*before, last]]
    fractions = [each["fraction"] for each in progress]
    assert fractions == sorted(fractions)
    intervals = [each["interval"] for each in progress if each["interval"]]
    assert intervals[0][1] - intervals[0][0] > intervals[-1][1] - intervals[-1][0]


def test_the_stream_of_an_ended_job_is_its_end(server):
    job = server.job(server.submit(tiny()), wait=60)
    assert list(events(server.client.get(f"/v1/jobs/{job['id']}/events"))) == [("end", job)]
    eventually(lambda: server.metric("snell_open_waits") == 0)


def test_pages_miss_and_repeat_nothing_while_jobs_arrive(server):
    ids = [server.submit(tiny()) for _ in range(7)]
    seen, query = [], {"limit": 3}
    while len(seen) < len(ids):
        page = server.client.get("/v1/jobs", params=query).json()
        seen += [job["id"] for job in page["jobs"]]
        query["cursor"] = page["next_cursor"]
        server.submit(tiny())
    assert seen[: len(ids)] == ids[::-1]


@pytest.mark.parametrize("id", ["0" * 32, "nonsense", "*", "%00", "%0A" + "0" * 32])
@pytest.mark.parametrize(("method", "tail"), [("GET", ""), ("GET", "/events"), ("DELETE", "")])
def test_an_unknown_job_is_404(server, method, id, tail):
    reply = server.client.request(method, f"/v1/jobs/{id}{tail}")
    assert (reply.status_code, reply.headers["Content-Type"]) == (404, "application/problem+json")


def test_concurrent_repeats_of_an_idempotency_key_make_one_job(server):
    headers = {"Idempotency-Key": str(uuid.uuid4())}
    before = server.metric("snell_jobs_submitted_total")

    def post(_):
        return server.client.post("/v1/jobs?wait=60", json=tiny(), headers=headers).json()

    with ThreadPoolExecutor(20) as pool:
        jobs = list(pool.map(post, range(40)))
    assert jobs == [server.job(jobs[0]["id"])] * 40
    assert jobs[0]["status"] == "succeeded"
    assert server.metric("snell_jobs_submitted_total") == before + 1


def test_an_idempotency_key_goes_with_one_request_however_it_is_spelt(server):
    headers = {"Idempotency-Key": f"{uuid.uuid4()} *:{{}}"}
    id = server.submit(tiny(), headers=headers)
    respelt = json.dumps(tiny(), indent=2, sort_keys=True)
    assert server.client.post("/v1/jobs", content=respelt, headers=headers).json()["id"] == id
    reply = server.client.post("/v1/jobs", json=tiny(seed=1), headers=headers)
    assert (reply.status_code, reply.json()["errors"][0]["parameter"]) == (422, "Idempotency-Key")


def test_a_refused_request_does_not_use_up_its_idempotency_key(server):
    headers = {"Idempotency-Key": str(uuid.uuid4())}
    assert server.client.post("/v1/jobs", json={}, headers=headers).status_code == 422
    assert server.client.post("/v1/jobs", json=tiny(), headers=headers).status_code == 202
