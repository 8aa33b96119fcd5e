"""Keys take turns, and none can use up the room of the others."""

import random
from collections import Counter

import pytest

from service.http.room import Room
from workers.connection import StoreUnavailable
from workers.store import QueueFull


def test_a_keys_new_job_is_next_however_many_another_has_queued(rig):
    for _ in range(100):
        rig.submit(owner="flood")
    for _ in range(5):
        rig.claim()
        assert rig.submit() == rig.claim().job_id


def test_keys_take_equal_turns_however_many_books_each_has(rig):
    for _ in range(10):
        rig.submit_group(20, owner="flood")
    ours = rig.submit_group(20)
    assert sum(rig.claim().job_id in ours.job_ids for _ in range(20)) == 10


def test_keys_that_come_and_go_starve_no_backlog(rig):
    backlog = rig.submit_group(30)
    taken = []
    for _ in range(10):
        rig.submit_group(1, owner="ann"), rig.submit_group(1, owner="bob")
        taken += [rig.claim().job_id for _ in range(2)]
    assert sum(id in backlog.job_ids for id in taken) >= 6


def test_a_key_leaves_each_other_its_part_of_the_queue_and_gets_its_own_back(rig):
    rig.reopen(queue_depth=12, keys=3)
    ids = [rig.submit() for _ in range(8)]
    with pytest.raises(QueueFull, match="share"):
        rig.submit()
    rig.run(rig.store.check_accepting())
    for owner in ("ann", "ann", "bob", "bob"):
        rig.submit(owner=owner)
    with pytest.raises(StoreUnavailable, match="queue is full"):
        rig.run(rig.store.check_accepting())
    rig.cancel(ids[0])
    assert rig.submit()


def test_a_book_that_could_never_fit_is_told_so(rig):
    rig.reopen(bulk_depth=100, keys=2)
    with pytest.raises(QueueFull, match="75") as refusal:
        rig.submit_group(76)
    assert refusal.value.for_good
    assert rig.submit_group(75).size == 75


def test_one_keys_books_leave_memory_for_anothers_jobs(rig):
    rig.reopen(keys=2)
    rig.redis.config_set("maxmemory", "40mb")
    with pytest.raises(StoreUnavailable, match="out of memory"):
        [rig.submit_group(1, attachment=bytes(1_100_000)) for _ in range(40)]
    assert rig.redis.info("memory")["used_memory"] < 0.8 * (40 << 20)
    assert rig.submit(owner="other")


@pytest.mark.parametrize(("size", "keys"), [(40, 1), (40, 2), (41, 4), (3, 2), (4, 9)])
def test_the_queues_and_the_apis_rooms_follow_one_rule(rig, size, keys):
    rig.reopen(bulk_depth=size, keys=keys)
    room, chance, groups, held = Room(size, keys), random.Random(size), [], Counter()
    for _ in range(150):
        owner, amount = str(min(chance.randrange(keys), chance.randrange(keys))), 1 + (size > 9)
        try:
            groups.append((owner, rig.submit_group(amount, owner=owner)))
            held[owner] += amount
            assert room.take(owner, amount)
        except QueueFull:
            assert not room.take(owner, amount)
            assert held[owner] + amount > size // (2 * keys)
        assert held.total() <= size
        if groups and chance.random() < 0.3:
            owner, group = groups.pop(chance.randrange(len(groups)))
            rig.run(rig.store.cancel_group(owner, group.id))
            room.give_back(owner, group.size)
            held[owner] -= group.size
