"""Claims, leases and turns."""

import json

import pytest

from workers.lanes import celery_queue


def test_a_job_is_claimed_once_however_many_messages_arrive(rig):
    id = rig.submit()
    step = rig.claim()
    assert step.job_id == id
    assert rig.claim() is None
    assert (rig.job(id).status, rig.job(id).attempts) == ("running", 1)


def test_a_claim_whose_reply_was_lost_gives_the_same_step(rig):
    rig.submit(), rig.submit()
    step = rig.claim()
    assert rig.steps.claim(step.token, "express") == step
    assert rig.counts()["steps"] == 1


def test_a_renewed_lease_is_left_alone(rig):
    rig.submit()
    step = rig.claim()
    rig.let_lapse(step)
    assert rig.steps.renew(step)
    rig.sweep()
    assert rig.claim() is None
    assert rig.succeed(step)


@pytest.mark.parametrize("sleeper_reports_first", [True, False])
def test_a_worker_that_lost_its_lease_cannot_end_the_job(rig, sleeper_reports_first):
    id = rig.submit()
    sleeper = rig.claim()
    rig.let_lapse(sleeper)
    rig.sweep()
    heir = rig.claim()
    assert not rig.steps.renew(sleeper)
    for step in (sleeper, heir) if sleeper_reports_first else (heir, sleeper):
        assert rig.succeed(step, json.dumps(step.token)) == (step is heir)
    job = rig.job(id)
    assert (json.loads(job.result), job.attempts) == (heir.token, 2)
    assert rig.counts()["succeeded:single"] == 1


def test_leases_are_not_judged_just_after_an_outage(rig):
    rig.submit()
    step = rig.claim()
    rig.let_lapse(step)
    rig.sweep(after=60)
    assert rig.steps.renew(step)


def test_a_clock_put_back_does_not_prolong_a_lease(rig):
    rig.submit()
    token, (now, _) = rig.claim().token, rig.redis.time()
    rig.redis.zincrby("snell:leases", 3600, token)
    rig.sweep(after=-3600)
    assert now < rig.redis.zscore("snell:leases", token) < now + 60


def test_a_step_lost_three_times_fails_its_job(rig):
    id = rig.submit()
    for attempt in (1, 2, 3):
        step = rig.claim()
        assert rig.job(id).attempts == attempt
        rig.steps.lose(step.token)
    job = rig.job(id)
    assert (job.status, json.loads(job.error)["code"]) == ("failed", "worker_lost")
    assert rig.claim() is None


@pytest.mark.parametrize("killer_first", [True, False])
def test_a_step_that_kills_a_whole_machine_takes_no_bystander_with_it(rig, killer_first):
    ids = [rig.submit() for _ in range(4)]
    killer = ids.pop(0 if killer_first else -1)
    while steps := list(iter(rig.claim, None)):
        crash = any(step.job_id == killer for step in steps)
        for step in steps:
            rig.steps.lose(step.token) if crash else rig.succeed(step)
        rig.sweep()
    assert (rig.job(killer).status, rig.job(killer).attempts) == ("failed", 3)
    assert [rig.job(id).status for id in ids] == ["succeeded"] * 3


def test_cancelling_a_job_on_its_last_attempt_lets_the_next_have_its_own(rig):
    rig.submit(), rig.submit()
    for _ in range(2):
        first, second = rig.claim(), rig.claim()
        rig.steps.lose(first.token), rig.steps.lose(second.token)
    rig.cancel(first.job_id)
    rig.sweep()
    assert rig.claim().job_id == second.job_id


def test_a_long_job_outlives_many_unrelated_crashes(rig):
    id = rig.submit()
    rig.split(rig.claim(), 8)
    for _ in range(8):
        rig.steps.lose(rig.claim().token)
        step = rig.claim()
        assert rig.report(step, "outcomes", "whole", step.slice, "outcome")
    assert rig.succeed(rig.claim())
    assert (rig.job(id).attempts, rig.counts()["retries"]) == (2, 8)


def test_a_step_handed_back_costs_no_attempt(rig):
    id = rig.submit()
    for _ in range(5):
        assert rig.report(rig.claim(), "released")
    assert rig.succeed(rig.claim())
    assert rig.job(id).attempts == 1


def test_only_the_lost_slice_runs_again_and_the_last_to_finish_queues_the_merge(rig):
    rig.submit()
    rig.split(rig.claim(), 3)
    first, lost, third = rig.claim(), rig.claim(), rig.claim()
    for step in (third, first):
        rig.report(step, "outcomes", "whole", step.slice, f"block {step.slice}")
    assert rig.claim() is None
    rig.steps.lose(lost.token)
    again = rig.claim()
    assert again.slice == lost.slice
    rig.report(again, "outcomes", "whole", again.slice, f"block {again.slice}")
    merge = rig.claim()
    assert merge.slice is None
    assert rig.steps.outcomes(merge, 3) == [b"block 0", b"block 1", b"block 2"]


def test_a_round_that_runs_out_of_time_drops_its_waiting_slices(rig):
    rig.submit()
    rig.split(rig.claim(), 50, optional=True)
    cut, running = rig.claim(), rig.claim()
    rig.report(cut, "outcomes", "cut")
    assert rig.claim() is None
    rig.report(running, "outcomes", "whole", running.slice, "block")
    merge = rig.claim()
    assert merge.slice is None
    assert merge.seconds >= merge.budget


def test_long_jobs_take_turns_whatever_their_size(rig):
    large, small = rig.submit(), rig.submit()
    first, second = rig.claim(), rig.claim()
    rig.split(first, 100)
    assert [rig.claim().job_id for _ in range(10)] == [large] * 10
    rig.split(second, 3)
    assert [rig.claim().job_id for _ in range(6)].count(small) == 3


def test_a_new_job_passes_those_that_have_had_a_step(rig):
    for _ in range(8):
        rig.submit()
    for step in list(iter(rig.claim, None)):
        rig.report(step, "round", "{}", "express", 4, 1, 0, "state")
    rig.claim()
    assert rig.submit() == rig.claim().job_id


def test_a_stream_of_new_jobs_starves_none_that_has_begun(rig):
    begun = rig.submit()
    rig.report(rig.claim(), "round", "{}", "express", 2, 1, 0, "state")
    taken = []
    for _ in range(60):
        rig.submit()
        taken.append(rig.claim().job_id)
    assert taken.count(begun) == 2


def test_a_small_group_does_not_wait_for_a_large_one(rig):
    rig.submit_group(1000)
    small = rig.submit_group(2)
    assert set(small.job_ids) <= {rig.claim().job_id for _ in range(4)}


def test_a_group_stays_out_of_the_lanes_of_single_jobs(rig):
    rig.submit_group(100)
    rig.split(rig.claim("bulk"), 5)
    single = rig.submit()
    assert rig.claim("express").job_id == single
    assert rig.claim("express", "main") is None


def test_cancelling_empties_the_queue_and_tells_the_worker(rig):
    id = rig.submit()
    rig.split(rig.claim(), 100)
    step = rig.claim()
    assert rig.cancel(id).status == "cancelled"
    assert not rig.steps.renew(step)
    assert not rig.succeed(step)
    assert rig.run(rig.store.census()).steps == {"express": 0, "main": 0, "bulk": 0}
    assert rig.job(id).result is None


def test_a_lost_message_is_replaced(rig):
    rig.submit()
    queue = celery_queue("express")
    assert rig.redis.rpop(queue)
    rig.sweep()
    rig.sweep()
    assert rig.redis.llen(queue) == 1
