"""The engine, run in steps through the store."""

import json

import pytest

from engine.run import Run
from engine.schema.errors import PricingError
from service.examples import EXAMPLES
from tests.trades import bermudan, digits, endless, tiny, undisturbed
from workers import pricing, slicing
from workers.pricing import Pricer
from workers.slicing import slice_width

REQUESTS = {name: {"seed": 3, **example["value"]} for name, example in EXAMPLES.items()}


@pytest.fixture
def finest(monkeypatch):
    """Store every round, and give each of its tasks a step of its own."""
    monkeypatch.setattr(pricing, "INLINE_SECONDS", -1)
    monkeypatch.setattr(slicing, "SLICE_SECONDS", (0, 0))
    monkeypatch.setattr(slicing, "_STEPS_A_SECOND", 1e9)


def result(rig, id):
    job = rig.job(id)
    assert job.status == "succeeded", job
    return digits(json.loads(job.result))


def test_a_tiny_job_is_one_step(rig):
    undisturbed(tiny())
    id = rig.submit(tiny(seed=5))
    assert len(rig.work()) == 1
    assert result(rig, id) == undisturbed(tiny(seed=5))


@pytest.mark.parametrize("name", ["bermudan_put", "max_call", "european_call"])
def test_splitting_changes_no_digit(rig, finest, name):
    request = REQUESTS[name]
    request = {**request, "accuracy": {**request.get("accuracy", {}), "max_seconds": 300}}
    expected = undisturbed(request)
    id = rig.submit(request)
    assert any(step.slice is not None for step in rig.work())
    assert result(rig, id) == expected


def test_a_run_stored_by_another_build_starts_again(rig, finest):
    request = bermudan(20_000)
    id = rig.submit(request)
    Pricer(rig.steps).take(rig.claim())
    with pytest.MonkeyPatch.context() as upgrade:
        upgrade.setattr("engine.codec.build", lambda: "the next release")
        assert rig.work()[-1].restarts == 1
    assert result(rig, id) == undisturbed(request)


def test_a_job_out_of_time_succeeds_with_the_paths_it_has(rig):
    id = rig.submit(endless(accuracy={"paths": 10**9, "max_seconds": 0.5}))
    rig.work()
    found = result(rig, id)
    assert 0 < found["paths"] < 10**9
    assert not found["converged"]
    assert found["warnings"]


@pytest.mark.parametrize(
    ("error", "code", "detail"),
    [
        (PricingError("the payoff overflows"), "pricing_failed", "the payoff overflows"),
        (MemoryError(), "out_of_memory", "memory"),
        (KeyError("/private/path"), "internal_error", "log"),
    ],
)
def test_an_error_in_the_engine_fails_the_job_with_a_reason(rig, monkeypatch, error, code, detail):
    def execute(*_):
        raise error

    monkeypatch.setattr(Run, "execute", execute)
    id = rig.submit()
    rig.work()
    job = rig.job(id)
    failure = json.loads(job.error)
    assert (job.status, job.attempts, failure["code"]) == ("failed", 1, code)
    assert detail in failure["detail"]
    assert "private" not in failure["detail"]


@pytest.mark.parametrize(
    ("tasks", "work", "workers", "width"),
    [(10, 0.01, 2, 10), (1000, 100, 2, 5), (1000, 10, 1000, 5), (4, 100, 2, 1)],
)
def test_slices_are_worth_sending_and_cheap_to_lose(tasks, work, workers, width):
    assert slice_width(tasks, work, workers) == width


def test_a_busy_cluster_takes_longer_steps_to_spare_redis():
    assert [slice_width(1000, 100, 1000, busy) for busy in (1, 200, 1000)] == [1, 2, 10]
