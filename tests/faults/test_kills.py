"""Each part of `snell serve` is killed in the middle of a job."""

import re
import signal

import psutil
import pytest

from tests.deployment import Deployment, eventually, is_alive, send
from tests.trades import digits, tiny, undisturbed


@pytest.fixture(scope="module")
def mortal(tmp_path_factory, probe):
    with Deployment(tmp_path_factory.mktemp("kills")) as deployment:
        yield deployment.serve(**probe.settings)


@pytest.fixture
def server(mortal):
    return mortal.wait_until()


def endings(server):
    return server.wait_until().metric("snell_jobs_ended_total")


@pytest.mark.parametrize("victim", ["main process", "worker", "API", "Redis", "serve"])
def test_a_job_outlives_sigkill_and_ends_once(server, probe, victim):
    before = endings(server)
    id = probe.begin(server)
    family = server.family()
    server.strike(victim)
    job = probe.check_ending(server, id)
    assert endings(server) == before + 1
    assert server.job(id) == job
    if victim == "serve":
        eventually(lambda: not any(map(is_alive, family)))
    else:
        assert not all(map(is_alive, family))
        eventually(lambda: len(server.family()) == len(family))


def test_sigterm_hands_work_back_and_the_next_start_takes_it_up(server, probe):
    earlier = server.job(server.submit(tiny()), wait=60)
    id = probe.begin(server)
    family = server.family()
    assert server.stop() == 0
    assert len(probe.pids()) < probe.large.tasks
    eventually(lambda: not any(map(is_alive, family)))
    server.start()
    assert probe.check_ending(server, id)["attempts"] == 1
    assert server.job(earlier["id"]) == earlier


def test_a_signal_to_every_process_as_systemd_sends_it_costs_no_attempt(server, probe):
    retries = server.metric("snell_retries_total")
    id = probe.begin(server)
    family = server.family()
    send(signal.SIGTERM, family)
    assert server.process.wait(30) == 0
    assert len(probe.pids()) < probe.large.tasks
    eventually(lambda: not any(map(is_alive, family)))
    server.start()
    assert probe.check_ending(server, id)["attempts"] == 1
    assert server.metric("snell_retries_total") == retries


def test_a_pool_process_that_alone_is_told_to_stop_hands_back_and_is_replaced(server, probe):
    id = probe.begin(server)
    process = psutil.Process(probe.pids()[-1])
    process.terminate()
    assert probe.check_ending(server, id)["attempts"] == 1
    eventually(lambda: not is_alive(process))
    eventually(lambda: len(server.pool() + server.pool("express")) == 3)


def test_every_accepted_job_outlives_the_loss_of_the_machine(server):
    requests = [tiny(seed=seed) for seed in range(40)]
    ids = [server.submit(request) for request in requests]
    server.kill()
    server.start()
    results = [digits(server.ended(id)["result"]) for id in ids]
    assert results == [undisturbed(request) for request in requests]


@pytest.mark.parametrize(
    "label", ["kill process", pytest.param("kill worker", marks=pytest.mark.long)]
)
def test_a_job_that_kills_its_worker_fails_after_three_attempts(server, probe, label):
    bystander = probe.begin(server, share=0.1)
    job = server.ended(server.submit(tiny(label=label)))
    assert (job["status"], job["attempts"], job["error"]["code"]) == ("failed", 3, "worker_lost")
    assert digits(server.ended(bystander)["result"]) == probe.large.result
    assert server.price(tiny())["paths"] >= 1000


def test_cancelling_frees_a_process_that_never_checks(server):
    id = server.submit(tiny(label="hang"))
    pid = int(eventually(lambda: re.search(r"hanging (\d+)\n", server.output))[1])
    server.client.delete(f"/v1/jobs/{id}")
    eventually(lambda: not psutil.pid_exists(pid))
    eventually(lambda: len(server.pool() + server.pool("express")) == 3)
    assert server.job(id)["status"] == "cancelled"


def test_a_stop_does_not_wait_for_a_frozen_worker(server):
    family = server.family()
    server.child("workers.node main").send_signal(signal.SIGSTOP)
    assert server.stop() == 0
    eventually(lambda: not any(map(is_alive, family)))
    server.start()
