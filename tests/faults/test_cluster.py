"""Two `snell api` and two `snell worker` on one Redis that wants a password."""

from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest

from tests.deployment import VALKEY, Deployment, eventually, frozen, run_snell
from tests.trades import endless, tiny


@pytest.fixture(scope="module", params=["redis-server", "valkey"])
def running(request, tmp_path_factory, probe):
    binary = VALKEY if request.param == "valkey" else request.getfixturevalue("redis_server_path")
    with Deployment(tmp_path_factory.mktemp("cluster")) as deployment:
        redis = deployment.redis(binary)
        workers = [deployment.worker(redis_url=redis.url, **probe.settings) for _ in range(2)]
        api, other_api = (deployment.api(redis_url=redis.url) for _ in range(2))
        yield SimpleNamespace(redis=redis, workers=workers, api=api, other_api=other_api)


@pytest.fixture
def cluster(running):
    eventually(lambda: running.api.wait_until().metric("snell_workers") == 4, 120)
    return running


def assert_unavailable(api, id):
    calls = [("POST", "/v1/jobs"), ("GET", f"/v1/jobs/{id}?wait=60"), ("GET", "/v1/jobs")]
    calls += [("GET", f"/v1/jobs/{id}/events"), ("DELETE", f"/v1/jobs/{'0' * 32}")]
    calls += [("GET", "/readyz")]
    with ThreadPoolExecutor(len(calls)) as pool:
        replies = pool.map(lambda call: api.client.request(*call, json=tiny(), timeout=15), calls)
        assert api.metric("snell_redis_up") == 0
        assert {(reply.status_code, reply.headers["Retry-After"]) for reply in replies} == {
            (503, "1")
        }
    assert api.status("/healthz") == 200


def test_a_large_job_uses_every_worker_and_any_api_serves_it(cluster, probe):
    probe.check_ending(cluster.other_api, probe.begin(cluster.api, share=0))
    assert len(probe.pids()) == probe.large.tasks
    for worker in cluster.workers:
        assert probe.pids().count(worker.pool()[0].pid) > 0.1 * probe.large.tasks


def test_a_small_job_passes_large_ones_and_cancelling_frees_the_workers(cluster):
    api = cluster.api
    large = [api.submit(endless()) for _ in range(3)]
    eventually(lambda: api.metric("snell_steps_waiting", lane="main") > 2)
    assert api.price(tiny())["paths"] >= 1000
    for id in large:
        assert api.job(id)["status"] == "running"
        cluster.other_api.client.delete(f"/v1/jobs/{id}")
    eventually(lambda: api.metric("snell_workers_busy") + api.metric("snell_steps_waiting") == 0)


def test_a_worker_frozen_past_its_lease_wakes_to_no_effect(cluster, probe):
    api, sleeper = cluster.api, cluster.workers[0]
    endings = api.metric("snell_jobs_ended_total")

    def sleep_through_a_step():
        """Frozen between two steps, it loses nothing; then try again."""
        nonlocal endings
        endings += 1
        id = probe.begin(api)
        with frozen(sleeper.family()):
            job = probe.check_ending(api, id)
        return job["attempts"] == 2 and job

    job = eventually(sleep_through_a_step, 120)
    eventually(
        lambda: any(
            record.get("job_id") == job["id"] and "dropped" in record["message"]
            for record in sleeper.records
        )
    )
    assert api.job(job["id"]) == job
    assert api.metric("snell_jobs_ended_total") == endings
    probe.check_ending(api, probe.begin(api, share=0))
    assert sleeper.pool()[0].pid in probe.pids()


def test_while_redis_is_dead_the_api_says_503_and_then_all_recover(cluster, probe):
    families = [set(worker.family()) for worker in cluster.workers]
    id = probe.begin(cluster.api)
    with cluster.other_api.client.stream("GET", f"/v1/jobs/{id}/events") as stream:
        cluster.redis.kill()
        try:
            assert_unavailable(cluster.api, id)
        finally:
            cluster.redis.start()
        assert "event: end" in stream.iter_lines()
    assert probe.check_ending(cluster.api, id)["attempts"] == 1
    assert [set(worker.family()) for worker in cluster.workers] == families
    assert not any("p%40ss" in worker.output for worker in cluster.workers)


def test_while_redis_is_frozen_the_api_says_503_and_then_all_recover(cluster, probe):
    id = probe.begin(cluster.api)
    with frozen([cluster.redis.process]):
        assert_unavailable(cluster.api, id)
    assert cluster.api.ended(id)["result"]["price"] == probe.large.result["price"]


def test_a_full_redis_refuses_new_jobs_and_accepted_ones_end_even_on_new_workers(cluster, probe):
    api, redis = cluster.api, cluster.redis.client
    id = probe.begin(api)
    redis.config_set("maxmemory", 1)
    try:
        reply = api.client.post("/v1/jobs", json=tiny())
        assert (reply.status_code, reply.headers["Retry-After"]) == (503, "1")
        assert "out of memory" in reply.json()["detail"]
        for worker in cluster.workers:
            assert worker.stop() == 0
        for worker in cluster.workers:
            worker.start()
        probe.check_ending(api, id)
    finally:
        redis.config_set("maxmemory", 0)
    assert api.price(tiny())["paths"] >= 1000


def test_the_health_check_follows_this_machines_workers(cluster):
    assert run_snell("health", "worker", redis_url=cluster.redis.url).returncode == 0
    elsewhere = cluster.redis.url.removesuffix("/2") + "/3"
    assert "no worker is alive" in run_snell("health", "worker", redis_url=elsewhere).stderr
