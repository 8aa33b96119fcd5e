"""Running the application on uvicorn."""

import ctypes
import gc
import platform
import resource
import socket
from contextlib import suppress

import uvicorn

from service.http.app import create_app
from service.settings import Settings

_IDLE_SECONDS = 75
"""Longer than the 60 s of common load balancers, so that they close idle connections first."""
_M_MMAP_THRESHOLD, _M_ARENA_MAX = -3, -8


def serve_api(settings: Settings, redis_url: str, listener: socket.socket) -> None:
    """Serve until SIGINT or SIGTERM."""
    _allow_open_files(2 * settings.max_waits + 1024)
    _return_freed_memory()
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


def _return_freed_memory() -> None:
    """Left alone, glibc keeps what each thread has freed of a large book for that thread alone."""
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, 1 << 20)
        mallopt(_M_ARENA_MAX, 1)


def _allow_open_files(wanted: int) -> None:
    """Each wait is a socket, and the usual limit is 1,024."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    allowed = wanted if hard == resource.RLIM_INFINITY else min(wanted, hard)
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, allowed), hard))
