"""`snell serve`, `snell api`, `snell worker` and `snell health`: their flags and refusals."""

import argparse
import sys
from functools import partial
from typing import Any

from service.settings import Settings

_ROLES = {
    "serve": "run the API and workers, with an embedded job store unless given a Redis",
    "api": "run the API alone, against a Redis",
    "worker": "run workers alone, against a Redis",
    "health": "exit with 0 if this machine's API or worker is alive, for container health checks",
}


def register(commands: Any) -> None:
    for role, summary in _ROLES.items():
        parser = commands.add_parser(role, help=summary, description=summary)
        if role == "health":
            parser.add_argument("of", choices=["api", "worker"], help="what to check")
        Settings.add_flags(parser, role)
        parser.set_defaults(run=partial(_run, role))


def _run(role: str, flags: argparse.Namespace) -> int:
    if sys.platform == "win32":
        return _refuse(role, "Celery does not run on Windows; use WSL or the container", 1)
    try:
        settings = Settings.load(vars(flags))
    except ValueError as error:
        return _refuse(role, str(error), 2)

    from service.startup import launch
    from workers.logs import configure_logs
    from workers.startup import StartupError

    configure_logs(role, settings.log_level)
    try:
        if role == "health":
            launch.check_health(settings, flags.of)
        else:
            {"serve": launch.serve, "api": launch.api, "worker": launch.worker}[role](settings)
    except StartupError as error:
        return _refuse(role, str(error), 1)
    return 0


def _refuse(role: str, reason: str, status: int) -> int:
    print(f"snell {role}: {reason}", file=sys.stderr)
    return status
