"""The `snell` command. Subcommands import what they need when they run, so help is instant."""

import argparse
import gc
import sys
from collections.abc import Sequence

from service.cli import price, roles

_OBJECTS_A_COLLECTION = 200_000
"""Imports make about this many, and no garbage. By default Python collects after each 700."""


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from importlib.metadata import version

        print(f"snell {version('snell')}")
        parser.exit()


def command() -> int:
    """`main`, in a process that ends when it returns."""
    if sys.argv[1:2] == ["price"]:
        gc.set_threshold(_OBJECTS_A_COLLECTION)
    try:
        return main()
    finally:
        gc.freeze()  # Or Python searches them all for cycles as it exits.


def main(arguments: Sequence[str] | None = None) -> int:
    """Each subcommand registers itself, with a `run` that takes its flags and gives a status."""
    parser = argparse.ArgumentParser(prog="snell", description="Price options by Monte Carlo.")
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    roles.register(commands)
    price.register(commands)
    flags = parser.parse_args(arguments)
    try:
        return int(flags.run(flags))
    except KeyboardInterrupt:
        return 130
