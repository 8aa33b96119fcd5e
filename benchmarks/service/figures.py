"""Measurements, the targets that they are held to, and the command that prints them."""

import argparse
import os
import platform
import tempfile
import time
from dataclasses import dataclass

import psutil
from threadpoolctl import threadpool_limits

from tests.deployment import Deployment


@dataclass(frozen=True)
class Figure:
    name: str
    value: float
    unit: str = ""
    most: float | None = None
    least: float | None = None

    @property
    def missed(self):
        return (self.most is not None and self.value > self.most) or (
            self.least is not None and self.value < self.least
        )

    def __str__(self):
        value = f"{self.value:,.0f}" if self.value >= 100 else f"{self.value:.3g}"
        bounds = {"at most": self.most, "at least": self.least}
        target = ", ".join(
            f"{word} {bound:,g}" for word, bound in bounds.items() if bound is not None
        )
        line = f"  {self.name:<62}{value:>8} {self.unit:<4}{target}"
        return line.rstrip() + ("  MISSED" if self.missed else "")


def timed(action, *arguments):
    """The seconds that a call takes."""
    started = time.perf_counter()
    action(*arguments)
    return time.perf_counter() - started


def run_parts(program, parts):
    """Run the parts named on the command line, each in a new deployment. Gives the exit status."""
    parser = argparse.ArgumentParser(prog=program)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)} (default: all)")
    names = parser.parse_args().parts or parts
    if unknown := set(names) - set(parts):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")

    threadpool_limits(1)
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
    missed = 0
    for name in names:
        print(f"\n{name}: {parts[name].__doc__.splitlines()[0]}", flush=True)
        print(f"  ({psutil.cpu_percent(0.5):.0f}% of the machine is in use by others)")
        with tempfile.TemporaryDirectory() as folder, Deployment(folder) as deployment:
            for figure in parts[name](deployment):
                print(figure, flush=True)
                missed += figure.missed
    return f"\n{missed} missed" if missed else 0
