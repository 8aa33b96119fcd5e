"""How `snell.Client` waits, repeats and gives up."""

import threading
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

import snell
from tests.deployment import free_port
from tests.trades import tiny, undisturbed


@pytest.fixture(autouse=True)
def _no_proxy(monkeypatch):
    monkeypatch.setenv("NO_PROXY", "*")
    monkeypatch.delenv("SNELL_API_KEY", raising=False)


@pytest.fixture
def answering():
    """Starts a server that gives every call one reply. Gives its address and the calls' headers."""
    servers = []

    def start(status, content=b"", **headers):
        calls = []

        class Fixed(BaseHTTPRequestHandler):
            def do_POST(self):
                self.rfile.read(int(self.headers["Content-Length"]))
                calls.append(self.headers)
                self.send_response(status)
                for name, value in {"Content-Length": len(content), **headers}.items():
                    self.send_header(name, str(value))
                self.end_headers()
                self.wfile.write(content)

        servers.append(HTTPServer(("127.0.0.1", 0), Fixed))
        threading.Thread(target=servers[-1].serve_forever, args=(0.02,)).start()
        return f"127.0.0.1:{servers[-1].server_port}", calls

    yield start
    for server in servers:
        server.shutdown()
        server.server_close()


def test_a_callers_key_finds_the_same_job_and_no_other(server):
    with snell.Client(server.url) as client:
        first, again = (client.price(tiny(), idempotency_key="close of day") for _ in range(2))
        assert first == again != client.price(tiny())
        with pytest.raises(snell.RequestError):
            client.price(tiny(seed=1), idempotency_key="close of day")
        first, again = (client.price_book([tiny()], idempotency_key="book") for _ in range(2))
        assert first[0] == again[0]


def test_threads_share_a_client(server):
    books = [[tiny(seed=seed)] for seed in range(6)]
    with snell.Client(server.url) as client, ThreadPoolExecutor(6) as pool:
        found = [book.to_frame().price.item() for book in pool.map(client.price_book, books)]
    assert found == [undisturbed(request)["price"] for (request,) in books]


def test_it_pauses_as_long_as_it_is_told_and_gives_up_in_the_end(answering, monkeypatch):
    url, calls = answering(429, b'{"detail": "The queue is full."}', **{"Retry-After": 20})
    clock = [1.0]
    monkeypatch.setattr("service.pricers.remote.time", FakeTime(clock))
    with pytest.raises(snell.ServiceError, match="queue is full") as failure:
        snell.Client(url, "sesame", patience=50).price(tiny())
    assert (failure.value.status, clock) == (429, [1, 21, 41, 51])
    sent = {(call["Authorization"], call["Idempotency-Key"]) for call in calls}
    assert (len(calls), [key for key, _ in sent]) == (4, ["Bearer sesame"])


class FakeTime:
    def __init__(self, readings):
        self.readings = readings

    def monotonic(self):
        return self.readings[-1]

    def sleep(self, seconds):
        self.readings.append(self.readings[-1] + seconds)


@pytest.mark.parametrize(
    ("status", "content", "words"),
    [(401, b"[]", "401: Unauthorized"), (200, b"<html>", "does not answer as Snell does")],
)
def test_what_no_repeat_would_mend_fails_at_once(answering, status, content, words):
    url, calls = answering(status, content)
    with pytest.raises(snell.ServiceError, match=words):
        snell.Client(url).price(tiny())
    assert len(calls) == 1


def test_a_wrong_address_is_not_waited_for_and_no_secret_is_shown(monkeypatch):
    monkeypatch.setattr("service.pricers.remote.time", FakeTime(clock := [1.0]))
    client = snell.Client(f"http://me:secret@127.0.0.1:{free_port()}", "secret")
    with pytest.raises(snell.ServiceError, match="cannot reach") as failure:
        client.price(tiny())
    assert ("secret" in f"{client!r} {failure.value}", clock) == (False, [1])
    with pytest.raises(ValueError, match="API key"):
        snell.Client("127.0.0.1", "a\nb")
