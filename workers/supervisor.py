"""Starting processes, restarting those that die, and leaving none behind."""

import logging
import os
import signal
import subprocess
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Self

from workers.startup import StartupError

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.05
_STOP_SECONDS = 4.0
_STEADY_SECONDS = 2.0
"""A process that dies sooner than this after it starts waits longer each time to restart."""
_LONGEST_BACKOFF = 5.0

# A supervisor that is killed cannot stop its children. So each starts beside a small shell that
# reads a pipe from the supervisor and, when that closes, stops the child and its process group.
_LIFELINE = """
exec 3<&0 </dev/null
(
    read -r _ <&3
    kill -TERM $$
    tries=30
    while [ $((tries -= 1)) -gt 0 ] && kill -0 $$; do sleep 0.1; done
    kill -KILL 0
) >/dev/null 2>&1 &
exec "$@" 3<&-
"""


@dataclass
class Child:
    """A program to keep running."""

    name: str
    command: Sequence[str]
    environment: Mapping[str, str] = field(default_factory=dict, repr=False)
    keep_open: Sequence[int] = ()
    """File descriptors that it inherits."""
    on_exit: Callable[[], None] = lambda: None
    _process: subprocess.Popen[bytes] | None = field(default=None, init=False)
    _started: float = field(default=0.0, init=False)
    _backoff: float = field(default=0.0, init=False)
    _due: float = field(default=0.0, init=False)

    def start(self) -> None:
        # In a session of its own, Ctrl-C reaches only the supervisor, which stops things in order.
        self._process = subprocess.Popen(
            ["/bin/sh", "-c", _LIFELINE, "snell-lifeline", *self.command],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            env={**os.environ, **self.environment},
            pass_fds=self.keep_open,
            start_new_session=True,
        )
        self._started = time.monotonic()
        log.info("started %s", self.name, extra={"child": self._process.pid})

    def tend(self) -> int | None:
        """Restart it when due. Returns the exit status if it has just been found dead."""
        now = time.monotonic()
        if self._process is None:
            if now >= self._due:
                self.start()
            return None
        status = self._process.poll()
        if status is not None:
            self._bury(self._process)
            steady = now - self._started >= _STEADY_SECONDS
            self._backoff = 0 if steady else min(2 * self._backoff + 0.1, _LONGEST_BACKOFF)
            self._due = now + self._backoff
        return status

    def ask_to_stop(self) -> None:
        if self._process:
            self._process.terminate()

    def wait_or_kill(self, deadline: float) -> None:
        if self._process:
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(max(deadline - time.monotonic(), 0))
            self._bury(self._process)

    def _bury(self, process: subprocess.Popen[bytes]) -> None:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
        process.communicate()
        self._process = None
        self.on_exit()


class Supervisor:
    """Runs children in stages, which stop in reverse order when the `with` block is left."""

    def __init__(self) -> None:
        self._stages: list[Sequence[Child]] = []
        self._signalled = False

    def __enter__(self) -> Self:
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup
                signal.signal(number, self._note_signal)
        return self

    def __exit__(self, *_: object) -> None:
        for stage in reversed(self._stages):
            for child in stage:
                child.ask_to_stop()
            deadline = time.monotonic() + _STOP_SECONDS
            for child in stage:
                child.wait_or_kill(deadline)

    def start(self, stage: Sequence[Child], ready: Callable[[], bool]) -> bool:
        """Start a stage and wait until it is ready. False if a signal came first."""
        self._stages.append(stage)
        failures = 0
        while not self._signalled:
            for child, status in self._tend():
                # One death may be bad luck; more would only repeat the same complaint.
                failures += status > 0
                if failures > len(stage):
                    raise StartupError(f"the {child.name} does not start; its log says why")
            if ready():
                return True
            time.sleep(_POLL_SECONDS)
        return False

    def run(self) -> None:
        """Keep everything running until a signal asks to stop."""
        while not self._signalled:
            self._tend()
            time.sleep(_POLL_SECONDS)
        log.info("stopping")

    def _tend(self) -> list[tuple[Child, int]]:
        dead = []
        for stage in self._stages:
            for child in stage:
                if (status := child.tend()) is not None:
                    log.warning("the %s died", child.name, extra={"status": status})
                    dead.append((child, status))
        return dead

    def _note_signal(self, *_: object) -> None:
        self._signalled = True
