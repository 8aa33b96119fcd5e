"""A Redis as a provider runs it: a user with few rights, and a replica behind one address."""

import json
import signal
from types import SimpleNamespace

import pytest

from tests.deployment import (
    ROOT,
    Deployment,
    Program,
    eventually,
    free_port,
    frozen,
    reason,
    run_snell,
)
from tests.faults.relay import Relay
from tests.trades import digits, tiny
from workers.startup import ACL


def grant(redis, rights):
    redis.client.execute_command("ACL", "SETUSER", "snell", "on", ">secret", *rights.split())


def as_user(port):
    return f"redis://snell:secret@127.0.0.1:{port}/2"


@pytest.fixture(scope="module")
def running(tmp_path_factory, probe):
    with Deployment(tmp_path_factory.mktemp("managed")) as deployment:
        primary, replica = deployment.primary_and_replica()
        for redis in (primary, replica):
            grant(redis, ACL)
        relay = Relay(primary.port)
        deployment.callback(relay.close)
        # Another program's settings, which every test here therefore shows to be ignored.
        elsewhere = deployment.redis()
        foreign = dict.fromkeys(["CELERY_BROKER_URL", "CELERY_BROKER_READ_URL"], elsewhere.url)
        foreign["CELERY_CONFIG_MODULE"] = "not_installed"
        server = deployment.serve(redis_url=as_user(relay.port), **probe.settings, **foreign)
        yield SimpleNamespace(
            server=server, primary=primary, replica=replica, relay=relay, elsewhere=elsewhere
        )


@pytest.fixture
def managed(running):
    running.server.wait_until()
    return running


def test_the_manuals_rights_are_enough_and_celerys_variables_are_ignored(managed):
    assert ACL in (ROOT / "docs/operations.md").read_text()
    assert managed.server.price(tiny())["paths"] >= 1000
    assert managed.primary.client.acl_log() == []
    assert "cmdstat_brpop" not in managed.elsewhere.client.info("commandstats")


@pytest.mark.parametrize(
    ("less", "named"),
    [
        ("resetchannels", "PUBLISH snell:events"),
        ("resetkeys ~snell:job:*", "snell:leases"),
        ("-brpop", "BRPOP"),
        ("-info", "info"),
    ],
)
def test_a_user_without_a_right_is_refused_at_the_start(deployment, redis_server_path, less, named):
    redis = deployment.redis(redis_server_path)
    grant(redis, f"{ACL} {less}")
    line = reason(run_snell("worker", redis_url=as_user(redis.port)))
    assert named in line
    assert ACL in line
    assert "secret" not in line


def test_a_right_that_is_withdrawn_is_named_and_strands_no_job(managed, probe):
    server = managed.server
    id = probe.begin(server)
    grant(managed.primary, "resetchannels")
    try:
        assert "PUBLISH snell:events" in server.unready()
        assert server.client.post("/v1/jobs", json=tiny()).status_code == 503
        server.wait_for_output("waiting for Redis")
    finally:
        grant(managed.primary, ACL)
    assert probe.check_ending(server, id)["attempts"] == 1


def test_workers_find_a_stranded_job_and_pass_over_a_later_releases(managed):
    server, redis = managed.server, managed.primary.client
    workers = server.pool() + server.pool("express")
    with frozen(workers):
        stranded, later = server.submit(tiny()), server.submit(tiny())
        assert redis.zrem("snell:steps:express", f"{stranded}:advance") == 1
        limits = json.loads(redis.hget(f"snell:job:{later}", "limits"))
        redis.hset(f"snell:job:{later}", "limits", json.dumps(limits | {"novelty": 1}))
    assert server.ended(stranded)["status"] == "succeeded"
    assert server.job(later)["status"] == "queued"
    redis.hset(f"snell:job:{later}", "limits", json.dumps(limits))
    assert server.ended(later)["status"] == "succeeded"


def test_after_a_failover_the_api_and_the_same_workers_come_back(managed, probe):
    server = managed.server
    workers = server.pool() + server.pool("express")
    id = probe.begin(server)
    managed.primary.client.execute_command("FAILOVER")
    managed.primary, managed.replica = managed.replica, managed.primary
    eventually(lambda: "replica" in server.unready())
    managed.relay.target = managed.primary.port
    assert digits(server.ended(id)["result"]) == probe.large.result
    assert server.wait_until().price(tiny())["paths"] >= 1000
    assert server.pool() + server.pool("express") == workers


def test_so_they_do_when_the_old_primary_falls_silent(managed):
    server = managed.server
    managed.primary.process.send_signal(signal.SIGSTOP)
    managed.replica.client.replicaof("NO", "ONE")
    managed.relay.target = managed.replica.port
    job = server.insist("POST", "/v1/jobs", json=tiny()).json()
    assert server.ended(job["id"])["status"] == "succeeded"


@pytest.mark.parametrize(
    ("options", "named"), [("--cluster-enabled yes", "cluster mode"), ("--sentinel", "Sentinel")]
)
def test_other_kinds_of_server_are_named(deployment, redis_server_path, options, named):
    port, configuration = free_port(), deployment.folder / "redis.conf"
    bus = f"cluster-port {free_port()}\n" * ("cluster" in options)
    configuration.write_text(f"port {port}\nbind 127.0.0.1\n{bus}")
    command = [redis_server_path, configuration, *options.split()]
    redis = deployment.own(Program(command, deployment.log("redis")))
    redis.wait_for_output("Sentinel ID" if named == "Sentinel" else "Ready to accept")
    scheme = f"redis+{named.split()[0].lower()}"
    for url in (f"redis://127.0.0.1:{port}/2", f"{scheme}://127.0.0.1:{port}"):
        assert named in reason(run_snell("worker", redis_url=url))
