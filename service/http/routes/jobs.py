"""Single jobs: submit, read, follow, list and cancel."""

import asyncio
import json
from collections.abc import AsyncIterator
from contextlib import suppress
from functools import partial
from typing import Annotated

from fastapi import APIRouter, Depends, Query, Request, Response
from fastapi.responses import StreamingResponse

from engine.planning.admission import parse_request
from service.examples import EXAMPLES
from service.http import schemas
from service.http.body import parse_json, read_body
from service.http.dependencies import BackendOf, IdempotencyKey, Owner, WaitSeconds
from service.http.problems import RETRY_SOON, not_found
from service.http.schemas import GUARDED, READS_BODY, problems
from service.http.waiting import wait_for
from service.settings import Settings
from workers.connection import StoreUnavailable
from workers.records import ID_PATTERN, Job, is_id, new_id
from workers.store import Idempotency, Submission

router = APIRouter(prefix="/v1/jobs", tags=["jobs"])

_INLINE_BYTES = 4096
"""A longer body is validated in a thread, where it holds up nobody else."""
_KEEP_ALIVE_SECONDS = 15.0
_FOLLOW_UP = {
    name: {"description": meaning, "required": True, "schema": {"type": "string"}}
    for name, meaning in [("Location", "The job's path."), ("Retry-After", "Seconds until a poll.")]
}
_REQUEST_BODY = {
    "required": True,
    "content": {
        "application/json": {
            "schema": {"$ref": "#/components/schemas/Request"},
            "examples": EXAMPLES,
        }
    },
}


async def _job_id(request: Request, _: Owner, id: str) -> str:
    if not is_id(id):
        raise not_found("job")
    request.state.job_id = id
    return id


JobId = Annotated[str, Depends(_job_id)]


@router.post(
    "",
    status_code=202,
    response_model=schemas.Job,
    response_description="Accepted. Follow `Location` for the result.",
    responses={
        200: {"model": schemas.Job, "description": "The job has ended."},
        202: {"headers": _FOLLOW_UP},
        **problems(*GUARDED, *READS_BODY, 429),
    },
    openapi_extra={"requestBody": _REQUEST_BODY},
)
async def submit_job(
    request: Request,
    backend: BackendOf,
    owner: Owner,
    wait: WaitSeconds,
    key: IdempotencyKey = None,
) -> Response:
    """Validate a request, store it and queue it. Once accepted, a job always ends."""
    content = await read_body(request)
    prepare = partial(_prepare, content, key, backend.settings)
    prepared = prepare() if len(content) <= _INLINE_BYTES else await asyncio.to_thread(prepare)
    store, waits, id = backend.store, backend.waits, new_id()

    if not wait:
        job = await store.submit(owner, *prepared, id=id)
    else:
        # The wait takes its place first, so that a 429 never leaves a job behind.
        with waits.watch(owner, id) as changed:
            job = await store.submit(owner, *prepared, id=id)
            read = partial(store.job, owner, job.id)
            if job.id == id:
                with suppress(StoreUnavailable):  # It was accepted, so say so whatever follows.
                    job = await waits.follow(request, changed, wait, job, read) or job
        if job.id != id and not job.ended:
            job = await waits.until_ended(request, job.id, wait, read) or job

    request.state.job_id = job.id
    response = _reply(job, 200 if job.ended else 202)
    response.headers["Location"] = f"/v1/jobs/{job.id}"
    return response


@router.get("", response_model=schemas.JobPage, responses=problems(*GUARDED))
async def list_jobs(
    backend: BackendOf,
    owner: Owner,
    limit: Annotated[int, Query(ge=1, le=100, description="Jobs on a page.")] = 20,
    cursor: Annotated[
        str | None, Query(pattern=ID_PATTERN, description="`next_cursor` of the page before.")
    ] = None,
) -> Response:
    """The caller's jobs, newest first. Those of a batch are read through the batch."""
    jobs, following = await backend.store.recent(owner, limit, cursor)
    page = b'{"jobs":[%s],"next_cursor":%s}' % (
        b",".join(job.to_json() for job in jobs),
        json.dumps(following).encode(),
    )
    return Response(page, media_type="application/json")


@router.get("/{id}", response_model=schemas.Job, responses=problems(*GUARDED, 404, 429))
async def read_job(
    request: Request, backend: BackendOf, owner: Owner, id: JobId, wait: WaitSeconds
) -> Response:
    """The job as it stands, or with `wait`, as soon as it has ended."""
    read = partial(backend.store.job, owner, id)
    return _reply(await backend.waits.until_ended(request, id, wait, read))


@router.delete("/{id}", response_model=schemas.Job, responses=problems(*GUARDED, 404))
async def cancel_job(backend: BackendOf, owner: Owner, id: JobId) -> Response:
    """Cancel the job. One that has already ended is returned as it is."""
    return _reply(await backend.store.cancel(owner, id))


async def _watch(backend: BackendOf, owner: Owner, id: JobId) -> AsyncIterator[asyncio.Event]:
    with backend.waits.watch(owner, id, progress=True) as changed:
        yield changed


@router.get(
    "/{id}/events",
    response_class=StreamingResponse,
    responses={
        200: {"description": "A stream of events.", "content": {"text/event-stream": {}}},
        **problems(*GUARDED, 404, 429),
    },
)
async def follow_job(
    backend: BackendOf, owner: Owner, id: JobId, changed: Annotated[asyncio.Event, Depends(_watch)]
) -> Response:
    """Server-sent events: `progress` as the job changes, then one `end`. The data is the job."""
    first = await backend.store.job(owner, id)
    if first is None:
        raise not_found("job")

    async def events(job: Job | None) -> AsyncIterator[bytes]:
        sent = None
        while job and not job.ended and not backend.waits.closing:
            yield b": waiting\n\n" if job == sent else _event(b"progress", job)
            sent = job
            await wait_for(changed, _KEEP_ALIVE_SECONDS)
            with suppress(StoreUnavailable):  # The stream outlasts an outage.
                job = await backend.store.job(owner, id)
        if job and job.ended:
            yield _event(b"end", job)

    headers = {"Cache-Control": "no-store", "X-Accel-Buffering": "no"}
    return StreamingResponse(events(first), headers=headers, media_type="text/event-stream")


def _prepare(
    content: bytes, key: str | None, settings: Settings
) -> tuple[Submission, Idempotency | None]:
    limits = settings.limits
    request = parse_request(parse_json(content, settings), limits)
    repeat = None
    if key:
        # Sorted, so that neither a client nor a later release changes it by reordering fields.
        given = request.model_dump(mode="json", exclude_unset=True)
        repeat = Idempotency(key, json.dumps(given, sort_keys=True).encode())
    return Submission.of(request, limits), repeat


def _reply(job: Job | None, status: int = 200) -> Response:
    if job is None:
        raise not_found("job")
    headers = {"Cache-Control": "no-store", **({} if job.ended else RETRY_SOON)}
    return Response(job.to_json(), status, headers, "application/json")


def _event(name: bytes, job: Job) -> bytes:
    return b"event: %s\ndata: %s\n\n" % (name, job.to_json())
