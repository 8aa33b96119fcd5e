"""The console: one page and its files, all from this package, and the one call that is its own."""

import json
from functools import cache
from importlib.resources import files
from pathlib import PurePath

from fastapi import APIRouter, Request, Response

from service.http.dependencies import BackendOf, Owner
from service.http.problems import Problem
from service.http.routes.batch_upload import BookOptions, look_over

router = APIRouter(include_in_schema=False)

_MEDIA_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
    ".txt": "text/plain",
}
_HEADERS = {
    "Cache-Control": "no-cache",
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'none'",
    "Referrer-Policy": "no-referrer",
}


@router.api_route("/", methods=["GET", "HEAD"])
async def console() -> Response:
    return await console_file("index.html")


@router.get("/console/{name}")
async def console_file(name: str) -> Response:
    if name not in _files():
        raise Problem(404, "The console has no such file.")
    return Response(_files()[name], 200, _HEADERS, _MEDIA_TYPES[PurePath(name).suffix])


@router.post("/console/reading")
async def read_book(
    request: Request, backend: BackendOf, _: Owner, options: BookOptions
) -> Response:
    """How `POST /v1/batches` would read the same call. It is no part of the public API."""
    preview = await look_over(request, options, backend)
    return Response(json.dumps(preview), media_type="application/json")


@cache
def _files() -> dict[str, bytes]:
    """By name alone, so that no path from a client ever reaches the disk."""
    folder = files("service") / "console"
    found = [*folder.iterdir(), *(folder / "vendor").iterdir()]
    return {f.name: f.read_bytes() for f in found if PurePath(f.name).suffix in _MEDIA_TYPES}
