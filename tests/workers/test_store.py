"""What is accepted, who may see it, and how long it is kept."""

import asyncio

import pytest

from tests.trades import tiny
from tests.workers.conftest import OWNER
from workers.connection import StoreUnavailable
from workers.events import Events
from workers.records import new_id
from workers.store import CHUNK, Idempotency, IdempotencyConflict, QueueFull


def test_a_submission_sent_twice_is_stored_once(rig):
    id, submission = new_id(), rig.submission()
    for _ in range(2):
        assert rig.run(rig.store.submit(OWNER, submission, id=id)).id == id
    assert rig.counts()["submitted:single"] == 1


def test_another_owner_can_neither_see_nor_cancel(rig):
    id, group, store = rig.submit(), rig.submit_group(2), rig.store
    assert rig.run(store.job("other", id)) is None
    assert rig.run(store.cancel("other", id)) is None
    assert rig.run(store.cancel("other", group.job_ids[0])) is None
    assert rig.run(store.cancel_group("other", group.id)) is None
    assert rig.run(store.jobs("other", group.job_ids)) == [None, None]
    assert rig.run(store.recent("other", 10)) == ([], None)
    assert rig.job(id).status == "queued"
    assert rig.group(group.id).counts["queued"] == 2


def test_a_group_is_read_in_order_and_cancelled_whole(rig):
    group = rig.submit_group(2 * CHUNK + 1, attachment=b"\xff rows")
    rig.succeed(rig.claim())
    running = rig.claim()
    ended = rig.run(rig.store.cancel_group(OWNER, group.id))
    assert ended.ended
    assert ended.cancelled
    assert (ended.counts["succeeded"], ended.counts["cancelled"]) == (1, 2 * CHUNK)
    assert not rig.steps.renew(running)
    assert rig.claim() is None
    assert [job.id for job in rig.run(rig.store.jobs(OWNER, group.job_ids))] == group.job_ids
    statuses = rig.run(rig.store.statuses([*group.job_ids[:2], new_id()]))
    assert statuses == ["succeeded", "cancelled", None]
    assert rig.run(rig.store.attachment(group)) == b"\xff rows"


def test_a_group_wakes_its_waiter_only_when_its_last_job_ends(rig):
    group, marker, events = rig.submit_group(2), rig.submit(), Events(rig.url)

    async def scenario():
        listener = asyncio.create_task(events.listen())
        with events.watch(group.id) as ended, events.watch(marker) as marked:
            await ended.wait()  # Subscribing wakes everyone.
            ended.clear(), marked.clear()
            rig.succeed(rig.claim("bulk"))
            rig.succeed(rig.claim("express"))
            await marked.wait()
            assert not ended.is_set()
            rig.succeed(rig.claim("bulk"))
            await ended.wait()
        listener.cancel()

    rig.run(asyncio.wait_for(scenario(), 20))


def test_an_idempotency_key_serves_groups_too(rig):
    first = rig.submit_group(3, idempotency=Idempotency("key", b"book"))
    assert rig.submit_group(3, idempotency=Idempotency("key", b"book")).id == first.id
    with pytest.raises(IdempotencyConflict):
        rig.submit_group(3, idempotency=Idempotency("key", b"another book"))
    assert rig.counts()["submitted:bulk"] == 3


def test_a_full_bulk_queue_takes_no_part_of_a_group_and_still_takes_single_jobs(rig):
    rig.submit_group(4999)
    with pytest.raises(QueueFull):
        rig.submit_group(2)
    assert rig.counts()["queued:bulk"] == 4999
    assert rig.job(rig.submit()).status == "queued"


def test_a_full_server_refuses_new_jobs_and_lets_accepted_ones_end(rig):
    id = rig.submit()
    rig.redis.config_set("maxmemory", 1)
    with pytest.raises(StoreUnavailable, match="out of memory"):
        rig.submit()
    rig.steps.sweep("main", "test", 1)
    rig.work()
    assert rig.job(id).status == "succeeded"


def test_a_filling_server_stops_accepting_while_there_is_room_for_results(rig):
    most = rig.redis.info("memory")["used_memory"] * 10 // 9 + 200_000
    rig.redis.config_set("maxmemory", most)
    accepted = []
    with pytest.raises(StoreUnavailable, match="out of memory"):
        accepted.extend(rig.submit(tiny(label="x" * 1000)) for _ in range(400))
    assert len(accepted) > 10
    with pytest.raises(StoreUnavailable, match="out of memory"):
        rig.run(rig.store.check_accepting())
    assert rig.redis.info("memory")["used_memory"] < 0.95 * most
    rig.redis.delete(*(f"snell:job:{id}" for id in accepted))  # As when they expire.
    assert rig.job(rig.submit()).status == "queued"


def test_nothing_expires_before_it_ends_and_everything_does_after(rig):
    id = rig.submit(idempotency=Idempotency("key", b"body"))
    cancelled, failed, group = rig.submit(), rig.submit(), rig.submit_group(3)
    lasting = [f"snell:job:{id}", f"snell:job:{group.job_ids[0]}", f"snell:group:{group.id}"]
    first, second, third = (rig.claim("express") for _ in range(3))
    rig.succeed(rig.claim("bulk"))
    assert [rig.redis.ttl(key) for key in lasting] == [-1, -1, -1]

    rig.succeed(first)
    rig.split(second, 5)
    orphan = rig.claim("main")
    rig.cancel(cancelled)
    rig.report(third, "failed", "{}")
    rig.work()
    rig.let_lapse(orphan)
    rig.sweep()

    assert rig.job(failed).status == "failed"
    lives = {key.decode(): rig.redis.ttl(key) for key in rig.redis.scan_iter()}
    bounded = {"snell:counts", "snell:scheduler", "snell:workers:main"}
    bounded |= {f"snell:celery:{lane}" for lane in ("express", "main", "bulk")}
    assert {key for key, life in lives.items() if life == -1} <= bounded
    assert all(900 < lives[key] <= 1000 for key in lives.keys() - bounded)


def test_with_no_workers_messages_do_not_pile_up(rig):
    for _ in range(50):
        rig.cancel(rig.submit())
    assert rig.redis.llen("snell:celery:express") <= 2


def test_the_list_of_recent_jobs_forgets_old_ones(rig):
    rig.redis.zadd(f"snell:recent:{OWNER}", {"00000000000001" + "0" * 18: 0})
    id = rig.submit(tiny())
    assert rig.redis.zrange(f"snell:recent:{OWNER}", 0, -1) == [id.encode()]
