"""Past a limit, the reply names it. There are no workers here, so jobs stay queued."""

import socket
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlsplit

import pytest

from tests.deployment import Deployment, eventually
from tests.trades import bermudan, tiny

LIMITS = {
    "max_body_bytes": "2k",
    "max_nesting": 5,
    "max_assets": 3,
    "max_dates": 60,
    "max_paths": 5000,
    "max_seconds": 20,
    "max_training_bytes": "64m",
    "max_waits": 2,
    "max_queue_depth": 3,
}


@pytest.fixture(scope="module")
def limited(tmp_path_factory):
    with Deployment(tmp_path_factory.mktemp("limits")) as deployment:
        yield deployment.api(redis_url=deployment.redis().url, **LIMITS)


@pytest.fixture
def api(limited):
    yield limited
    for job in limited.client.get("/v1/jobs").json()["jobs"]:
        limited.client.delete(f"/v1/jobs/{job['id']}")


def assert_names(reply, status, limit):
    assert (reply.status_code, reply.json().get("limit")) == (status, limit), reply.text
    assert f"SNELL_{limit.upper()}" in reply.json()["detail"]
    assert ("Retry-After" in reply.headers) == (status == 429)


def with_assets(assets):
    request = tiny()
    return request | {
        "model": request["model"] | {"spot": [100] * assets},
        "product": request["product"] | {"type": "basket", "aggregate": "max"},
    }


def with_dates(dates):
    request = bermudan(1000)
    exercise = {"style": "bermudan", "dates": dates}
    return request | {"product": request["product"] | {"exercise": exercise}}


@pytest.mark.parametrize(
    ("limit", "request_of", "within", "past", "pointer"),
    [
        ("max_assets", with_assets, 3, 4, "/model"),
        ("max_dates", with_dates, 60, 61, "/product/exercise"),
        ("max_paths", bermudan, 5000, 5001, "/accuracy/paths"),
        ("max_seconds", lambda n: tiny(accuracy={"max_seconds": n}), 20, 21, "/accuracy/max_sec"),
        (
            "max_training_bytes",
            lambda n: bermudan(1000, method={"training_paths": n}),
            2048,
            10**6,
            "/method/training_paths",
        ),
    ],
)
def test_the_size_of_a_request(api, limit, request_of, within, past, pointer):
    reply = api.client.post("/v1/jobs", json=request_of(past))
    assert_names(reply, 422, limit)
    assert reply.json()["errors"][0]["pointer"].startswith(pointer)
    assert api.client.post("/v1/jobs", json=request_of(within)).status_code == 202


def test_nesting(api):
    assert_names(api.client.post("/v1/jobs", content="[" * 6 + "]" * 6), 422, "max_nesting")


def test_a_body_of_unstated_length(api):
    chunks = (b" " * 1000 for _ in range(3))
    assert_names(api.client.post("/v1/jobs", content=chunks), 413, "max_body_bytes")


def test_a_large_body_is_refused_before_it_is_sent(api):
    with socket.create_connection(("127.0.0.1", urlsplit(api.url).port), 20) as connection:
        connection.sendall(
            b"POST /v1/jobs HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9999999999\r\n\r\n"
        )
        assert connection.recv(100).startswith(b"HTTP/1.1 413")


def test_queue_depth(api):
    ids = [api.submit(tiny(), headers={"Idempotency-Key": str(n)}) for n in range(3)]
    assert_names(api.client.post("/v1/jobs", json=tiny()), 429, "max_queue_depth")
    assert api.metric("snell_queue_depth") == 3
    assert api.submit(tiny(), headers={"Idempotency-Key": "0"}) == ids[0]
    api.client.delete(f"/v1/jobs/{ids[0]}")
    assert api.client.post("/v1/jobs", json=tiny()).status_code == 202


def test_open_waits(api):
    id = api.submit(tiny())
    with ThreadPoolExecutor() as pool, api.client.stream("GET", f"/v1/jobs/{id}/events"):
        pool.submit(api.job, id, 60)
        eventually(lambda: api.metric("snell_open_waits") == 2)
        replies = [
            api.client.get(f"/v1/jobs/{id}?wait=1"),
            api.client.get(f"/v1/jobs/{id}/events"),
            api.client.post("/v1/jobs?wait=1", json=tiny()),
        ]
        queued = api.metric("snell_queue_depth")
        api.client.delete(f"/v1/jobs/{id}")
    for reply in replies:
        assert_names(reply, 429, "max_waits")
    assert queued == 1


@pytest.mark.parametrize("tail", ["?wait=60", "/events"])
def test_a_client_that_hangs_up_gives_its_place_back(api, tail):
    path = f"/v1/jobs/{api.submit(tiny())}{tail}"
    with socket.create_connection(("127.0.0.1", urlsplit(api.url).port)) as connection:
        connection.sendall(f"GET {path} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
        eventually(lambda: api.metric("snell_open_waits") == 1)
    eventually(lambda: api.metric("snell_open_waits") == 0, 10)


def test_with_no_worker_it_is_alive_but_not_ready(api):
    assert (api.status("/healthz"), api.status("/readyz")) == (200, 503)
