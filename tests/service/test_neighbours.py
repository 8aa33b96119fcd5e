"""One key's flood of jobs, waits or uploads leaves another key served."""

import socket
from contextlib import ExitStack, contextmanager
from urllib.parse import urlsplit

import pytest

from tests.deployment import Deployment, eventually, frozen
from tests.trades import max_call, tiny, wide_book

ANN, BOB = ({"Authorization": f"Bearer {key}"} for key in ("ann", "bob"))
LIMITS = {"max_queue_depth": 200, "max_bulk_depth": 8000, "max_waits": 4, "max_upload_bytes": "8m"}


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    with Deployment(tmp_path_factory.mktemp("neighbours")) as deployment:
        yield deployment.serve(api_keys="ann,bob", workers=1, **LIMITS).wait_until()


@contextmanager
def opened(server, line, length=0, body=b""):
    """Ann's request on a connection of its own, with as much of its body as is given."""
    head = f"{line} HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer ann\r\n"
    with socket.create_connection(("127.0.0.1", urlsplit(server.url).port), 60) as connection:
        head += "Expect: 100-continue\r\n" * (length > len(body))
        connection.sendall(f"{head}Content-Length: {length}\r\n\r\n".encode() + body)
        yield connection


def post_book(server, content, who):
    return server.client.post("/v1/batches?limit=0&wait=60", content=content, headers=who)


def assert_limited(reply, limit):
    assert (reply.status_code, reply.json()["limit"]) == (429, limit), reply.text
    assert reply.headers["Retry-After"] == "1"


def test_past_the_limit_on_uploads_small_books_and_other_keys_are_still_served(shared):
    large = wide_book(1.9, rows=20)
    with opened(shared, "POST /v1/batches", 5 << 20) as connection:
        assert connection.recv(100).startswith(b"HTTP/1.1 100")  # Its room has been taken.
        assert_limited(post_book(shared, large, ANN), "max_upload_bytes")
        assert_limited(post_book(shared, iter([large]), ANN), "max_upload_bytes")  # In chunks.
        assert post_book(shared, wide_book(0.5, rows=10), ANN).is_success
        assert post_book(shared, large, BOB).is_success
    eventually(lambda: post_book(shared, large, ANN).is_success)


def test_a_long_reply_arrives_whole(shared):
    headers = ANN | {"Accept": "text/csv"}
    reply = shared.client.post("/v1/batches?wait=60", content=wide_book(2, 20), headers=headers)
    assert (reply.text.count("succeeded"), len(reply.content) > 2e6) == (20, True)


def test_a_book_whose_client_has_gone_is_not_queued(shared):
    def requests():
        return shared.metric("snell_http_requests_total", route="/v1/batches")

    book, answered = wide_book(2, rows=2000), requests()
    before = shared.metric("snell_jobs_submitted_total")
    with opened(shared, "POST /v1/batches", len(book), book):
        pass
    eventually(lambda: requests() > answered)
    assert shared.metric("snell_jobs_submitted_total") == before


def test_a_flood_leaves_another_key_its_room_and_its_turn(shared):
    with frozen(shared.pool() + shared.pool("express")):
        flood = [shared.submit(max_call(), headers=ANN) for _ in range(150)]
        refusal = shared.client.post("/v1/jobs", json=max_call(), headers=ANN)
        assert_limited(refusal, "max_queue_depth")
        last = f"/v1/jobs/{flood[-1]}"
        with ExitStack() as waits:
            for _ in range(3):
                waits.enter_context(opened(shared, f"GET {last}?wait=60"))
            eventually(lambda: shared.metric("snell_open_waits") == 3)
            assert_limited(shared.client.get(f"{last}?wait=1", headers=ANN), "max_waits")
            id = shared.submit(tiny(), headers=BOB, params={"wait": 0.01})

    job = shared.client.get(f"/v1/jobs/{id}?wait=60", headers=BOB).json()
    assert job["status"] == "succeeded"
    begun = [shared.client.get(f"/v1/jobs/{id}", headers=ANN).json()["started_at"] for id in flood]
    assert sum(bool(each) and each < job["started_at"] for each in begun) <= 1
