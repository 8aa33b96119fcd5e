"""Pricing on this machine's cores, with no service."""

import json
import time
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from dataclasses import replace
from typing import Any

from engine.planning.admission import parse_request
from engine.run import complete, warm_up
from engine.schema.errors import PricingError, RequestError
from engine.schema.limits import Limits
from engine.schema.request import Request, time_budget
from engine.schema.result import Progress, Result
from service.books import exports, results
from service.books.book import BookError
from service.books.lines import pair
from service.books.options import Options
from service.books.reading import read_file, read_json
from service.cli.display import show_book_progress, show_job_progress
from service.cli.pricer import INVALID, UNPRICED, Failed, Show, Table
from service.cli.processes import process_pool, spread
from service.startup.cores import cores
from workers.records import Failure, Group, Job, new_id, timestamp
from workers.store import Submission

_LIMITS = Limits()
_DIED = Failure(code="worker_lost", detail="Its process died, and may have run out of memory.")


class Local:
    """A book's trades are shared among the processes, and so are a lone trade's paths."""

    def __init__(self, workers: int | None) -> None:
        self._workers = workers or cores()

    def price(self, request: object, show: Show) -> dict[str, Any]:
        try:
            parsed = parse_request(request, _LIMITS)
        except RequestError as error:
            raise Failed(INVALID, str(error)) from None
        (job,) = self._price_all([parsed], new_id(), show)
        if job.error:
            raise Failed(UNPRICED, json.loads(job.error)["detail"])
        result: dict[str, Any] = json.loads(job.to_json())["result"]
        return result

    def price_book(
        self, book: object, markets: object, options: Options, show: Show
    ) -> dict[str, Any]:
        show(0, "reading the book")
        try:
            self._book, requests = (
                read_file(book, options, _LIMITS, markets)
                if isinstance(book, bytes)
                else read_json(book, options, _LIMITS, markets)
            )
        except BookError as error:
            raise Failed(INVALID, str(error)) from None
        id, created = new_id(), _now()
        jobs = self._price_all(requests, id, show) if requests else []
        self._lines = pair(self._book.rows, jobs)
        counts = Counter(job.status for job in jobs)
        group = Group(id, len(jobs), counts, created, _now(), cancelled=False)
        self._overview = results.Overview.of(group, self._book, self._lines)
        text = results.as_json(group, self._book, self._lines, self._overview)
        batch: dict[str, Any] = json.loads(text)
        return batch

    def table(self, form: Table) -> bytes:
        if form == "xlsx":
            return exports.as_workbook(self._book, self._lines, self._overview.totals)
        return exports.as_csv(self._book, self._lines, like_input=form == "csv_like_input")

    def _price_all(self, requests: Sequence[Request], id: str, show: Show) -> list[Job]:
        created = _now()
        jobs = [
            Job(f"{id}-{index}", "queued", Submission.of(request, _LIMITS).request, created)
            for index, request in enumerate(requests)
        ]
        show(0, "loading the engine; the first run also compiles it")
        warm_up()  # Or compiling would use up the first trade's time.

        def report(progress: Progress) -> None:
            show_job_progress(progress.model_dump(), show)

        if len(jobs) == 1:
            return [_ended(jobs[0], lambda request: spread(request, self._workers, report))]
        return _share(jobs, self._workers, show)


def _share(jobs: Sequence[Job], workers: int, show: Show) -> list[Job]:
    """The jobs once they have ended. One that kills its process must not cost the others."""
    ended: dict[str, Job] = {}

    def try_on(processes: int, some: Sequence[Job]) -> None:
        with suppress(BrokenProcessPool), process_pool(processes) as pool:
            for future in as_completed([pool.submit(_ended, job, _complete) for job in some]):
                job = future.result()
                ended[job.id] = job
                show_book_progress(len(ended), len(jobs), show)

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
