"""Requests of known cost, for tests and benchmarks of the service."""

import time
from functools import cache

import engine
from service.examples import BERMUDAN_PUT, EXAMPLES

_CALL = {
    "model": {"type": "black_scholes", "spot": 100, "volatility": 0.2, "rate": 0.05},
    "product": {"type": "vanilla", "right": "call", "strike": 100, "maturity": 1},
    "method": {"preset": "plain"},
}
_PUT = {**BERMUDAN_PUT, "method": {"preset": "plain", "training_paths": 8192}}


def tiny(**changes):
    """A European call on a thousand paths."""
    return {**_CALL, "accuracy": {"paths": 1000}, **changes}


def bermudan(paths, **changes):
    return {**_PUT, "accuracy": {"paths": paths}, "seed": 1, **changes}


def endless(**changes):
    """Minutes of work, in steps that any number of workers can share."""
    return bermudan(10**9, **changes)


def max_call(**changes):
    """Five assets and early exercise: a fit, then rounds that are too long to run on the spot."""
    return {**EXAMPLES["max_call"]["value"], **changes}


def wide_book(megabytes, rows):
    """A CSV book of that size: tiny jobs, each with a long remark that is carried along."""
    header = "right,spot,strike,maturity,volatility,rate,accuracy.paths,remark\n"
    row = "call,100,100,1,0.2,0.05,1000,".ljust(int(megabytes * 1e6 / rows), "n")
    return (header + f"{row}\n" * rows).encode()


def lasting(seconds, **changes):
    """About that many seconds of one core on this machine."""
    return bermudan(int(seconds * _paths_a_second()), **changes)


def digits(result):
    """A result without its timings, which are all that may differ between two runs."""
    return {name: value for name, value in result.items() if not name.endswith("seconds")}


def undisturbed(request):
    """What the engine gives in this process, with no service."""
    return digits(engine.price(request).model_dump(mode="json"))


@cache
def _paths_a_second():
    engine.price(bermudan(1000))
    started = time.process_time()
    paths = engine.price(bermudan(400_000)).paths
    return paths / (time.process_time() - started)
