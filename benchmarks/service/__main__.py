"""`make benchmark-service`, or with `ARGS="latency scaling"` only those parts."""

import argparse
import os
import platform
import sys
import tempfile

import psutil
from threadpoolctl import threadpool_limits

from benchmarks.service import faults, load, scale
from tests.deployment import Deployment

PARTS = {
    "start": load.start,
    "latency": load.latency,
    "throughput": load.throughput,
    "scaling": scale.scaling,
    "fairness": scale.fairness,
    "redis": scale.redis_work,
    "recovery": faults.recovery,
    "outage": faults.outage,
    "kills": faults.random_kills,
}


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.service")
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)} (default: all)")
    names = parser.parse_args().parts or PARTS
    if unknown := set(names) - set(PARTS):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")

    threadpool_limits(1)
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
    missed = 0
    for name in names:
        print(f"\n{name}: {PARTS[name].__doc__.splitlines()[0]}", flush=True)
        print(f"  ({psutil.cpu_percent(0.5):.0f}% of the machine is in use by others)")
        with tempfile.TemporaryDirectory() as folder, Deployment(folder) as deployment:
            for figure in PARTS[name](deployment):
                print(figure, flush=True)
                missed += figure.missed
    return f"\n{missed} missed" if missed else 0


sys.exit(main())
