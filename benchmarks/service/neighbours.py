"""What one caller's flood of jobs, or of uploads, does to the others."""

import json
import random
import re
import socket
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from urllib.parse import urlsplit

from benchmarks.service.figures import Figure, timed
from service.examples import BERMUDAN_PUT
from tests.deployment import eventually
from tests.trades import max_call, tiny, wide_book

FLOOD, UPLOADS, MEGABYTES, ROWS = 1000, 60, 29, 10_000
OTHER_KEY = {"Authorization": "Bearer other"}


def flood(deployment):
    """one key queues 1,000 max-calls, and then all that it may; another key's jobs are timed"""
    server, pause = deployment.serve(api_keys="flood,other").wait_until(), random.Random(1)
    server.client.headers["Authorization"] = "Bearer flood"

    def price(request):
        reply = server.client.post("/v1/jobs?wait=60", json=request, headers=OTHER_KEY)
        assert reply.json()["status"] == "succeeded", reply.text

    def slowest(request):
        times = []
        for _ in range(20):
            times.append(timed(price, request))
            time.sleep(pause.uniform(0, 0.2))
        return max(times)

    for _ in range(FLOOD):
        server.submit(max_call())
    for name, request in {"tiny job": tiny(), "Bermudan put to 0.1%": BERMUDAN_PUT}.items():
        yield Figure(f"{name}, slowest of 20", slowest(request), "s", most=1)
    yield Figure("max-calls not yet begun", server.metric("snell_queue_depth"), least=1)
    for _ in range(20 * FLOOD):
        if (reply := server.client.post("/v1/jobs", json=max_call())).status_code != 202:
            break
    assert reply.status_code == 429
    unended = server.metric("snell_queue_depth") + server.metric("snell_jobs_running")
    yield Figure("jobs that the flooding key holds when it gets 429", unended, most=7500)
    yield Figure("tiny job then, slowest of 20", slowest(tiny()), "s", most=1)


def uploads(deployment):
    """sixty books of 29 MB and 10,000 rows sent at once, as CSV and as JSON"""
    listing = json.dumps({"requests": [tiny()] * ROWS}, indent=1)
    spaces = " " * (MEGABYTES * 10**6 - len(listing))
    books = {"CSV": wide_book(MEGABYTES, ROWS), "JSON": (listing + spaces).encode()}
    for name, book in books.items():
        server = deployment.serve(data_dir=deployment.folder / name).wait_until()
        yield from _crowd(server, name, book)
        server.stop()


def _crowd(server, name, book):
    def send(number):
        key = {"Idempotency-Key": str(number)}
        return server.client.post("/v1/batches", content=book, headers=key, timeout=600)

    def small_book():
        reply = server.client.post("/v1/batches?wait=60", content=wide_book(0.001, rows=5))
        assert reply.json()["counts"]["succeeded"] == 5, reply.text

    def hang_up(_):
        head = f"POST /v1/batches HTTP/1.1\r\nHost: localhost\r\nContent-Length: {len(book)}"
        with socket.create_connection(("127.0.0.1", urlsplit(server.url).port), 600) as connection:
            connection.sendall(f"{head}\r\n\r\n".encode())
            connection.sendall(book)

    yield Figure(f"{name}: memory of the API before", _peak(server), "MB")
    with ThreadPoolExecutor(UPLOADS) as clients:
        list(clients.map(hang_up, range(UPLOADS)))
        answered = partial(server.metric, "snell_http_requests_total", route="/v1/batches")
        eventually(lambda: answered() == UPLOADS, 300, 0.2)
        queued = server.metric("snell_jobs_submitted_total")
        yield Figure(f"{name}: jobs queued for clients that had gone", queued, most=0)

        sent, times = [clients.submit(send, number) for number in range(UPLOADS)], []
        while not all(each.done() for each in sent):
            times.append(timed(small_book))
            time.sleep(0.2)
        statuses = Counter(each.result().status_code for each in sent)
        assert statuses.keys() == {202, 429}, statuses
        yield Figure(f"{name}: books accepted; the rest got 429", statuses[202], least=1)
        yield Figure(f"{name}: a book of five rows meanwhile, slowest", max(times), "s")
        yield Figure(f"{name}: most memory of the API", _peak(server), "MB", most=600)

        path = next(each.result().headers["Location"] for each in sent if each.result().is_success)
        polls = clients.map(lambda _: server.status(f"{path}?limit=100"), range(UPLOADS))
        assert set(polls) == {200}
        yield Figure(f"{name}: and after sixty reads of one at once", _peak(server), "MB", most=600)


def _peak(server):
    """The most memory that the API has ever had resident, as the kernel counts it."""
    status = Path(f"/proc/{server.child('service api').pid}/status").read_text()
    return int(re.search(r"VmHWM:\s*(\d+)", status)[1]) * 1024 / 1e6
