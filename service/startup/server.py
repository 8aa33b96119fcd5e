"""Running the application on uvicorn."""

import gc
import resource
import socket
from contextlib import suppress

import uvicorn

from service.http.app import create_app
from service.settings import Settings

_IDLE_SECONDS = 75
"""Longer than the 60 s of common load balancers, so that they close idle connections first."""


def serve_api(settings: Settings, redis_url: str, listener: socket.socket) -> None:
    """Serve until SIGINT or SIGTERM."""
    _allow_open_files(2 * settings.max_waits + 1024)
    app = create_app(settings, redis_url)

    class Server(uvicorn.Server):
        async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
            app.state.backend.waits.close()
            await super().shutdown(sockets)

    config = uvicorn.Config(
        app,
        log_config=None,
        access_log=False,
        server_header=False,
        ws="none",
        backlog=4096,
        timeout_keep_alive=_IDLE_SECONDS,
        timeout_graceful_shutdown=3,
    )
    gc.freeze()  # What is loaded by now lasts, and scanning it would stall requests.
    with suppress(KeyboardInterrupt):
        Server(config).run([listener])


def _allow_open_files(wanted: int) -> None:
    """Each wait is a socket, and the usual limit is 1,024."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    allowed = wanted if hard == resource.RLIM_INFINITY else min(wanted, hard)
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, allowed), hard))
