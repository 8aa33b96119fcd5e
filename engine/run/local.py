"""Drives a run in this process."""

import math
import time
from functools import cache

import numpy as np

from engine.run.machine import OutOfTime, Run
from engine.schema.request import Request
from engine.schema.result import Result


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
    from engine.kernels.square_root import quadratic_exponential

    market = {"type": "black_scholes", "volatility": 0.2, "rate": 0.05}
    terms = {"right": "put", "strike": 100, "maturity": 1}
    early = {**terms, "exercise": {"style": "bermudan", "dates": 2}}
    for spot, product in (
        (100, {"type": "vanilla", **early}),
        ([100, 100], {"type": "basket", "aggregate": "min", **early}),
        (100, {"type": "asian", "fixings": 2, **terms, "strike": 50}),
    ):
        request = {"model": {**market, "spot": spot}, "product": product, "accuracy": {"paths": 64}}
        complete(Request.model_validate({**request, "seed": 0}), math.inf)
    plain = {**request, "product": {"type": "vanilla", **early}, "method": {"preset": "plain"}}
    complete(Request.model_validate({**plain, "seed": 0}), math.inf)
    for spot in (100, [100, 100]):
        basket = {"type": "basket", "aggregate": "min", **early}
        solved = {"model": {**market, "spot": spot}, "product": basket, "method": {"mesh": True}}
        loose = {"accuracy": {"rel_tolerance": 0.5}, "seed": 0}
        complete(Request.model_validate({**solved, **loose}), math.inf)
    quotes = {"times": [1], "strikes": [90, 100, 110], "values": [[0.2] * 3]}
    quoted = {"type": "implied_vol", "spot": 100, "rate": 0.05, "quotes": quotes}
    request = {"model": quoted, "product": {"type": "vanilla", **terms}, "accuracy": {"paths": 64}}
    complete(Request.model_validate({**request, "seed": 0}), math.inf)
    quadratic_exponential(np.ones(1), np.ones(1), np.zeros(1), 0.0)
