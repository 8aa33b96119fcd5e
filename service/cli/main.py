"""The `snell` command. Subcommands import what they need when they run, so help is instant."""

import argparse
from collections.abc import Sequence

from service.cli import price, roles


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from importlib.metadata import version

        print(f"snell {version('snell')}")
        parser.exit()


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
