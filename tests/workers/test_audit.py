"""Jobs that nothing would ever run, and jobs that are not this release's to run."""

import json
import re

import pytest

from tests.deployment import ROOT
from tests.trades import tiny
from workers.records import FORMAT

INDEXES = ("snell:live", "snell:shares", "snell:owners:*", "snell:steps:*:*")


def forget_indexes(rig):
    """Leave only the keys that the first release writes."""
    rig.redis.delete(*(key for pattern in INDEXES for key in rig.redis.keys(pattern)))


@pytest.mark.parametrize("indexed", [True, False])
@pytest.mark.parametrize("lost", ["snell:leases", "snell:holders", "both"])
def test_a_job_whose_claim_left_no_lease_is_found(rig, lost, indexed):
    id = rig.submit()
    rig.claim()
    rig.redis.delete(*(["snell:leases", "snell:holders"] if lost == "both" else [lost]))
    if not indexed:
        forget_indexes(rig)
    rig.sweep()
    rig.work()
    assert rig.job(id).status == "succeeded"


def test_a_job_whose_waiting_step_is_gone_is_found(rig):
    group = rig.submit_group(3)
    rig.redis.zpopmin("snell:steps:bulk")
    rig.work()
    assert not rig.group(group.id).ended
    rig.sweep()
    rig.work()
    assert rig.group(group.id).counts["succeeded"] == 3


def test_a_round_that_lost_one_slice_starts_again(rig):
    id = rig.submit()
    rig.split(rig.claim(), 2)
    rig.redis.zpopmin("snell:steps:main")
    rig.report(rig.claim(), "outcomes", "whole")
    rig.sweep()
    rig.work()
    assert rig.job(id).status == "succeeded"


def test_jobs_that_wait_run_or_await_a_last_attempt_are_left_alone(rig, caplog):
    rig.submit(), rig.submit()
    for _ in range(2):
        first, second = rig.claim(), rig.claim()
        rig.steps.lose(first.token), rig.steps.lose(second.token)
    running = rig.claim()
    split = rig.submit()
    rig.split(rig.claim(), 3)
    queued = rig.submit()
    rig.sweep()
    assert "stranded" not in caplog.text
    assert [step.job_id for step in iter(rig.claim, None)] == [queued, split, split, split]
    assert rig.succeed(running)


def test_the_first_releases_backlog_takes_turns_with_another_keys_work(rig):
    old = [rig.submit() for _ in range(20)]
    forget_indexes(rig)
    new = [rig.submit(owner="other") for _ in range(20)]
    rig.sweep()
    assert {rig.claim().job_id for _ in range(10)} == {*old[:5], *new[:5]}
    assert rig.redis.hget("snell:shares", "single:desk") == b"20"


@pytest.mark.parametrize("novelty", ["limits", "format", "request"])
def test_a_later_releases_job_is_passed_over_until_a_worker_can_read_it(rig, novelty):
    later, ours = rig.submit(), rig.submit()
    key = f"snell:job:{later}"
    readable = rig.redis.hget(key, novelty)
    written = FORMAT + 1 if novelty == "format" else json.loads(readable) | {"novelty": 1}
    rig.redis.hset(key, novelty, json.dumps(written))
    for _ in range(5):
        rig.work()
        rig.sweep()
    assert (rig.job(later).ended, rig.job(ours).status) == (False, "succeeded")
    rig.redis.hset(key, novelty, readable)
    assert len(rig.work()) == 1
    assert (rig.job(later).status, rig.job(later).attempts) == ("succeeded", 1)


def test_a_request_that_no_worker_reads_within_an_hour_fails(rig):
    id = rig.submit()
    rig.redis.hset(f"snell:job:{id}", "request", json.dumps(tiny(novelty=1)))
    rig.work()
    rig.redis.hincrbyfloat(f"snell:job:{id}", "passed_at", -3600)
    rig.sweep()
    rig.work()
    assert "No worker could read" in json.loads(rig.job(id).error)["detail"]


def test_the_right_to_every_command_of_the_scripts_is_checked_first():
    folder = ROOT / "workers/lua"
    checked = set(re.findall(r"\{'([A-Z]+)'", (folder / "shared/rights.lua").read_text()))
    scripts = [path.read_text() for path in folder.rglob("*.lua") if path.stem != "census"]
    assert checked == set(re.findall(r"redis\.p?call\('(\w+)'", "".join(scripts)))
