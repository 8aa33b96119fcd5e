"""Starting up, and tiny jobs: one at a time, and from a thousand clients at once."""

import asyncio
import resource
import time
from collections import Counter

import numpy as np
import redis
import uvloop

import engine
from benchmarks.service.client import pricer
from benchmarks.service.figures import Figure, timed
from tests.trades import tiny

CLIENTS, JOBS, SETTLING_JOBS = 1000, 50_000, 5000


def start(deployment):
    """from `snell serve` to a ready server with two workers"""
    caches = {"NUMBA_CACHE_DIR": deployment.folder / "kernels"}
    for name, most in (("first start, compiling the kernels", 60), ("later start", 10)):
        began = time.perf_counter()
        server = deployment.serve(**caches).wait_until()
        yield Figure(name, time.perf_counter() - began, "s", most=most)
        server.stop()


def latency(deployment):
    """a 1,000-path European call, POST to reply, 3,000 times in turn"""
    server = deployment.serve().wait_until()

    async def round_trips():
        times = []
        async with pricer(server.url, tiny()) as price:
            for _ in range(3100):
                began = time.perf_counter()
                await price()
                times.append(time.perf_counter() - began)
        return times[100:]

    alone = 1000 * np.median([timed(engine.price, tiny()) for _ in range(500)])
    median, tail = 1000 * np.percentile(uvloop.run(round_trips()), [50, 99])
    yield Figure("the engine alone, in process", alone, "ms")
    yield Figure("added by the service, median", median - alone, "ms", most=10)
    yield Figure("added by the service, 99th percentile", tail - alone, "ms", most=30)


def throughput(deployment):
    """50,000 such jobs from 1,000 clients, each always waiting for one"""
    _, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(2 * CLIENTS, hard), hard))
    server = deployment.serve().wait_until()
    store = redis.Redis(unix_socket_path=str(deployment.folder / "data/valkey/valkey.sock"))
    ends, marks = [], []

    def memory():
        """Proportional set sizes, which count once the pages that forked processes share."""
        used = Counter(records=store.info("memory")["used_memory"])
        for role, word in (("API", "service api"), ("workers", "workers.node")):
            for process in server.family():
                if word in " ".join(process.cmdline()):
                    used[role] += process.memory_full_info().pss
        return used

    async def client():
        async with pricer(server.url, tiny()) as price:
            while len(marks) < 2:
                await price()
                ends.append(time.perf_counter())
                if len(ends) in (SETTLING_JOBS, SETTLING_JOBS + JOBS):
                    marks.append(memory())

    async def clients():
        await asyncio.gather(*(client() for _ in range(CLIENTS)))

    uvloop.run(asyncio.wait_for(clients(), 900))
    times = np.array(ends[SETTLING_JOBS - 1 : SETTLING_JOBS + JOBS : JOBS // 10])
    yield Figure("jobs a second", JOBS / (times[-1] - times[0]), least=200)
    yield Figure("jobs a second, in the slowest tenth", JOBS / 10 / np.diff(times).max(), least=200)
    first, last = marks
    for role in ("API", "workers"):
        yield Figure(f"memory of the {role}, before", first[role] / 2**20, "MiB")
        growth = 100 * (last[role] / first[role] - 1)
        yield Figure(f"memory of the {role}, growth", growth, "%", most=5)
    yield Figure("Redis memory for each job kept", (last["records"] - first["records"]) / JOBS, "B")
