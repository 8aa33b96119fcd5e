"""How many processes are worth starting, with how many threads."""

import math
import os

from workers.cgroups import cpu_quotas

ONE_THREAD = {
    **{f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "NUMBA")},
    "VECLIB_MAXIMUM_THREADS": "1",
}
"""Or each process starts a pool on every core. They must be set before NumPy loads."""


def cores() -> int:
    """Those this process may use, within a container's CPU quota."""
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    return math.ceil(min([cores, *cpu_quotas()]))
