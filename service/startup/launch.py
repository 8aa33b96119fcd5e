"""What each role starts, and in what order. Any of them may raise `StartupError`."""

import json
import logging
import os
import secrets
import sys
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from http.client import HTTPConnection, HTTPException
from pathlib import Path

from service.examples import BERMUDAN_PUT
from service.settings import Settings
from service.startup.cores import ONE_THREAD, cores
from service.startup.listening import local_url, open_port
from workers import disk, presence
from workers.embedded import default_memory, embedded_server
from workers.lanes import LANES_OF_POOL, Pool
from workers.logs import configure_logs
from workers.startup import StartupError, check_server, usable_url
from workers.supervisor import Child, Supervisor

log = logging.getLogger(__name__)

# -P: a folder named `engine` or `service` in the current directory is not ours.
_PYTHON = [sys.executable, "-P", "-m"]


def serve(settings: Settings) -> None:
    with open_port(settings) as trial:
        settings = replace(settings, port=trial.getsockname()[1])
    address = local_url(settings.host, settings.port)
    for_api = {}
    with ExitStack() as stack:
        if settings.redis_url:
            supervisor = stack.enter_context(Supervisor())
        else:
            folder, memory = Path(settings.data_dir or _data_home()), settings.redis_memory
            embedded = stack.enter_context(embedded_server(folder, memory or default_memory()))
            supervisor = stack.enter_context(Supervisor())
            if not supervisor.start([embedded.child], embedded.is_up):
                return
            stack.enter_context(embedded.in_service())
            settings = replace(settings, redis_url=embedded.url)
            for_api[disk.FOLDER_VARIABLE] = str(embedded.folder)
            for pool in LANES_OF_POOL:  # Those of a killed server would pass for ready.
                presence.retire(embedded.url, pool, "")

        url = _checked_redis(settings)
        name, nodes = _nodes(settings, url)
        environment = _environment(replace(settings, redis_url=url)) | for_api
        stage = [Child("API", [*_PYTHON, "service", "api"], environment), *nodes]
        log.info("starting; the first start also compiles the engine")
        if supervisor.start(stage, lambda: presence.is_present(url, name) and _answers(address)):
            print(_welcome(address, settings), flush=True)
            supervisor.run()


def api(settings: Settings) -> None:
    with open_port(settings) as listener:
        url = _checked_redis(settings)
        from service.startup.server import serve_api

        log.info("listening", extra={"url": local_url(settings.host, listener.getsockname()[1])})
        serve_api(settings, url, listener)


def worker(settings: Settings) -> None:
    url = _checked_redis(settings)
    configure_logs("supervisor", settings.log_level)
    name, nodes = _nodes(settings, url)
    with Supervisor() as supervisor:
        if supervisor.start(nodes, partial(presence.is_present, url, name)):
            log.info("ready")
            supervisor.run()


def check_health(settings: Settings, role: str) -> None:
    if role == "api":
        alive = _answers(local_url(settings.host, settings.port))
    else:
        alive = presence.is_present(_redis_url(settings), presence.host_prefix())
    if not alive:
        raise StartupError(f"no {role} is alive on this machine")


def _nodes(settings: Settings, url: str) -> tuple[str, list[Child]]:
    """The main pool, and one more process that keeps short jobs from waiting behind long steps."""
    name = presence.host_prefix() + secrets.token_hex(4)
    pools: dict[Pool, int] = {"main": settings.workers or cores(), "express": 1}
    environment = _environment(replace(settings, redis_url=url, api_keys=()))
    return name, [
        Child(
            f"{pool} worker",
            [*_PYTHON, "workers.node", pool, str(processes), name],
            environment,
            on_exit=partial(presence.retire, url, pool, name),
        )
        for pool, processes in pools.items()
    ]


def _environment(settings: Settings) -> dict[str, str]:
    """Settings go to children this way because their command lines are public."""
    return settings.environment() | ONE_THREAD


def _redis_url(settings: Settings) -> str:
    if not settings.redis_url:
        raise StartupError("pass --redis-url or set SNELL_REDIS_URL; only `serve` has its own")
    return usable_url(settings.redis_url)


def _checked_redis(settings: Settings) -> str:
    url = _redis_url(settings)
    check_server(url)
    return url


def _data_home() -> Path:
    return Path(os.environ.get("XDG_DATA_HOME") or "~/.local/share") / "snell"


def _answers(address: str) -> bool:
    try:
        with closing(HTTPConnection(address.removeprefix("http://"), timeout=2)) as connection:
            connection.request("GET", "/healthz")
            return connection.getresponse().status == 200
    except (OSError, HTTPException, UnicodeError):
        return False


def _welcome(address: str, settings: Settings) -> str:
    key = ' -H "Authorization: Bearer $KEY"' if settings.api_keys else ""
    return (
        f"\nSnell is ready at {address} (reference at {address}/docs). Price a Bermudan put:\n\n"
        f"  curl -s '{address}/v1/jobs?wait=30'{key} -H 'Content-Type: application/json' "
        f"-d '{json.dumps(BERMUDAN_PUT, separators=(',', ':'))}'\n\nCtrl-C stops it."
    )
