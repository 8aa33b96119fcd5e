"""Pricing on this machine's cores, with no service."""

import json
import time
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import Any

from engine.planning.admission import parse_request
from engine.run import compile_once, complete, warm_up
from engine.schema.errors import PricingError, RequestError
from engine.schema.limits import Limits
from engine.schema.request import Request, time_budget
from engine.schema.result import Progress, Result
from service.books.options import Options
from service.pricers.pricer import Listener, Priced, Refused, Table
from service.pricers.processes import may_start_processes, process_pool, spread
from service.startup.cores import cores
from workers.records import Failure, Group, Job, new_id, timestamp

_LIMITS = Limits()
_DIED = Failure(code="worker_lost", detail="Its process died, and may have run out of memory.")
_LOADING = "loading the engine; the first run also compiles it"
_warm_up_once = cache(warm_up)


class Local:
    """A book's trades are shared among the processes, and so are a lone trade's paths."""

    def __init__(self, workers: int | None, listener: Listener | None = None) -> None:
        if workers is not None and workers < 1:
            raise ValueError(f"`workers` must be at least 1, not {workers}")
        self._workers = (workers or cores()) if may_start_processes() else 1
        self._listener = listener or Listener()

    def price(self, request: object) -> dict[str, Any]:
        (job,) = self._price_all([parse_request(request, _LIMITS)], new_id())
        if job.error:
            raise PricingError(json.loads(job.error)["detail"])
        result: dict[str, Any] = json.loads(job.to_json())["result"]
        return result

    def price_book(self, book: object, markets: object, options: Options) -> Priced:
        # Imported here, since a lone trade needs none of it.
        from service.books import exports, results
        from service.books.book import BookError
        from service.books.lines import pair
        from service.books.reading import read_file, read_json

        self._listener.step("reading the book")
        try:
            read, requests = (
                read_file(book, options, _LIMITS, markets)
                if isinstance(book, bytes)
                else read_json(book, options, _LIMITS, markets)
            )
        except BookError as error:
            raise Refused(str(error), error.faults) from None
        id, created = new_id(), _now()
        jobs = self._price_all(requests, id) if requests else []
        lines = pair(read.rows, jobs)
        counts = Counter(job.status for job in jobs)
        group = Group(id, len(jobs), counts, created, _now(), cancelled=False)
        overview = results.Overview.of(group, read, lines)

        def table(form: Table) -> bytes:
            if form == "xlsx":
                return exports.as_workbook(read, lines, overview.totals)
            return exports.as_csv(read, lines, like_input=form == "csv_like_input")

        return Priced(json.loads(results.as_json(group, read, lines, overview)), table)

    def _price_all(self, requests: Sequence[Request], id: str) -> list[Job]:
        created = _now()
        texts = (request.seeded().model_dump_json(exclude_unset=True) for request in requests)
        jobs = [Job(f"{id}-{i}", "queued", text.encode(), created) for i, text in enumerate(texts)]
        self._listener.step(_LOADING)

        def report(progress: Progress) -> None:
            self._listener.job(progress.model_dump())

        if len(jobs) == 1:
            compile_once()  # Or compiling would use up the trade's time.
            return [_ended(jobs[0], lambda request: spread(request, self._workers, report))]
        _warm_up_once()  # Or each process would load the kernels for itself.
        if not may_start_processes():
            return [_ended(job, _complete) for job in jobs]
        return _share(jobs, min(self._workers, len(jobs)), self._listener)


def _share(jobs: Sequence[Job], workers: int, listener: Listener) -> list[Job]:
    """The jobs once they have ended. One that kills its process must not cost the others."""
    ended: dict[str, Job] = {}

    def try_on(processes: int, some: Sequence[Job]) -> None:
        with suppress(BrokenProcessPool), process_pool(processes) as pool:
            for future in as_completed([pool.submit(_ended, job, _complete) for job in some]):
                job = future.result()
                ended[job.id] = job
                listener.book(len(ended), len(jobs))

    try_on(workers, jobs)
    # A death breaks the whole pool. Its cause is among the first jobs left, so one runs alone.
    while left := [job for job in jobs if job.id not in ended]:
        try_on(1, left[:1])
        ended.setdefault(left[0].id, _failed(left[0], _DIED))
        try_on(workers, left[1:])
    return [ended[job.id] for job in jobs]


def _complete(request: Request) -> Result:
    return complete(request, time_budget(request, _LIMITS))


def _ended(job: Job, price: Callable[[Request], Result]) -> Job:
    """One trade's failure must not cost the rest of the book."""
    job = replace(job, started_at=_now())
    try:
        result = price(Request.model_validate(json.loads(job.request)))
    except (PricingError, RequestError) as error:
        return _failed(job, Failure(code="pricing_failed", detail=str(error)))
    except MemoryError:
        return _failed(job, Failure(code="out_of_memory", detail="There is not enough memory."))
    except BrokenProcessPool:
        return _failed(job, _DIED)
    except Exception as error:
        return _failed(job, Failure(code="internal_error", detail=f"A fault in Snell: {error!r}"))
    progress = Progress(
        phase="done", fraction=1, paths=result.paths, price=result.price, interval=result.interval
    )
    return replace(
        job,
        status="succeeded",
        attempts=1,
        finished_at=_now(),
        progress=progress.model_dump_json().encode(),
        result=result.model_dump_json().encode(),
    )


def _failed(job: Job, failure: Failure) -> Job:
    error = failure.model_dump_json().encode()
    return replace(job, status="failed", attempts=1, finished_at=_now(), error=error)


def _now() -> str:
    return timestamp(b"%f" % time.time())
