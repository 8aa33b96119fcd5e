"""Large jobs: how they spread, whom they hold up, and what they ask of Redis."""

import random
import threading
import time
from statistics import median

from benchmarks.service.figures import Figure, timed
from service.examples import BERMUDAN_PUT, EXAMPLES
from tests.deployment import eventually
from tests.trades import digits, endless, lasting, tiny
from workers.steps import Steps

_HESTON = {
    "model": {"type": "heston", "spot": 40, "rate": 0.03, "v0": 0.04, "theta": 0.04}
    | {"kappa": 1.5, "vol_of_vol": 0.5, "rho": -0.7},
    "product": BERMUDAN_PUT["product"] | {"exercise": {"style": "american"}},
    "accuracy": {"rel_tolerance": 1e-5, "max_seconds": 600},
}


def scaling(deployment):
    """one job of about 12 s on one and on two workers, in turn, three times"""
    servers = [deployment.serve(workers=n, data_dir=deployment.folder / str(n)) for n in (1, 2)]
    request, results = lasting(12), []

    def price(server):
        results.append(digits(server.price(request)))

    ready = [server.wait_until() for server in servers]
    runs = [[timed(price, server) for server in ready] for _ in range(3)]
    one, two = (median(each) for each in zip(*runs, strict=True))
    yield Figure("one worker", one, "s")
    yield Figure("two workers", two, "s")
    yield Figure("times sooner", one / two, least=1.7)
    yield Figure("results that differ in any digit", sum(r != results[0] for r in results), most=0)


def fairness(deployment):
    """with four endless jobs on two workers"""
    server, pause = deployment.serve().wait_until(), random.Random(1)
    small = {"tiny job": tiny(), "Bermudan put to 0.1%": BERMUDAN_PUT}
    large = [server.submit(endless()) for _ in range(4)]
    time.sleep(5)
    for name, request in small.items():
        times = []
        for _ in range(20):
            time.sleep(pause.uniform(0, 0.2))
            times.append(timed(server.price, request))
        yield Figure(f"{name}, slowest of 20", max(times), "s", most=1)

    def cancel(ids):
        for id in ids:
            server.client.delete(f"/v1/jobs/{id}")
        eventually(lambda: server.metric("snell_workers_busy") == 0)

    times = [timed(cancel, large)]
    for _ in range(9):
        id = server.submit(endless())
        time.sleep(pause.uniform(2, 3))
        times.append(timed(cancel, [id]))
    yield Figure("from cancelling to idle workers, slowest of 10", max(times), "s", most=1)

    # Each is new, and so passes through the express lane, and begins with a long fit.
    burst, times = [server.submit(_HESTON) for _ in range(8)], []
    for _ in range(40):
        times.append(timed(server.price, tiny()))
        time.sleep(0.1)
    yield Figure("tiny job just after eight large ones, slowest of 40", max(times), "s", most=1)
    yield Figure("from cancelling those to idle workers", timed(cancel, burst), "s", most=1)


def redis_work(deployment):
    """what Valkey does, over TCP, for each Celery task"""
    redis = deployment.redis()
    api = deployment.api(redis_url=redis.url)

    def totals():
        info, steps = redis.client.info("all"), redis.client.hget("snell:counts", "steps")
        cpu = info["used_cpu_sys"] + info["used_cpu_user"]
        traffic = info["total_net_input_bytes"] + info["total_net_output_bytes"]
        return time.perf_counter(), cpu, traffic, int(steps or 0)

    def spent(action):
        before = totals()
        action()
        return [last - first for first, last in zip(before, totals(), strict=True)]

    held, worker = api.submit(tiny()), Steps(redis.url, 10, threading.Event())
    step = worker.claim("benchmark", "express")
    _, cpu, _, _ = spent(lambda: [worker.renew(step) for _ in range(10_000)])
    yield Figure("renewal of a lease: CPU", cpu / 10, "ms")
    api.client.delete(f"/v1/jobs/{held}")

    deployment.worker(redis_url=redis.url, workers=2)
    api.wait_until()
    seconds, idle_cpu, _, _ = spent(lambda: time.sleep(10))
    idle = idle_cpu / seconds
    yield Figure("CPU a second for an idle API and worker", 1000 * idle, "ms")
    max_call = {**EXAMPLES["max_call"]["value"], "accuracy": {"paths": 10**9, "max_seconds": 15}}
    for name, action in {
        "tiny job": lambda: [api.price(tiny()) for _ in range(2000)],
        "task of a large put": lambda: api.price(lasting(30)),
        "task of a large max-call": lambda: api.price(max_call),
    }.items():
        seconds, cpu, traffic, steps = spent(action)
        yield Figure(f"{name}: CPU", 1000 * (cpu - idle * seconds) / steps, "ms")
        yield Figure(f"{name}: traffic", traffic / steps / 1000, "kB")
        yield Figure(f"{name}: tasks a second", steps / seconds)
    id = api.submit(max_call)
    eventually(lambda: api.job(id)["progress"]["price"])
    size = eventually(lambda: redis.client.hstrlen(f"snell:round:{id}", "run"))
    yield Figure("fitted max-call, read by each worker in each round", size / 1000, "kB")
    yield Figure("connections for the API and three processes", len(redis.client.client_list()) - 1)
