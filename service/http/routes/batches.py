"""Batches: submit a book, read its progress and results, and cancel it."""

from contextlib import nullcontext, suppress
from functools import partial

from fastapi import APIRouter, Request, Response

from service.books import schemas
from service.books.book import MOST_ROWS
from service.books.exports import XLSX
from service.examples import BERMUDAN_PUT
from service.http.dependencies import Backend, BackendOf, IdempotencyKey, Owner, WaitSeconds
from service.http.routes.batch_reply import View, reply
from service.http.routes.batch_upload import BookOptions, receive
from service.http.schemas import GUARDED, READS_BODY, problems
from workers.connection import StoreUnavailable
from workers.records import Group

router = APIRouter(prefix="/v1/batches", tags=["batches"])

_FILE = {"type": "string", "format": "binary"}
_TABLES = {"text/csv": {"schema": {"type": "string"}}, XLSX: {"schema": _FILE}}
_MARKETS = {
    "type": "object",
    "additionalProperties": {"type": "object", "additionalProperties": True},
    "description": 'Named models. A request names one as `"model": "SPX"`.',
}
_REQUESTS = {
    "type": "array",
    "items": {"$ref": "#/components/schemas/BookRequest"},
    "minItems": 1,
    "maxItems": MOST_ROWS,
}
_BOOK = {
    "application/json": {
        "schema": {
            "type": "object",
            "properties": {"requests": _REQUESTS, "markets": _MARKETS},
            "required": ["requests"],
            "additionalProperties": False,
        },
        "example": {"requests": [BERMUDAN_PUT]},
    },
    "text/csv": {
        "schema": {"type": "string"},
        "example": "label,right,style,spot,strike,maturity,volatility,rate\n"
        "A,put,american,36,40,1,0.2,0.06\n",
    },
    XLSX: {"schema": _FILE},
    "multipart/form-data": {
        "schema": {
            "type": "object",
            "properties": {"book": _FILE, "markets": _FILE},
            "required": ["book"],
        }
    },
}


@router.post(
    "",
    status_code=202,
    response_model=schemas.Batch,
    response_description="Accepted. Follow `Location` for the results.",
    responses={
        200: {"model": schemas.Batch, "description": "The batch has ended.", "content": _TABLES},
        202: {"content": _TABLES},
        **problems(*GUARDED, *READS_BODY, 404, 429),
    },
    openapi_extra={"requestBody": {"required": True, "content": _BOOK}},
)
async def submit_batch(
    request: Request,
    backend: BackendOf,
    owner: Owner,
    wait: WaitSeconds,
    options: BookOptions,
    view: View,
    key: IdempotencyKey = None,
) -> Response:
    """Queue a book's good rows. Each bad row is reported in its place among them."""
    upload = await receive(request, options, key, backend)
    # A place to wait is taken first, so that a 429 never leaves a batch behind.
    with backend.waits.place(owner) if wait else nullcontext():
        group = await backend.store.submit_group(
            owner, upload.submissions, upload.idempotency, attachment=upload.stored
        )
    if wait:
        with suppress(StoreUnavailable):
            group = await _awaited(request, backend, owner, group.id, wait) or group
    response = await reply(backend, owner, group, view, upload.book)
    response.status_code = 200 if group.ended else 202
    response.headers["Location"] = f"/v1/batches/{group.id}"
    return response


@router.get(
    "/{id}",
    response_model=schemas.Batch,
    responses={200: {"content": _TABLES}, **problems(*GUARDED, 404, 429)},
)
async def read_batch(
    request: Request, backend: BackendOf, owner: Owner, id: str, wait: WaitSeconds, view: View
) -> Response:
    """The batch as it stands, or with `wait`, once it has ended. `Accept` may ask for a table."""
    return await reply(backend, owner, await _awaited(request, backend, owner, id, wait), view)


@router.delete(
    "/{id}",
    response_model=schemas.Batch,
    responses={200: {"content": _TABLES}, **problems(*GUARDED, 404)},
)
async def cancel_batch(backend: BackendOf, owner: Owner, id: str, view: View) -> Response:
    """Cancel the rows that have not ended. Those already priced keep their results."""
    return await reply(backend, owner, await backend.store.cancel_group(owner, id), view)


async def _awaited(
    request: Request, backend: Backend, owner: str, id: str, seconds: float
) -> Group | None:
    read = partial(backend.store.group, owner, id)
    return await backend.waits.until_ended(request, id, seconds, read)
