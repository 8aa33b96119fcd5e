"""Running one step of a job on the engine.

The engine's run is a series of rounds of independent tasks. Cheap rounds run on the spot, so most
jobs are a single step. A costly round is stored and cut into slices for any worker to execute.
"""

import json
import logging
import math

from pydantic import ValidationError

from engine.run import Outcome, OutOfTime, Run, StaleState, dump_outcome, load_outcome
from engine.schema.errors import PricingError, RequestError
from engine.schema.request import Request
from workers.connection import StoreUnavailable
from workers.lease import Abandoned, Lease, Stopping
from workers.records import Failure
from workers.slicing import INLINE_SECONDS, slice_width
from workers.steps import Report, Step, Steps

log = logging.getLogger(__name__)

EXPRESS_SECONDS = 1.0
"""A job stays in the express lane until it would pass this much work in all."""
EXPRESS_STEP_SECONDS = 0.25
"""Nor may one of its steps be longer than this: a new job may have to wait for it."""
_MOST_RESTARTS = 2
"""During an upgrade two builds may undo each other's rounds; past this, a job is not split."""
_CACHED_RUNS = 4
_UNREADABLE = Failure(
    code="pricing_failed",
    detail="No worker could read this request. The workers may be of an earlier release.",
)


class _Overdue(Exception):
    """Work that cannot be cut short has run past the budget by the server's whole limit."""


class Pricer:
    """Takes steps one at a time, remembering the last few runs that it loaded."""

    def __init__(self, steps: Steps) -> None:
        self._steps = steps
        self._runs: dict[str | None, Run] = {}

    def take(self, step: Step) -> None:
        context = {"job_id": step.job_id}
        with Lease(self._steps, step) as lease:
            report = self._attempt(step, lease)
            if report is None or not self._steps.report(
                step, report, lease.seconds, lease.cpu_seconds
            ):
                log.info("step dropped: the job has ended or moved on", extra=context)
            elif report.what not in ("round", "outcomes", "passed"):
                log.info("job %s", report.what, extra=context)

    def _attempt(self, step: Step, lease: Lease) -> Report | None:
        try:
            if step.slice is None:
                return self._advance(step, lease)
            return self._execute_slice(step, step.slice, lease)
        except (Abandoned, StoreUnavailable):
            return None
        except Stopping:
            return Report("released")
        except StaleState:
            return Report("restarted")
        except (PricingError, RequestError) as error:
            failure = Failure(code="pricing_failed", detail=str(error))
        except MemoryError:
            failure = Failure(code="out_of_memory", detail="The worker ran out of memory.")
        except _Overdue:
            detail = f"The job ran {step.limits.seconds:g} s past its time without a price."
            failure = Failure(code="overdue", detail=detail)
        except Exception:
            log.exception("the engine failed", extra={"job_id": step.job_id})
            detail = "A fault in Snell stopped this job. The server's log has it under the job id."
            failure = Failure(code="internal_error", detail=detail)
        return Report("failed", [failure.model_dump_json()])

    def _advance(self, step: Step, lease: Lease) -> Report:
        def advanced(run: Run, outcomes: list[Outcome | None]) -> Run:
            seconds = step.seconds + lease.seconds
            return run.advance(outcomes, seconds, step.cpu_seconds + lease.cpu_seconds)

        if step.request is not None:
            try:
                request = Request.model_validate(json.loads(step.request))
            except ValidationError:
                return Report("passed", [_UNREADABLE.model_dump_json()])
            run = Run.start(request, step.budget, training_bytes=step.limits.training_bytes)
        else:
            run = self._load(step)
            stored = self._steps.outcomes(step, run.tasks)
            if None in stored and not self._steps.renew(step):
                raise Abandoned
            run = advanced(run, [None if each is None else load_outcome(each) for each in stored])

        inline = math.inf if step.restarts >= _MOST_RESTARTS else INLINE_SECONDS
        while run.result is None and lease.cpu_seconds + run.work <= inline:
            done = _execute(run, range(run.tasks), step, lease)
            run = advanced(run, [done.get(index) for index in range(run.tasks)])

        progress = run.progress.model_dump_json()
        if run.result is not None:
            return Report("succeeded", [progress, run.result.model_dump_json()])
        width = slice_width(run.tasks, run.work, step.workers, step.busy)
        slices = math.ceil(run.tasks / width)
        short = step.cpu_seconds + lease.cpu_seconds + run.work <= EXPRESS_SECONDS
        lane = "express" if short and run.work / slices <= EXPRESS_STEP_SECONDS else "main"
        until = str(run.until) if run.optional else 0
        return Report("round", [progress, lane, slices, width, until, run.dumps()])

    def _execute_slice(self, step: Step, slice: int, lease: Lease) -> Report:
        run = self._load(step)
        indices = range(run.tasks)[slice * step.width : (slice + 1) * step.width]
        done = _execute(run, indices, step, lease)
        values: list[bytes | str | int] = ["whole" if len(done) == len(indices) else "cut"]
        for index, outcome in done.items():
            values += [index, dump_outcome(outcome)]
        return Report("outcomes", values)

    def _load(self, step: Step) -> Run:
        run = self._runs.pop(step.round, None)
        if run is None:
            state = self._steps.run_state(step)
            if state is None:
                raise Abandoned
            run = Run.loads(state)
        self._runs[step.round] = run
        if len(self._runs) > _CACHED_RUNS:
            del self._runs[next(iter(self._runs))]
        return run


def _execute(run: Run, indices: range, step: Step, lease: Lease) -> dict[int, Outcome]:
    limit = run.until * step.budget if run.optional else step.budget + step.limits.seconds
    allowed = limit - step.seconds

    def pulse() -> None:
        lease.check()
        if lease.has_taken(allowed):
            raise OutOfTime if run.optional else _Overdue

    return run.execute_all(indices, pulse)
