"""For load balancers and monitoring. These need no key, and show nothing of any job."""

from contextlib import suppress

from fastapi import APIRouter, Response
from fastapi.responses import PlainTextResponse

from service.http.dependencies import BackendOf
from service.http.problems import RETRY_SOON, Problem
from service.http.schemas import Health, Readiness, problems
from workers.connection import StoreUnavailable

router = APIRouter(tags=["operations"])


@router.head("/healthz", include_in_schema=False)
@router.get("/healthz")
async def check_health() -> Health:
    """The API process is alive."""
    return Health(status="alive")


@router.head("/readyz", include_in_schema=False)
@router.get("/readyz", responses=problems(503))
async def check_readiness(backend: BackendOf) -> Readiness:
    """A job sent now would be priced. Otherwise the 503 names the cause."""
    await backend.store.check_accepting()
    census = await backend.store.census()
    if not census.ready:
        raise Problem(503, "No worker is ready.", headers=RETRY_SOON)
    return Readiness(status="ready", workers=census.workers["main"])


@router.head("/metrics", include_in_schema=False)
@router.get("/metrics", response_class=PlainTextResponse)
async def read_metrics(backend: BackendOf) -> Response:
    """Prometheus metrics. While Redis is down, only this process's own."""
    census = None
    with suppress(StoreUnavailable):
        census = await backend.store.census()
    page = backend.metrics.page(census, backend.waits.open)
    return Response(page, media_type="text/plain; version=0.0.4; charset=utf-8")
