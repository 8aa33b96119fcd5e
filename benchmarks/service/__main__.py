"""`make benchmark-service`, or with `ARGS="latency scaling"` only those parts."""

import sys

from benchmarks.service import faults, load, neighbours, scale
from benchmarks.service.figures import run_parts

PARTS = {
    "start": load.start,
    "latency": load.latency,
    "throughput": load.throughput,
    "scaling": scale.scaling,
    "fairness": scale.fairness,
    "flood": neighbours.flood,
    "uploads": neighbours.uploads,
    "redis": scale.redis_work,
    "recovery": faults.recovery,
    "outage": faults.outage,
    "failover": faults.failover,
    "kills": faults.random_kills,
}

sys.exit(run_parts("python -m benchmarks.service", PARTS))
