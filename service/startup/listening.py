"""Opening the port, and refusing to open it to the world by accident."""

import errno
import ipaddress
import socket
import time

from service.settings import Settings
from workers.startup import StartupError

_HANDOVER_SECONDS = 1.0
"""The API of a server that was just killed takes a moment to let go of the port."""


def open_port(settings: Settings) -> socket.socket:
    """A listening socket, or `StartupError`."""
    host, port = settings.host.strip("[]"), settings.port
    try:
        found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):
        raise StartupError(f"cannot find an address for the host {host!r}") from None
    family, _, _, _, address = min(found, key=lambda each: each[0])  # IPv4 first
    guarded = settings.api_keys or settings.allow_anonymous
    if not (guarded or ipaddress.ip_address(address[0]).is_loopback):
        raise StartupError(
            f"{host} is not a loopback address: set SNELL_API_KEYS, or pass --allow-anonymous to "
            "let anyone who can reach it use the server"
        )
    deadline = time.monotonic() + _HANDOVER_SECONDS
    while True:
        try:
            return socket.create_server(address, family=family, backlog=4096)
        except OSError as error:
            if error.errno != errno.EADDRINUSE:
                raise StartupError(f"cannot listen on {host}: {error.strerror}") from None
            if time.monotonic() >= deadline:
                raise StartupError(f"port {port} is already in use; pass another --port") from None
            time.sleep(0.1)


def local_url(host: str, port: int) -> str:
    """How a client on this machine reaches a server that listens there."""
    host = host.strip("[]")
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
