"""Telling Redis that a worker is alive, which it does only while it can take work."""

import logging
import math
import time

from workers.connection import outage
from workers.lanes import Pool
from workers.steps import Steps

log = logging.getLogger(__name__)

HEARTBEAT_SECONDS = 0.5
_STALLED_SECONDS = 10.0
"""Celery's loop turns twice a second, and no call in it waits for more than a few."""


class Heartbeat:
    """Each beat also sweeps up lost work, and finds out whether Redis takes writes."""

    def __init__(self, steps: Steps, pool: Pool, name: str, processes: int) -> None:
        self._steps, self._pool, self._name, self._processes = steps, pool, name, processes
        self._consumed = -math.inf
        self._trouble: str | None = None
        self.outages = 0
        """Beats that Redis did not take."""

    def note_consuming(self, consuming: bool = True) -> None:
        self._consumed = time.monotonic() if consuming else -math.inf

    def run(self) -> None:
        while True:
            self.beat()
            if self._steps.stopping.wait(HEARTBEAT_SECONDS):
                return

    def beat(self) -> bool:
        """False in an outage."""
        consuming = time.monotonic() - self._consumed < _STALLED_SECONDS
        trouble = None
        try:
            self._steps.sweep(self._pool, self._name, self._processes if consuming else 0)
        except Exception as error:
            if unavailable := outage(error):
                trouble = str(unavailable)
                self.outages += 1
            else:
                log.exception("the heartbeat failed")
        if trouble != self._trouble and not self._steps.stopping.is_set():
            if trouble:
                log.warning("waiting for Redis", extra={"reason": trouble})
            else:
                log.info("Redis is back")
        self._trouble = trouble
        return trouble is None
