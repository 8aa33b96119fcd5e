"""The API's side of the job store: submit, read, list and cancel."""

import hashlib
import json
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from typing import Any, Self, TypeVar

from engine.schema.limits import Limits
from engine.schema.request import Request, time_budget
from workers import scripts
from workers.connection import OUT_OF_MEMORY, PATIENCE, StoreUnavailable, Turns, connect_async
from workers.records import Group, Job, Status, is_id, new_id, timestamp

CHUNK = 500
"""Jobs read or cancelled in one call: few enough to hold nobody else up."""
_BYTES_A_SECOND = 10e6
_CONNECTIONS = 32
_SHORTAGES = {
    b"memory_full": OUT_OF_MEMORY,
    b"disk_full": "The job store's disk is nearly full.",
}
_CROWDS = {
    b"queue_full": "The queue is full: it takes {} jobs.",
    b"share_full": "This key's share of the queue is full: all keys share {} jobs.",
    b"never_fits": "The queue takes {} jobs from one key at most.",
}

Record = TypeVar("Record", Job, Group)


class QueueFull(Exception):
    """The work does not fit its queue, or the caller's share of it."""

    def __init__(self, detail: str, *, bulk: bool, for_good: bool = False) -> None:
        super().__init__(detail)
        self.bulk, self.for_good = bulk, for_good


class IdempotencyConflict(Exception):
    """The idempotency key was first used with another body."""


@dataclass(frozen=True, slots=True)
class Submission:
    """A valid request, ready to store."""

    request: bytes
    budget: float

    @classmethod
    def of(cls, request: Request, limits: Limits) -> Self:
        # The seed is drawn now, so that every attempt computes the same numbers.
        text = request.seeded().model_dump_json(exclude_unset=True)
        return cls(text.encode(), time_budget(request, limits))


@dataclass(frozen=True, slots=True)
class Idempotency:
    """A client's key, and bytes that are the same exactly when the submission is."""

    key: str
    content: bytes


@dataclass(frozen=True, slots=True)
class Census:
    """The whole cluster at one moment."""

    workers: dict[str, int]
    """Live pool processes, by pool."""
    busy: int
    steps: dict[str, int]
    """Waiting steps, by lane."""
    counts: dict[str, float]

    @property
    def ready(self) -> bool:
        return all(self.workers.values())


