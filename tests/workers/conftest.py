"""The job store on a real server, with the test playing both the API and the workers."""

import asyncio
import threading
from itertools import count

import pytest

from engine.planning.admission import parse_request
from engine.schema.limits import Limits
from tests.deployment import VALKEY, Deployment
from tests.trades import tiny
from workers.lanes import LANES
from workers.pricing import Pricer
from workers.steps import Report, Steps
from workers.store import JobStore, Submission

OWNER = "desk"


class Rig:
    def __init__(self, redis, run):
        self.redis, self.url, self.run = redis.client, redis.url, run
        self.steps = Steps(self.url, 10, threading.Event())
        self.store = self.open_store()
        self._tokens = count()

    def open_store(self, **changes):
        options = {"limits": Limits(), "retention": 1000, "queue_depth": 500, "bulk_depth": 5000}
        return JobStore(self.url, **options | changes)

    def submission(self, request=None):
        return Submission.of(parse_request(request or tiny(), Limits()), Limits())

    def submit(self, request=None, idempotency=None, owner=OWNER):
        return self.run(self.store.submit(owner, self.submission(request), idempotency)).id

    def submit_group(self, size, owner=OWNER, **options):
        return self.run(self.store.submit_group(owner, [self.submission()] * size, **options))

    def job(self, id):
        return self.run(self.store.job(OWNER, id))

    def group(self, id):
        return self.run(self.store.group(OWNER, id))

    def cancel(self, id):
        return self.run(self.store.cancel(OWNER, id))

    def counts(self):
        return self.run(self.store.census()).counts

    def claim(self, *lanes):
        for lane in lanes or LANES:
            if step := self.steps.claim(f"task-{next(self._tokens)}", lane):
                return step
        return None

    def report(self, step, what, *values, seconds=0.0):
        return self.steps.report(step, Report(what, values), seconds, seconds)

    def succeed(self, step, result="{}"):
        return self.report(step, "succeeded", "{}", result)

    def split(self, step, slices, optional=False):
        return self.report(step, "round", "{}", "main", slices, 1, int(optional), "state")

    def work(self):
        """Price whatever is queued, each step as if in a new process. Returns the steps."""
        taken = []
        while step := self.claim():
            Pricer(self.steps).take(step)
            taken.append(step)
        return taken

    def sweep(self, after=1.0):
        """A heartbeat that comes `after` seconds after the last one."""
        seconds, micro = self.redis.time()
        last = dict.fromkeys(["swept_at", "audited_at"], seconds + micro / 1e6 - after)
        self.redis.hset("snell:scheduler", mapping=last)
        self.steps.sweep("main", "test", 1)

    def reopen(self, **changes):
        self.run(self.store.close())
        self.store = self.open_store(**changes)

    def let_lapse(self, step):
        self.redis.zadd("snell:leases", {step.token: 0}, xx=True)


@pytest.fixture(scope="session", params=["valkey", "redis-server"])
def any_redis(request, tmp_path_factory):
    binary = VALKEY if request.param == "valkey" else request.getfixturevalue("redis_server_path")
    with Deployment(tmp_path_factory.mktemp("redis")) as deployment:
        yield deployment.redis(binary)


@pytest.fixture
def rig(any_redis):
    any_redis.client.flushall()
    any_redis.client.config_set("maxmemory", 0)
    with asyncio.Runner() as runner:
        rig = Rig(any_redis, runner.run)
        yield rig
        runner.run(rig.store.close())
