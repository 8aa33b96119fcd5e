"""A worker's side of the job store: claim a step, keep its lease, report on it."""

import json
import logging
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from engine.schema.limits import Limits
from workers import scripts
from workers.connection import StoreUnavailable, connect, outage
from workers.lanes import Lane, Pool

log = logging.getLogger(__name__)

_RETRY_SECONDS = 0.2


@dataclass(frozen=True, slots=True)
class Step:
    """A part of a job, leased to one Celery task."""

    token: str
    job_id: str
    slice: int | None
    """Which slice of the round to execute; None to merge the round and plan the next."""
    round: str | None
    """Names the stored state of the run; None when the job has yet to start."""
    width: int
    """Engine tasks in a slice."""
    request: bytes | None
    """Given only when there is no round."""
    limits: Limits
    budget: float
    seconds: float
    cpu_seconds: float
    restarts: int
    workers: int
    busy: int
    """Steps being run in the whole cluster."""


@dataclass(frozen=True, slots=True)
class Report:
    """How a step ended, with the values that `lua/report.lua` takes for that ending."""

    what: Literal["succeeded", "failed", "round", "outcomes", "released", "restarted", "passed"]
    values: Sequence[bytes | str | int] = ()


class Steps:
    """Claims, reads and reports wait out an outage of Redis, unless `stopping` is set."""

    def __init__(self, url: str, lease_seconds: float, stopping: threading.Event) -> None:
        self._redis: Any = connect(url)
        self._lease_seconds = lease_seconds
        self.stopping = stopping
        self._claim, self._renew, self._report, self._lose, self._sweep, self._audit = (
            self._redis.register_script(scripts.source(name))
            for name in ("claim", "renew", "report", "lose", "sweep", "audit")
        )

    def claim(self, token: str, lane: Lane) -> Step | None:
        row = self._insist(lambda: self._claim(args=[token, lane, self._lease_seconds]))
        if row is None:
            return None
        id, step, round, width, request, workers, busy, *job = row
        limits, budget, seconds, cpu, restarts = job
        return Step(
            token=token,
            job_id=id.decode(),
            slice=int(step) if step.isdigit() else None,
            round=round and round.decode(),
            width=int(width or 0),
            request=request,
            limits=Limits(**json.loads(limits)),
            budget=float(budget),
            seconds=float(seconds or 0),
            cpu_seconds=float(cpu or 0),
            restarts=int(restarts or 0),
            workers=max(workers, 1),
            busy=busy,
        )

    def renew(self, step: Step) -> bool:
        """False if the step is no longer ours. In an outage it still is, as far as we know."""
        try:
            return bool(self._renew(args=[step.token, self._lease_seconds]))
        except Exception as error:
            if self._outage(error):
                return True
            raise

    def run_state(self, step: Step) -> bytes | None:
        """The stored run; None if the job has left the step's round."""
        return self._read_round(step, ["run"])[0]

    def outcomes(self, step: Step, tasks: int) -> list[bytes | None]:
        """The stored outcomes of the round in index order, with None for those not done."""
        return self._read_round(step, [f"outcome:{index}" for index in range(tasks)])

    def report(self, step: Step, report: Report, seconds: float, cpu_seconds: float) -> bool:
        """End the step. False if its lease was lost, and then nothing is recorded."""
        arguments = [step.token, report.what, seconds, cpu_seconds, *report.values]
        return bool(self._insist(lambda: self._report(args=arguments)))

    def lose(self, token: str) -> None:
        """Requeue the step of a Celery task whose process has died."""
        _log_losses(self._lose(args=[token]))

    def sweep(self, pool: Pool, name: str, processes: int) -> None:
        """Say that this worker is alive, and recover the steps of those that are not."""
        try:
            _log_losses(self._sweep(args=[pool, name, processes, self._lease_seconds]))
            for id in self._audit():
                log.warning("a stranded job starts again", extra={"job_id": id.decode()})
        except Exception as error:
            self._outage(error)
            raise

    def _read_round(self, step: Step, fields: list[str]) -> list[bytes | None]:
        key = f"snell:round:{step.job_id}"
        round, *values = self._insist(lambda: self._redis.hmget(key, ["id", *fields]))
        return values if round and round.decode() == step.round else [None] * len(fields)

    def _outage(self, error: Exception) -> StoreUnavailable | None:
        """After an outage, connect anew: the address may lead to another server by now."""
        if unavailable := outage(error):
            self._redis.connection_pool.disconnect(inuse_connections=False)
        return unavailable

    def _insist(self, call: Callable[[], Any]) -> Any:
        while True:
            try:
                return call()
            except Exception as error:
                unavailable = self._outage(error)
                if unavailable is None:
                    raise
                if self.stopping.wait(_RETRY_SECONDS):
                    raise unavailable from error


def _log_losses(losses: list[list[bytes]]) -> None:
    for id, fate in losses:
        log.warning("a step lost its worker", extra={"job_id": id.decode(), "fate": fate.decode()})
