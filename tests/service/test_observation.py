"""Metrics and logs."""

from tests.deployment import eventually
from tests.trades import tiny


def test_a_job_moves_every_metric_that_counts_it(server):
    samples = [
        ("snell_jobs_submitted_total", {"kind": "single"}),
        ("snell_jobs_ended_total", {"kind": "single", "status": "succeeded"}),
        ("snell_job_wait_seconds_count", {}),
        ("snell_job_duration_seconds_bucket", {"le": "+Inf"}),
        ("snell_steps_total", {}),
        ("snell_http_requests_total", {"method": "POST", "route": "/v1/jobs"}),
    ]
    eventually(
        lambda: server.metric("snell_queue_depth") + server.metric("snell_jobs_running") == 0
    )
    before = [server.metric(name, **labels) for name, labels in samples]
    server.price(tiny())
    assert [server.metric(name, **labels) - 1 for name, labels in samples] == before
    assert server.metric("snell_workers", pool="main") == 2
    assert server.client.get("/readyz").json() == {"status": "ready", "workers": 2}


def test_paths_and_methods_from_clients_make_no_new_series(server):
    server.client.request("PROPFIND", "/made-up")
    id = server.submit(tiny())
    server.job(id)
    page = server.client.get("/metrics").text
    assert not any(word in page for word in ("PROPFIND", "made-up", id))


def test_the_api_and_the_worker_both_log_the_job_id(server):
    id = server.submit(tiny())

    def roles():
        return {record["role"] for record in server.records if record.get("job_id") == id}

    eventually(lambda: roles() == {"api", "worker"})
