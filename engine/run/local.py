"""Drives a run in this process."""

import math
import time
from functools import cache

import numpy as np

from engine.run.machine import OutOfTime, Run
from engine.run.numerics import one_blas_thread
from engine.run.small_trades import small_trades
from engine.schema.request import Request
from engine.schema.result import Result


@one_blas_thread()
def complete(request: Request, budget: float) -> Result:
    """Run a seeded request to its end."""
    began, cpu_began = time.perf_counter(), time.process_time()
    run = Run.start(request, budget)

    def checkpoint() -> None:
        if run.optional and time.perf_counter() - began > run.until * budget:
            raise OutOfTime

    while run.result is None:
        done = run.execute_all(range(run.tasks), checkpoint)
        outcomes = [done.get(index) for index in range(run.tasks)]
        run = run.advance(outcomes, time.perf_counter() - began, time.process_time() - cpu_began)
    return run.result


@cache
def compile_once() -> None:
    """Warm up unless the kernels are on disk, from where a trade loads the few that it needs."""
    from engine.kernels.cache import fill_once

    fill_once(warm_up)


def warm_up() -> None:
    """Compile every kernel, or load it from the cache, by pricing small trades."""
    from engine.kernels.normal import to_normal_pairs
    from engine.kernels.square_root import quadratic_exponential

    for request in small_trades():
        complete(Request.model_validate({**request, "seed": 0}), math.inf)
    quadratic_exponential(np.ones(1), np.ones(1), np.zeros(1), 0.0)
    to_normal_pairs(np.full(2, 0.5), np.full(2, 0.5))
