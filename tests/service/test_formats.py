"""What an earlier release stored opens whole in this one."""

import base64
import json
from pathlib import Path

import pytest

from service.http import schemas
from tests.deployment import Deployment
from tests.trades import digits, undisturbed
from workers.records import FORMAT


def restore(redis, keys):
    def raw(value):
        return base64.b64decode(value["base64"]) if isinstance(value, dict) else value

    for key, stored in keys.items():
        match stored:
            case {"hash": fields}:
                redis.hset(key, mapping={name: raw(value) for name, value in fields.items()})
            case {"zset": scores}:
                redis.zadd(key, scores)
            case {"list": items}:
                redis.rpush(key, *items)
            case {"string": text}:
                redis.set(key, text)


def as_known(now, then):
    """`now` without the fields that were added since `then`."""
    if isinstance(now, dict) and isinstance(then, dict):
        return {name: as_known(now[name], then[name]) for name in now if name in then}
    if isinstance(now, list) and isinstance(then, list):
        return [as_known(*pair) for pair in zip(now, then, strict=True)]
    return now


@pytest.fixture(scope="module", params=range(1, FORMAT + 1))
def sample(request):
    return json.loads(Path(__file__).with_name(f"format_{request.param}.json").read_bytes())


@pytest.fixture(scope="module")
def upgraded(sample, tmp_path_factory):
    with Deployment(tmp_path_factory.mktemp("upgrade")) as deployment:
        redis = deployment.redis()
        restore(redis.client, sample["keys"])
        redis.client.zunionstore("snell:leases", {"snell:leases": 0})  # Lapsed, by any clock.
        server = deployment.serve(redis_url=redis.url, api_keys=sample["api_key"], lease_seconds=2)
        server.client.headers["Authorization"] = f"Bearer {sample['api_key']}"
        yield server.wait_until()


def test_ended_jobs_and_batches_read_as_they_did(upgraded, sample):
    for path, then in sample["replies"].items():
        assert as_known(upgraded.client.get(path).json(), then) == then
    listed = schemas.JobPage(**upgraded.client.get("/v1/jobs").json()).jobs
    assert {job.status for job in listed} >= {"succeeded", "failed", "cancelled"}


def test_idempotency_keys_still_find_their_jobs(upgraded, sample):
    for first in sample["repeats"]:
        reply = upgraded.client.post(first["path"], content=first["body"], headers=first["headers"])
        assert (reply.status_code, reply.headers["Location"]) == (200, first["location"])


def test_queued_and_half_finished_jobs_are_priced(upgraded, sample):
    for id in sample["unfinished"]:
        job = upgraded.ended(id)
        assert digits(job["result"]) == undisturbed(job["request"])
