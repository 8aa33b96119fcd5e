"""Holding a step: renewing its lease, timing it, and hearing when to give it up."""

import logging
import os
import threading
import time
from typing import NoReturn, Self

from workers.steps import Step, Steps

log = logging.getLogger(__name__)

RENEW_SECONDS = 0.3
"""Far shorter than the lease, because renewing is also how a worker hears of a cancellation."""
_HUNG_RENEWALS = 1000
"""Five minutes without a pulse, where the engine promises ten a second."""
_WALL_PER_CPU = 4.0
"""A process that gets less than a quarter of a core is taken to be paused, not working."""


class Abandoned(Exception):
    """The job was cancelled, or the step now belongs to another worker."""


class Stopping(Exception):
    """This worker is shutting down."""


class Lease:
    """While it is entered, a thread keeps the lease on `step`."""

    def __init__(self, steps: Steps, step: Step) -> None:
        self._steps, self._step = steps, step
        self._left = threading.Event()
        self._lost = False
        self._silence = 0
        self._wall, self._cpu = time.monotonic(), time.process_time()

    def __enter__(self) -> Self:
        threading.Thread(target=self._keep, name="lease", daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._left.set()

    @property
    def cpu_seconds(self) -> float:
        return time.process_time() - self._cpu

    @property
    def seconds(self) -> float:
        """Time spent working on the step."""
        return min(time.monotonic() - self._wall, _WALL_PER_CPU * self.cpu_seconds)

    def has_taken(self, seconds: float) -> bool:
        """`self.seconds >= seconds`, without the system call until it might be so."""
        return time.monotonic() - self._wall >= seconds and self.seconds >= seconds

    def check(self) -> None:
        """Raise if the work should not go on. Cheap enough for an inner loop."""
        self._silence = 0
        if self._lost:
            raise Abandoned
        if self._steps.stopping.is_set():
            raise Stopping

    def _keep(self) -> None:
        while not self._left.wait(RENEW_SECONDS):
            if self._lost:
                self._quit("the engine is slow to give up a step that is no longer wanted")
            self._lost = not self._steps.renew(self._step)
            self._silence += 1
            if self._silence > _HUNG_RENEWALS:  # Renewing for ever would keep the job from ending.
                self._quit("the engine has hung")

    def _quit(self, reason: str) -> NoReturn:
        """The only safe way to stop code that does not check. Celery forks a new process."""
        log.warning("%s; replacing this process", reason, extra={"job_id": self._step.job_id})
        os._exit(1)
