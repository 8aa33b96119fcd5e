"""Pricing on this machine's cores, with no service."""

import json
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import lru_cache
from typing import Any

from engine.errors import PricingError, RequestError
from engine.limits import Limits
from engine.request import Request, parse_request, time_budget
from engine.result import Progress, Result
from engine.run import Outcome, Run, complete, dump_outcome, load_outcome, warm_up
from service.books import results
from service.books.book import BookError
from service.books.options import Options
from service.books.reading import read_csv, read_json
from service.cli.display import show_book_progress, show_job_progress
from service.cli.pricer import INVALID, UNPRICED, Failed, Show
from service.cores import cores
from workers.pricing import INLINE_SECONDS, slice_width
from workers.records import STATUSES, Failure, Job, new_id, timestamp
from workers.store import Submission

_LIMITS = Limits()


class Local:
    """A book's trades are shared among the processes, and so are a lone trade's paths."""

    def __init__(self, workers: int | None) -> None:
        self._workers = workers or cores()

    def price(self, request: object, show: Show) -> dict[str, Any]:
        try:
            parsed = parse_request(request, _LIMITS)
            with self._pool(show) as pool:
                return self._spread(parsed.seeded(), pool, show).model_dump(mode="json")
        except RequestError as error:
            raise Failed(INVALID, str(error)) from None
        except PricingError as error:
            raise Failed(UNPRICED, str(error)) from None

    def price_book(self, book: object, options: Options, show: Show) -> dict[str, Any]:
        show(0, "reading the book")
        try:
            self._book, requests = (
                read_csv(book, options, _LIMITS)
                if isinstance(book, bytes)
                else read_json(book, _LIMITS)
            )
        except BookError as error:
            raise Failed(INVALID, str(error)) from None
        id, created, refused = new_id(), _now(), self._book.refused
        jobs = self._price_all([request.seeded() for request in requests], id, created, show)
        self._lines = results.pair(self._book.rows, jobs)
        tally = Counter(job.status for job in jobs) + Counter({"failed": refused})
        counts = {status: tally[status] for status in STATUSES}
        head = {"id": id, "status": results.status_of(counts, refused), "counts": counts}
        times = {"created_at": created, "finished_at": _now()}
        batch: dict[str, Any] = json.loads(results.as_json(head | times, self._book, self._lines))
        return batch

    def csv(self, *, like_input: bool) -> bytes:
        return results.as_csv(self._book, self._lines, like_input=like_input)

    def _price_all(
        self, requests: Sequence[Request], id: str, created: str, show: Show
    ) -> list[Job]:
        jobs = [
            Job(f"{id}-{index}", "queued", Submission.of(request, _LIMITS).request, created)
            for index, request in enumerate(requests)
        ]
        if not jobs:
            return []
        with self._pool(show) as pool:
            if len(jobs) == 1:
                return [_ended(jobs[0], lambda: self._spread(requests[0], pool, show))]
            futures = [pool.submit(_price_job, job) for job in jobs]
            for ended, _ in enumerate(as_completed(futures), 1):
                show_book_progress(ended, len(jobs), show)
            return [future.result() for future in futures]

    def _spread(self, request: Request, pool: ProcessPoolExecutor, show: Show) -> Result:
        """Drives the run as the service does, so the digits are the same."""
        budget = time_budget(request, _LIMITS)
        began, cpu_began, cpu_elsewhere = time.monotonic(), time.process_time(), 0.0
        run = Run.start(request, budget)
        while run.result is None:
            show_job_progress(run.progress.model_dump(), show)
            deadline = began + budget if run.optional else float("inf")
            if self._workers == 1 or run.tasks == 1 or run.work <= INLINE_SECONDS:
                done = _execute(run, range(run.tasks), deadline)
            else:
                done, state = {}, run.dumps()
                width = slice_width(run.tasks, run.work, self._workers, busy=0)
                tasks = range(run.tasks)
                slices: list[Future[tuple[dict[int, bytes], float]]] = [
                    pool.submit(_execute_slice, state, tasks[start : start + width], deadline)
                    for start in tasks[::width]
                ]
                for finished in as_completed(slices):
                    outcomes, cpu = finished.result()
                    done |= {index: load_outcome(each) for index, each in outcomes.items()}
                    cpu_elsewhere += cpu
                    show_job_progress(run.progress.model_dump(), show)
            cpu = time.process_time() - cpu_began + cpu_elsewhere
            in_order = [done.get(index) for index in range(run.tasks)]
            run = run.advance(in_order, time.monotonic() - began, cpu)
        return run.result

    @contextmanager
    def _pool(self, show: Show) -> Iterator[ProcessPoolExecutor]:
        """Its processes start when first needed, and never outlive this one."""
        show(0, "loading the engine; the first run also compiles it")
        warm_up()  # Or compiling would use up the first trade's time.
        context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
        pool = ProcessPoolExecutor(self._workers, context, _prepare_process)
        try:
            yield pool
        except BrokenProcessPool:
            raise Failed(UNPRICED, "a worker process died; it may have run out of memory") from None
        finally:
            for process in multiprocessing.active_children():
                process.kill()
            pool.shutdown()


def _prepare_process() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle.
    signal.signal(signal.SIGTERM, signal.SIG_DFL)

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()


def _price_job(job: Job) -> Job:
    request = parse_request(json.loads(job.request), _LIMITS)
    return _ended(job, lambda: complete(request, time_budget(request, _LIMITS)))


def _ended(job: Job, price: Callable[[], Result]) -> Job:
    """One trade's failure must not cost the rest of the book."""
    job = replace(job, attempts=1, started_at=_now())
    try:
        result = price()
    except (PricingError, RequestError) as error:
        failure = Failure(code="pricing_failed", detail=str(error))
    except MemoryError:
        failure = Failure(code="out_of_memory", detail="There is not enough memory.")
    except Exception as error:
        failure = Failure(code="internal_error", detail=f"A fault in Snell: {error!r}")
    else:
        progress = Progress(
            phase="done",
            fraction=1,
            paths=result.paths,
            price=result.price,
            interval=result.interval,
        )
        return replace(
            job,
            status="succeeded",
            finished_at=_now(),
            progress=progress.model_dump_json().encode(),
            result=result.model_dump_json().encode(),
        )
    error_text = failure.model_dump_json().encode()
    return replace(job, status="failed", finished_at=_now(), error=error_text)


class _OutOfTime(Exception):
    pass


def _execute(run: Run, indices: range, deadline: float) -> dict[int, Outcome]:
    """The outcomes by index, less those for which there was no time."""

    def pulse() -> None:
        if time.monotonic() > deadline:
            raise _OutOfTime

    done = {}
    with suppress(_OutOfTime):
        for index in indices:
            pulse()
            done[index] = run.execute(index, pulse)
    return done


_load = lru_cache(maxsize=1)(Run.loads)


def _execute_slice(state: bytes, indices: range, deadline: float) -> tuple[dict[int, bytes], float]:
    began = time.process_time()
    done = _execute(_load(state), indices, deadline)
    outcomes = {index: dump_outcome(outcome) for index, outcome in done.items()}
    return outcomes, time.process_time() - began


def _now() -> str:
    return timestamp(b"%f" % time.time())
