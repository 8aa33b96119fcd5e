"""Kills and outages, with the default lease of 10 s."""

import json
import random
import signal
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

from benchmarks.service.figures import Figure, timed
from tests.deployment import VICTIMS, eventually, frozen
from tests.faults.relay import Relay
from tests.trades import digits, lasting, tiny, undisturbed

JOBS, KILLS = 10_000, 200


def recovery(deployment):
    """how much later a job of 3 s ends when a part is killed in the middle of it"""
    server = deployment.serve().wait_until()
    request = lasting(6)
    usual = min(timed(server.price, request) for _ in range(3))

    def disturbed(victim):
        id = server.submit(request)
        time.sleep(usual / 2)
        server.strike(victim)
        assert server.ended(id)["status"] == "succeeded"

    for victim in VICTIMS:
        if victim != "express process":  # It has no part in a large job.
            eventually(lambda: server.wait_until().metric("snell_workers") == 3)
            yield Figure(victim, timed(disturbed, victim) - usual, "s", most=30)


def outage(deployment):
    """the time to a 503, slowest of 50 submissions at once, and then to a price"""
    redis = deployment.redis()
    server = deployment.serve(redis_url=redis.url).wait_until()

    def refused():
        assert server.client.post("/v1/jobs", json=tiny()).status_code == 503

    def priced():
        assert server.insist("POST", "/v1/jobs?wait=60", json=tiny()).json()["result"]

    def signaller(number):
        return lambda: redis.process.send_signal(number)

    def limiter(size):
        return lambda: redis.client.config_set("maxmemory", size)

    for name, (harm, mend) in {
        "dead": (redis.kill, redis.start),
        "frozen": (signaller(signal.SIGSTOP), signaller(signal.SIGCONT)),
        "full": (limiter(1), limiter(0)),
    }.items():
        harm()
        with ThreadPoolExecutor(50) as pool:
            yield Figure(f"Redis {name}: 503", max(pool.map(timed, [refused] * 50)), "s", most=3)
        time.sleep(15)
        mend()
        yield Figure(f"Redis {name} for 15 s: next price", timed(priced), "s", most=30)


def failover(deployment):
    """from the moment that the address leads to the new primary, to a price"""
    old, new = deployment.primary_and_replica()
    relay = Relay(old.port)
    deployment.callback(relay.close)
    server = deployment.serve(redis_url=old.url.replace(f":{old.port}/", f":{relay.port}/"))
    server.wait_until().price(tiny())

    def priced():
        job = server.insist("POST", "/v1/jobs", json=tiny()).json()
        assert server.ended(job["id"])["result"]

    old.client.execute_command("FAILOVER")
    eventually(lambda: new.client.info()["role"] == "master")
    relay.target = new.port
    yield Figure("after FAILOVER", timed(priced), "s", most=15)

    time.sleep(5)
    with frozen([new.process]):
        old.client.replicaof("NO", "ONE")
        relay.target = old.port
        yield Figure("after the primary has fallen silent", timed(priced), "s", most=15)


def _mixed(seed):
    """Mostly tiny. One in ten has early exercise, and one in fifty is split over the workers."""
    if seed % 10:
        return tiny(seed=seed)
    return lasting(0.03 if seed % 50 else 0.5, seed=seed)


def random_kills(deployment):
    """10,000 jobs through 200 SIGKILLs of pool processes, workers, the API, Redis and the server"""
    chance = random.Random(6)
    requests = [_mixed(seed) for seed in range(JOBS)]
    victims = [*VICTIMS, *chance.choices(VICTIMS, k=KILLS - len(VICTIMS))]
    chance.shuffle(victims)
    server = deployment.serve().wait_until()

    def follow(request):
        """As a careful client does: retry with one key, and wait for the end."""
        key = {"Idempotency-Key": str(request["seed"])}
        reply = server.insist("POST", "/v1/jobs", json=request, headers=key)
        return server.ended(reply.raise_for_status().json()["id"])

    outcomes, expected, each = [], [], JOBS // KILLS
    with ThreadPoolExecutor(200) as clients:
        for wave, victim in enumerate(victims):
            eventually(lambda: server.wait_until().metric("snell_workers") == 3, 120)
            sent = requests[wave * each :][:each]
            outcomes.extend(clients.submit(follow, request) for request in sent)
            eventually(lambda: outcomes[-each].done() or server.metric("snell_workers_busy") > 0)
            time.sleep(chance.uniform(0, 0.3))
            server.strike(victim)
            settled = time.monotonic() + 2
            expected += map(undisturbed, sent)
            time.sleep(max(settled - time.monotonic(), 0))
    first_seen = [None if each.exception() else each.result() for each in outcomes]

    time.sleep(15)  # Past any lease, so that a second ending would have happened.
    server.wait_until()
    jobs = [job and server.job(job["id"]) for job in first_seen]
    lines = server.log_path.read_text().splitlines()
    endings = Counter(json.loads(line)["job_id"] for line in lines if '"job succeeded"' in line)
    twice = sum(job != first for job, first in zip(jobs, first_seen, strict=True))
    twice += sum(count > 1 for count in endings.values())
    twice += max(server.metric("snell_jobs_ended_total") - JOBS, 0)
    results = [job and job["result"] and digits(job["result"]) for job in jobs]
    yield Figure("jobs accepted", server.metric("snell_jobs_submitted_total"), "", JOBS, JOBS)
    yield Figure("steps run again", server.metric("snell_retries_total"), least=1)
    yield Figure("jobs lost or failed", results.count(None), most=0)
    yield Figure("jobs ended twice", twice, most=0)
    differing = sum(found != wanted for found, wanted in zip(results, expected, strict=True))
    yield Figure("results that differ from an undisturbed run", differing, most=0)