class JobStore:
    """Any method may raise `StoreUnavailable`. What is another owner's reads as absent."""

    def __init__(
        self,
        url: str,
        *,
        limits: Limits,
        retention: int,
        queue_depth: int,
        bulk_depth: int,
        keys: int = 1,
        disk_room: Callable[[], int] | None = None,
    ) -> None:
        """`keys` is how many owners share the queues, and `disk_room` what Redis may yet write."""
        self._redis: Any = connect_async(url, _CONNECTIONS)
        self._turns = Turns(_CONNECTIONS, self.reconnect)
        self._limits = json.dumps(asdict(limits))
        self._retention, self._keys = retention, keys
        self._depths = {"job": queue_depth, "group": bulk_depth}
        self._disk_room: Callable[[], int | str] = disk_room or (lambda: "")
        self._submit, self._cancel, self._census, self._ready, self._permitted = (
            self._redis.register_script(scripts.source(name))
            for name in ("submit", "cancel", "census", "ready", "permitted")
        )

    async def close(self) -> None:
        await self._redis.aclose()

    def reconnect(self) -> None:
        """Use none of the open connections again: the address may lead elsewhere by now."""
        self._redis.connection_pool.start_afresh()

    async def check_accepting(self) -> None:
        """Raise `StoreUnavailable`, with the cause, unless a small job would be accepted."""
        async with self._turns.take():
            await self._permitted()
            verdict = await self._ready(args=[self._depths["job"], self._disk_room()])
        if verdict == b"queue_full":
            raise StoreUnavailable("The queue is full.")
        if verdict in _SHORTAGES:
            raise StoreUnavailable(_SHORTAGES[verdict])

    async def submit(
        self,
        owner: str,
        submission: Submission,
        idempotency: Idempotency | None = None,
        *,
        id: str | None = None,
    ) -> Job:
        """Queue a job under `id` (by default a new one), or return the one that it repeats."""
        id = id or new_id()
        created, answer = await self._store("job", id, owner, [submission], idempotency, b"")
        if created:
            return Job(id, "queued", submission.request, timestamp(answer))
        return _present(await self.job(owner, answer.decode()))

    async def submit_group(
        self,
        owner: str,
        submissions: Sequence[Submission],
        idempotency: Idempotency | None = None,
        *,
        attachment: bytes = b"",
    ) -> Group:
        """Queue jobs in the bulk lane, all or none. `attachment` is kept as long as they are."""
        id = new_id()
        created, answer = await self._store(
            "group", id, owner, submissions, idempotency, attachment
        )
        return _present(await self.group(owner, id if created else answer.decode()))

    async def job(self, owner: str, id: str) -> Job | None:
        if not is_id(id):
            return None
        async with self._turns.take():
            values = await self._redis.hmget(f"snell:job:{id}", Job.FIELDS)
        return Job.from_fields(id, owner, values)

    async def jobs(self, owner: str, ids: Sequence[str]) -> list[Job | None]:
        """The jobs in the order of `ids`."""
        rows = await self._fields(ids, Job.FIELDS)
        return [Job.from_fields(id, owner, row) for id, row in zip(ids, rows, strict=True)]

    async def statuses(self, ids: Sequence[str]) -> list[Status | None]:
        """In the order of `ids`, whoever owns them: check the owner of their group first."""
        return [status and status.decode() for (status,) in await self._fields(ids, ["status"])]

    async def recent(
        self, owner: str, limit: int, before: str | None = None
    ) -> tuple[list[Job], str | None]:
        """A page of jobs that are in no group, newest first, and `before` for the next page."""
        async with self._turns.take():
            members = await self._redis.zrevrangebylex(
                f"snell:recent:{owner}", f"({before}" if before else "+", "-", 0, limit + 1
            )
        ids = [member.decode() for member in members[:limit]]
        jobs = [job for job in await self.jobs(owner, ids) if job]
        return jobs, ids[-1] if len(members) > limit else None

    async def group(self, owner: str, id: str) -> Group | None:
        if not is_id(id):
            return None
        async with self._turns.take():
            values = await self._redis.hmget(f"snell:group:{id}", Group.FIELDS)
        return Group.from_fields(id, owner, values)

    async def attachment(self, group: Group) -> bytes | None:
        """What was submitted with the group; None if it has expired since it was read."""
        async with self._turns.take():
            stored: bytes | None = await self._redis.hget(f"snell:group:{group.id}", "attachment")
        return stored

    async def attachment_size(self, group: Group) -> int:
        async with self._turns.take():
            return int(await self._redis.hstrlen(f"snell:group:{group.id}", "attachment"))

    async def cancel(self, owner: str, id: str) -> Job | None:
        """Cancel a job, and return it. One that has ended stays as it is."""
        async with self._turns.take():
            await self._cancel(args=[owner, "", id])
        return await self.job(owner, id)

    async def cancel_group(self, owner: str, id: str) -> Group | None:
        """Cancel the jobs of a group that have not ended, and return the group."""
        group = await self.group(owner, id)
        if group is None or group.ended:
            return group
        ids = group.job_ids
        for start in range(0, len(ids), CHUNK):
            async with self._turns.take():
                await self._cancel(args=[owner, id, *ids[start : start + CHUNK]])
        return await self.group(owner, id)

    async def census(self) -> Census:
        async with self._turns.take():
            main, express, busy, steps, counts = await self._census()
        return Census(
            {"main": main, "express": express},
            busy,
            {lane.decode(): waiting for lane, waiting in steps},
            {counts[i].decode(): float(counts[i + 1]) for i in range(0, len(counts), 2)},
        )

    async def _fields(self, ids: Sequence[str], fields: Sequence[str]) -> list[list[Any]]:
        rows = []
        for start in range(0, len(ids), CHUNK):
            async with self._turns.take(), self._redis.pipeline(transaction=False) as pipeline:
                for id in ids[start : start + CHUNK]:
                    pipeline.hmget(f"snell:job:{id}", fields)
                rows += await pipeline.execute()
        return rows

    async def _store(
        self,
        kind: str,
        id: str,
        owner: str,
        submissions: Sequence[Submission],
        idempotency: Idempotency | None,
        attachment: bytes,
    ) -> tuple[bool, bytes]:
        """True and the time of creation, or false and the id that this repeats."""
        key = fingerprint = ""
        if idempotency:
            key = f"snell:idempotency:{owner}:{kind}:{_digest(idempotency.key.encode())}"
            fingerprint = _digest(idempotency.content)
        size = len(attachment) + sum(len(each.request) for each in submissions)
        arguments: list[bytes | str | float] = [id, owner, key, fingerprint, self._depths[kind]]
        arguments += [self._retention, self._limits, size, kind, attachment]
        arguments += [self._keys, self._disk_room()]
        for each in submissions:
            arguments += [each.request, each.budget]
        async with self._turns.take(PATIENCE + size / _BYTES_A_SECOND):
            verdict, answer = await self._submit(args=arguments)
            if verdict == b"created":
                # Redis acknowledges a write that it then fails to put on disk, unless it syncs
                # each one. It owns up to the next command.
                await self._redis.ping()
        if verdict == b"conflict":
            raise IdempotencyConflict
        if verdict in _CROWDS:
            detail = _CROWDS[verdict].format(answer)
            raise QueueFull(detail, bulk=kind == "group", for_good=verdict == b"never_fits")
        if verdict in _SHORTAGES:
            raise StoreUnavailable(_SHORTAGES[verdict])
        return verdict == b"created", answer


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _present(record: Record | None) -> Record:
    if record is None:
        raise StoreUnavailable("The earlier submission has just expired; send this one again.")
    return record
