"""One Celery prefork worker: `python -m workers.node POOL PROCESSES NAME`.

`snell worker` and `snell serve` start two of these, one for each pool.
"""

import fcntl
import gc
import logging
import os
import sys
import tempfile
import threading
import time
import warnings
from contextlib import suppress
from typing import Any, cast

import billiard
import redis
from celery import signals
from celery.exceptions import CPendingDeprecationWarning, SecurityWarning
from celery.worker.consumer import Consumer
from celery.worker.state import maybe_shutdown

import engine.run
from engine.build import build
from workers.celery_app import (
    STOP_SIGNAL,
    app,
    broker_settings,
    prepare_process,
    steps_of,
    stopping,
)
from workers.heartbeat import HEARTBEAT_SECONDS, Heartbeat
from workers.lanes import LANES_OF_POOL, Pool, celery_queue

log = logging.getLogger("workers.node")

_SHARED_MEMORY = "/dev/shm"


class _PromptConsumer(Consumer):  # type: ignore[misc]
    """Follows the heartbeat's view of Redis, and shortens delays that have no setting."""

    heartbeat: Heartbeat

    def ensure_connected(self, conn: Any) -> Any:
        # Celery backs off to 30 s between tries, and work would resume that long after Redis.
        while not self.heartbeat.beat():
            maybe_shutdown()
            time.sleep(HEARTBEAT_SECONDS)
        self._outages = self.heartbeat.outages
        conn.ensure_connection(
            interval_start=0.5, interval_step=0, interval_max=0.5, callback=maybe_shutdown
        )
        self.first_connection_attempt = False
        return conn

    def register_with_event_loop(self, hub: Any) -> None:
        # Celery looks for tasks that died with their process every 5 s.
        super().register_with_event_loop(hub)
        hub.call_repeatedly(HEARTBEAT_SECONDS, self.pool.maintain_pool)
        hub.call_repeatedly(HEARTBEAT_SECONDS, self._check_connection)
        self.heartbeat.note_consuming()

    def _check_connection(self) -> None:
        """Celery would wait for ever on a server that has fallen silent, and miss its heir."""
        if self.heartbeat.outages != self._outages:
            raise redis.ConnectionError("Redis has been away")
        self.heartbeat.note_consuming()

    def on_connection_error_after_connected(self, exc: Exception) -> None:
        self.heartbeat.note_consuming(False)
        super().on_connection_error_after_connected(exc)


def run(pool: Pool, processes: int, name: str) -> int:
    build()  # Read now, before an upgrade in place can change the files.
    prepare_process()
    _find_scratch_folder()
    _warm_up()
    gc.freeze()  # Forked processes then share these pages, and collections stay short.
    heartbeat = _PromptConsumer.heartbeat = Heartbeat(steps_of(os.getpid()), pool, name, processes)

    def start_heartbeat(**_: object) -> None:
        threading.Thread(target=heartbeat.run, daemon=True).start()
        log.info("worker ready", extra={"pool": pool, "processes": processes})

    signals.worker_ready.connect(start_heartbeat)
    signals.worker_shutting_down.connect(_hand_back)
    # Celery warns root about pickled messages, and only JSON is accepted here.
    warnings.simplefilter("ignore", SecurityWarning)
    warnings.simplefilter("ignore", CPendingDeprecationWarning)  # Of late acks, which are off.
    app.conf.update(broker_settings(os.environ["SNELL_REDIS_URL"]))
    worker = app.Worker(
        hostname=f"{pool}@{name}",
        pool="prefork",
        consumer_cls=_PromptConsumer,
        concurrency=processes,
        queues=[celery_queue(lane) for lane in LANES_OF_POOL[pool]],
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
        redirect_stdouts=False,
        quiet=True,
    )
    worker.start()
    return int(worker.exitcode or 0)


def _warm_up() -> None:
    """Take turns, so that one worker on a machine compiles the kernels and the rest load them."""
    with open(engine.run.__file__, "rb") as turnstile:
        with suppress(OSError):  # Some network file systems have no locks.
            fcntl.flock(turnstile, fcntl.LOCK_EX)
        engine.run.warm_up()


def _find_scratch_folder() -> None:
    """Celery's pool maps a small file, and a read-only container may have no /tmp."""
    try:
        tempfile.gettempdir()
    except FileNotFoundError:
        tempfile.tempdir = _SHARED_MEMORY


def _hand_back(**_: object) -> None:
    """Celery waits for running tasks when it stops; ask ours to end at their next pulse."""
    stopping.set()
    for process in billiard.active_children():
        with suppress(ProcessLookupError):
            os.kill(process.pid, STOP_SIGNAL)


if __name__ == "__main__":
    sys.exit(run(cast(Pool, sys.argv[1]), int(sys.argv[2]), sys.argv[3]))
