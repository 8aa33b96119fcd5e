"""How time and memory grow, how narrow a max-call's bracket gets, and what the kernels cost.

python -m benchmarks.growth [sizes] [brackets] [greeks] [kernels]
"""

import multiprocessing
import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
from scipy import special

from benchmarks.measure import CASES, duration, price, processor, table, typical
from engine.run import warm_up

Request = dict[str, Any]


def _put(dates: int, paths: int) -> Request:
    request = CASES["ls_s36_vol20_t1_bermudan"]["request"]
    product = {**request["product"], "exercise": {"style": "bermudan", "dates": dates}}
    return {**request, "product": product, "accuracy": {"paths": paths}}


def _max_call(assets: int, dates: int = 9, paths: int = 50_000) -> Request:
    request = CASES["maxcall_d5_s100"]["request"]
    return {
        "model": {**request["model"], "spot": [100] * assets, "correlation": 0.3},
        "product": {**request["product"], "exercise": {"style": "bermudan", "dates": dates}},
        "accuracy": {"paths": paths},
        "method": {"training_paths": 8_192},
    }


def _alone(request: Request) -> tuple[float, float]:
    warm_up()
    return price(request)[0], resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def sizes() -> str:
    """Each in a fresh process, whose peak resident memory is then the run's."""
    runs = {
        "Put, 50 dates, 100,000 paths": _put(50, 10**5),
        "Put, 50 dates, 1,000,000 paths": _put(50, 10**6),
        "Put, 50 dates, 10,000,000 paths": _put(50, 10**7),
        "Put, 100 dates, 20,000 paths": _put(100, 20_000),
        "Put, 1,000 dates, 20,000 paths": _put(1_000, 20_000),
        "Max-call, 10 assets, 9 dates, 50,000 paths": _max_call(10),
        "Max-call, 100 assets, 9 dates, 50,000 paths": _max_call(100),
        "Max-call, 5 assets, 100 dates, 8,192 paths": _max_call(5, 100, 8_192),
        "Max-call, 5 assets, 1,000 dates, 8,192 paths": _max_call(5, 1_000, 8_192),
    }
    with ProcessPoolExecutor(
        1, multiprocessing.get_context("spawn"), max_tasks_per_child=1
    ) as pool:
        found = list(pool.map(_alone, runs.values()))
    rows = [
        [name, duration(t), f"{peak:.0f} MB"] for name, (t, peak) in zip(runs, found, strict=True)
    ]
    return table(["Run", "Time", "Peak memory"], rows)


def brackets() -> str:
    rows = []
    for assets, width in ((5, 0.1), (5, 0.036), (10, 0.15), (50, 0.7), (50, 0.07)):
        accuracy = {"abs_tolerance": width / 2, "max_seconds": 56}
        seconds, result = price(CASES[f"maxcall_d{assets}_s100"]["request"], accuracy=accuracy)
        low, high = result.interval
        rows.append(
            [assets, width, f"{low:.3f} to {high:.3f}", result.method["dual"], duration(seconds)]
        )
    return table(["Assets", "Width asked for", "Interval", "Bound", "Time"], rows)


def greeks() -> str:
    names = {
        "eur_call_fx_negrate": "European call",
        "arouna_asian_vol30_k50": "European Asian",
        "arouna_c2t6_v04_k50": "European call, Heston",
        "barrier_disc_down_in_put": "European knock-in on a schedule",
        "slides_put": "Bermudan put",
        "ls_s44_vol40_t2_bermudan": "Bermudan put, 100 dates",
        "ls_s40_vol20_t1_american": "American put",
        "ls_s36_vol20_t1_american": "American put near its boundary",
        "eh_t1_asian_vol30_k95": "Bermudan Asian",
        "slides_maxcall_s100_corr0": "Max-call, 2 assets",
        "maxcall_d20_s100": "Max-call, 20 assets",
        "maxcall_d50_s100": "Max-call, 50 assets",
    }
    rows, five = [], ["delta", "gamma", "vega", "rho", "theta"]
    for case, name in names.items():
        alone, both = (
            float(np.median([price(CASES[case]["request"], seed, **more)[0] for seed in range(5)]))
            for more in ({}, {"greeks": five})
        )
        rows.append([name, duration(alone), duration(both), f"{both / alone:.1f}"])
    return table(["Trade", "Price", "With five Greeks", "Ratio"], rows)


def kernels() -> str:
    """On blocks that fit the cache, beside the usual call and a bare multiplication."""
    from engine.kernels import net, normal, spline, square_root
    from engine.sampling.sequences import sobol_generators

    rng, size = np.random.default_rng(0), 4_096
    z, u, out = rng.standard_normal(size), rng.random(size), np.empty(size)
    knots, lines = np.linspace(-5, 5, 32), rng.random((2, 33))
    generators, seeds = sobol_generators(4), np.ones((4, 4, 2), np.uint32)

    def cost(work: Any) -> str:
        return f"{1e9 * typical(lambda: [work() for _ in range(200)]) / 200 / size:.2g}"

    def quantiles() -> None:
        out[:] = u
        normal.to_normal(out)

    rows = [
        [
            "Normal draw",
            cost(lambda: normal.fill_normal(np.uint64(1), out)),
            f"{cost(lambda: rng.standard_normal(out=out))} (NumPy)",
        ],
        ["Normal quantile", cost(quantiles), f"{cost(lambda: special.ndtri(u))} (SciPy)"],
        [
            "Normal tail and partial mean",
            cost(lambda: normal.tail_moments(z)),
            f"{cost(lambda: special.ndtr(z))} (SciPy, tail alone)",
        ],
        [
            "Scrambled Sobol coordinate",
            cost(lambda: net.fill_net(generators, seeds, 0, out.reshape(4, 4, -1))),
            "",
        ],
        ["QE variance step", cost(lambda: square_root.quadratic_exponential(u, u, z, -0.5)), ""],
        [
            "Mean of a 32-knot spline",
            cost(lambda: spline.spline_mean(z, np.array([0.2]), knots, lines, 7.0)),
            "",
        ],
        ["The hardware: `numpy.exp`", "", cost(lambda: np.exp(z, out=out))],
        ["The hardware: one multiplication", "", cost(lambda: np.multiply(z, u, out=out))],
    ]
    return table(["Nanoseconds an element", "Kernel", "Library"], rows)


if __name__ == "__main__":
    warm_up()
    print(processor(), end="\n\n")
    for part in (sizes, brackets, greeks, kernels):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            print(part(), flush=True)
