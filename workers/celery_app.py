"""The Celery application and its one task. It reads its settings from the environment."""

import logging
import os
import signal
import ssl
import threading
from functools import cache
from typing import Any
from urllib.parse import quote

from billiard.exceptions import WorkerLostError
from celery import Celery, Task, signals
from celery.worker.request import Request
from redis.connection import parse_url
from threadpoolctl import threadpool_limits

from workers.connection import StoreUnavailable, outage
from workers.lanes import LANES, TASK, Lane, celery_queue
from workers.logs import configure_logs
from workers.pricing import Pricer
from workers.steps import Steps

log = logging.getLogger(__name__)

STOP_SIGNAL = signal.SIGUSR2
"""Asks a pool process to hand its step back."""
stopping = threading.Event()
_LINGER_SECONDS = 3.0


def broker_settings(url: str) -> dict[str, Any]:
    """Celery's spelling of a redis-py URL."""
    parts = parse_url(url)  # type: ignore[no-untyped-call]
    user, password = (quote(parts.get(name, ""), safe="") for name in ("username", "password"))
    login = f"{user}:{password}@" if user or password else ""
    database = parts.get("db", 0)
    if "path" in parts:
        return {"broker_url": f"redis+socket://{login}{parts['path']}?virtual_host={database}"}
    host = parts.get("host", "localhost")
    address = f"[{host}]" if ":" in host else host
    settings: dict[str, Any] = {
        "broker_url": f"redis://{login}{address}:{parts.get('port', 6379)}/{database}"
    }
    if url.startswith("rediss:"):
        given = {name: value for name, value in parts.items() if name.startswith("ssl_")}
        settings["broker_use_ssl"] = {"ssl_cert_reqs": ssl.CERT_REQUIRED, **given}
    return settings


# These are meant for some other program, and Celery would let them overrule what is set here.
for name in [name for name in os.environ if name.startswith("CELERY_")]:
    del os.environ[name]

app = Celery("snell", fixups=[])
# Celery only dispatches. Leases, retries, results and cancelling are kept in the job store,
# because Celery's own versions lose a task, or run it twice, when a worker dies.
app.conf.update(
    accept_content=["json"],
    # Declaring a queue writes to Redis, so a worker could not start while Redis is full.
    task_queues={celery_queue(lane): {"no_declare": True} for lane in LANES},
    task_acks_late=False,
    task_ignore_result=True,
    worker_disable_prefetch=True,
    worker_prefetch_multiplier=1,
    worker_enable_prefetch_count_reduction=False,
    worker_enable_remote_control=False,
    worker_detect_quorum_queues=False,
    worker_lost_wait=0.2,
    worker_proc_alive_timeout=120,
    broker_connection_retry_on_startup=True,
    broker_connection_max_retries=None,
    broker_channel_error_retry=True,  # A replica's or a full disk's refusal is no cause to crash.
    broker_transport_options={
        "ack_emulation": False,
        "socket_timeout": 2,
        "socket_connect_timeout": 2,
        "health_check_interval": 5,
    },
)


@cache
def steps_of(pid: int) -> Steps:
    """One client for each process: a connection must not cross a fork."""
    return Steps(os.environ["SNELL_REDIS_URL"], float(os.environ["SNELL_LEASE_SECONDS"]), stopping)


@cache
def _pricer() -> Pricer:
    return Pricer(steps_of(os.getpid()))


class _StepRequest(Request):  # type: ignore[misc]
    """Lives in the worker's main process, which sees its pool processes die."""

    def on_failure(self, exc_info: Any, *args: Any, **kwargs: Any) -> None:
        error = getattr(exc_info.exception, "exc", exc_info.exception)
        if isinstance(error, WorkerLostError):
            try:
                steps_of(os.getpid()).lose(self.id)
            except Exception as failure:
                if not outage(failure):  # In an outage, the lease runs out instead.
                    raise
        super().on_failure(exc_info, *args, **kwargs)


@app.task(name=TASK, bind=True, Request=_StepRequest)  # type: ignore[untyped-decorator]
def take_step(task: Task, lane: Lane) -> None:
    """Run the next step of a lane. The task's id is the token of its lease."""
    signal.signal(signal.SIGTERM, _stop_soon)  # Celery sets its own after `prepare_process`.
    if stopping.is_set():
        return
    try:
        if step := steps_of(os.getpid()).claim(task.request.id, lane):
            _pricer().take(step)
    except StoreUnavailable:
        log.warning("stopping while Redis is away; any step held will be run again")


def _stop_soon(*_: object) -> None:
    """systemd signals the pool too. Its worker is then stopping, and will dismiss this process."""
    stopping.set()
    leave = threading.Timer(_LINGER_SECONDS, os._exit, [0])  # In case it alone was signalled.
    leave.daemon = True
    leave.start()


def prepare_process(**_: object) -> None:
    """Set up the main process, and again each pool process, which macOS does not fork."""
    configure_logs("worker", os.environ["SNELL_LOG_LEVEL"])
    threadpool_limits(1)
    signal.signal(STOP_SIGNAL, lambda *_: stopping.set())


signals.worker_process_init.connect(prepare_process)
signals.setup_logging.connect(lambda **_: None, weak=False)  # Keeps Celery's hands off ours.
