"""The FastAPI application."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from functools import cache
from importlib.metadata import version

from fastapi import Depends, FastAPI
from fastapi_offline import FastAPIOffline

from service.http.access import Gate
from service.http.dependencies import Backend
from service.http.metrics import Metrics
from service.http.misspelling import refuse_misspelling
from service.http.observation import Observer
from service.http.openapi import completed
from service.http.prefix import Prefixed
from service.http.problems import install_handlers
from service.http.room import Room
from service.http.routes import ROUTERS
from service.http.uploads import Holding, Uploads
from service.http.waiting import Waits
from service.settings import Settings
from workers.disk import room_of_embedded_server
from workers.events import Events
from workers.store import JobStore

_DESCRIPTION = """\
Prices options by Monte Carlo, with an interval that holds the true price.

`POST /v1/jobs?wait=30` answers with the finished job. Without `wait` it answers at once, and the
job can be polled, waited for or followed as a stream of events. Errors are RFC 9457
`application/problem+json`.
"""


def create_app(settings: Settings, redis_url: str) -> FastAPI:
    store = JobStore(
        redis_url,
        limits=settings.limits,
        retention=settings.retention_seconds,
        queue_depth=settings.max_queue_depth,
        bulk_depth=settings.max_bulk_depth,
        keys=settings.key_count,
        disk_room=room_of_embedded_server(),
    )
    events = Events(redis_url, store.reconnect)
    waits = Waits(events, Room(settings.max_waits, settings.key_count))
    backend = Backend(settings, store, waits, Uploads(settings, store), Gate(settings), Metrics())

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        listener = asyncio.create_task(events.listen())
        yield
        listener.cancel()
        with suppress(asyncio.CancelledError):
            await listener
        await store.close()

    app = FastAPIOffline(
        title="Snell",
        version=version("snell"),
        description=_DESCRIPTION,
        lifespan=lifespan,
        redoc_url=None,
        static_url="/docs/assets",
        swagger_ui_parameters={"validatorUrl": None},
        separate_input_output_schemas=False,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.backend = backend
    app.add_middleware(Holding, uploads=backend.uploads)
    app.add_middleware(Prefixed)
    app.add_middleware(Observer, metrics=backend.metrics)
    install_handlers(app)
    for router in ROUTERS:
        app.include_router(router, dependencies=[Depends(refuse_misspelling)])
    generate = app.openapi
    app.openapi = cache(lambda: completed(generate()))  # type: ignore[method-assign]
    return app
