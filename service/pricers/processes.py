"""This machine's cores: a pool of processes, and one run spread over it."""

import math
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, as_completed
from contextlib import contextmanager
from functools import lru_cache

from engine.run import Outcome, OutOfTime, Run, dump_outcome, load_outcome
from engine.schema.request import Request, time_budget
from engine.schema.result import Progress, Result
from workers.slicing import INLINE_SECONDS, slice_width


def may_start_processes() -> bool:
    """A process in someone else's `multiprocessing.Pool` may not."""
    return not multiprocessing.current_process().daemon


@contextmanager
def process_pool(workers: int) -> Iterator[ProcessPoolExecutor]:
    """Its processes start when first needed, and never outlive this one."""
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    pool = ProcessPoolExecutor(workers, context, _prepare_process)
    try:
        yield pool
    finally:
        # Only the pool's own: a notebook may have other children. Python 3.14 makes this public.
        for process in list((pool._processes or {}).values()):
            process.kill()
        pool.shutdown()


def spread(request: Request, workers: int, report: Callable[[Progress], None]) -> Result:
    """Drive the run of a seeded request as the service does, so that the digits are the same."""
    budget = time_budget(request)
    began, cpu_began, cpu_elsewhere = time.monotonic(), time.process_time(), 0.0
    run = Run.start(request, budget)
    with process_pool(workers) as pool:
        while run.result is None:
            report(run.progress)
            tasks = range(run.tasks)
            deadline = began + run.until * budget if run.optional else math.inf
            if workers == 1 or run.tasks == 1 or run.work <= INLINE_SECONDS:
                done = _execute(run, tasks, deadline)
            else:
                done, state = {}, run.dumps()
                width = slice_width(run.tasks, run.work, workers, busy=0)
                slices = [
                    pool.submit(_execute_slice, state, tasks[start : start + width], deadline)
                    for start in tasks[::width]
                ]
                for finished in as_completed(slices):
                    outcomes, cpu = finished.result()
                    done |= {index: load_outcome(each) for index, each in outcomes.items()}
                    cpu_elsewhere += cpu
                    report(run.progress)
            cpu = time.process_time() - cpu_began + cpu_elsewhere
            run = run.advance([done.get(index) for index in tasks], time.monotonic() - began, cpu)
    return run.result


def _prepare_process() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle.
    signal.signal(signal.SIGTERM, signal.SIG_DFL)

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()


def _execute(run: Run, indices: range, deadline: float) -> dict[int, Outcome]:
    def pulse() -> None:
        if time.monotonic() > deadline:
            raise OutOfTime

    return run.execute_all(indices, pulse)


_load = lru_cache(maxsize=1)(Run.loads)


def _execute_slice(state: bytes, indices: range, deadline: float) -> tuple[dict[int, bytes], float]:
    began = time.process_time()
    done = _execute(_load(state), indices, deadline)
    outcomes = {index: dump_outcome(outcome) for index, outcome in done.items()}
    return outcomes, time.process_time() - began
