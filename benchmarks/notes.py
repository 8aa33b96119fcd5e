"""Structured notes, on one core: `python -m benchmarks.notes [peer] [times] [greeks] [growth]`.

`peer` needs `pip install dal-python`.
"""

import json
import math
import multiprocessing
import resource
import statistics
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from datetime import date, timedelta
from typing import Any

from benchmarks.measure import ROOT, duration, half_width, price, processor, table, timed

Request = dict[str, Any]
SEEDS = (1, 2, 3)
CASES = {c["id"]: c for c in json.loads((ROOT / "tests/reference/notes.json").read_text())}
NOTES: dict[str, Request] = {name: case["request"] for name, case in CASES.items()}
_EXAMPLE = json.loads((ROOT / "examples/notes/callable_worst_of.json").read_text())
NOTES["callable_3 on three smiles"] = {
    "valuation_date": _EXAMPLE["valuation_date"],
    "model": _EXAMPLE["model"],
    "product": NOTES["callable_3"]["product"],
}
_FIFTY = {"type": "black_scholes", "spot": [100] * 50, "volatility": 0.25, "rate": 0.03}
NOTES["phoenix_3 on 50 assets"] = NOTES["phoenix_3"] | {"model": _FIFTY | {"correlation": 0.6}}
HALF_WIDTHS = {
    "phoenix_1_memory": 0.01,
    "callable_1": 0.01,
    "seasoned_1_hit": 0.01,
    "snowball_1_daily": 0.01,
    "phoenix_3": 0.01,
    "callable_3": 0.05,
    "callable_3 on three smiles": 0.05,
    "reverse_convertible_3_corr6": 0.021,
    "reverse_convertible_30_corr6": 0.07,
}
_WITH_GREEKS = (
    "phoenix_1_memory",
    "snowball_1_daily",
    "phoenix_3",
    "callable_3",
    "average_5",
    "phoenix_3 on 50 assets",
)
GREEKS = ["delta", "gamma", "vega", "rho", "theta"]
_GREEK_SEEDS = range(1, 8)
_PEER_SEEDS = range(1, 16)  # the paths that a run takes differ by half from seed to seed
_DAL_PATHS = 1 << 18
_PLAIN_DEVIATION = 18.0  # of one path of phoenix_3
_SOBOL_CREDIT = 20  # the fall in variance that scrambled points with a bridge gave on it


def accuracy(tolerance: float | None) -> Request:
    return {"max_seconds": 300, **({"abs_tolerance": tolerance} if tolerance else {})}


def seconds(name: str, tolerance: float | None) -> tuple[float, Any]:
    """The median over seeds, and the last result."""
    runs = [price(NOTES[name], seed, accuracy=accuracy(tolerance)) for seed in SEEDS]
    assert all(result.converged for _, result in runs), name
    return statistics.median(time for time, _ in runs), runs[-1][1]


def dal_pricer() -> Callable[[], float]:
    """Prices phoenix_3 with `dal-python`."""
    import dal  # type: ignore[import-not-found]

    model, today = NOTES["phoenix_3"]["model"], date(2026, 1, 1)
    names = [f"EQ[{name}]" for name in "ABC"]
    ratios = [f"FIX({name}) / {spot}" for name, spot in zip(names, model["spot"], strict=True)]
    coupon = f"worst = MIN({', '.join(ratios)}) IF worst >= 0.7 THEN note PAYS 2.25 * alive END "
    call = "IF worst >= 1 THEN note PAYS 100 * alive alive = 0 END"
    last = "IF worst <= 0.6 THEN note PAYS 100 * worst * alive ELSE note PAYS 100 * alive END"
    events = ["alive = 1 " + coupon, *[coupon + call] * 10, coupon + last]
    days = [today + timedelta(round(365 * k / 4)) for k in range(13)]
    start, *dates = (dal.Date_(day.year, day.month, day.day) for day in days)
    dal.EvaluationDate_Set(start)
    product = dal.Product_New(dates, events)
    fields = (model[field] for field in ("spot", "volatility", "dividend_yield", "rate"))
    market = dal.CorrelatedBSModelData_New(names, *fields, dal.DoubleMatrix_(model["correlation"]))

    def value() -> float:
        found = dal.MonteCarlo_Value(product, market, _DAL_PATHS, "sobol", True, compiled=True)
        return float(found["PV"])

    return value


def peer() -> str:
    """The two take turns, so that a change in the machine's load falls on both. The peer's Sobol
    points give no error, so it is credited with that of scrambled ones."""
    dal, request = dal_pricer(), NOTES["phoenix_3"] | {"accuracy": accuracy(0.01)}
    own, peers = zip(*[(price(request, seed), timed(dal)) for seed in _PEER_SEEDS], strict=True)
    assert all(result.converged for _, result in own)
    ours, theirs = (statistics.median(time for time, _ in runs) for runs in (own, peers))
    theirs *= (1.96 * _PLAIN_DEVIATION / 0.01) ** 2 / _SOBOL_CREDIT / _DAL_PATHS
    result, value = own[0][1], peers[0][1]
    rows = [["Snell", f"{result.price:.3f}", duration(ours), "1"]]
    rows.append(["dal-python", f"{value:.3f}", duration(theirs), f"{theirs / ours:.1f}"])
    return table(["phoenix_3 to 0.01", "Price", "Time", "Ratio"], rows)


def times() -> str:
    rows = []
    for name, tolerance in HALF_WIDTHS.items():
        time, result = seconds(name, tolerance)
        interval = " to ".join(f"{end:.3f}" for end in result.interval)
        rows.append([name, tolerance, interval, duration(time)])
    return table(["Note", "Half-width asked", "Interval", "Time"], rows)


def greeks() -> str:
    rows = []
    for name in _WITH_GREEKS:
        price(NOTES[name], accuracy={"paths": 64}, greeks=GREEKS)  # to load the kernels
        # In turns, since the machine's speed drifts.
        turns = [
            [price(NOTES[name], seed, greeks=asked)[0] for asked in ([], GREEKS)]
            for seed in _GREEK_SEEDS
        ]
        ratio = statistics.median(both / alone - 1 for alone, both in turns)
        rows.append([name, duration(statistics.median(t[0] for t in turns)), f"{ratio:.1f}"])
    return table(["Note", "Price", "Five Greeks, in prices"], rows)


def _daily(years: float, call: Request) -> list[object]:
    """In a process of its own, so that the peak of memory is its own."""
    model = {"type": "black_scholes", "spot": [100] * 10, "volatility": 0.2, "rate": 0.03}
    product = {"type": "note", "notional": 100, "maturity": years, **call}
    product |= {"observations": math.ceil(4 * years), "coupon": {"amount": 2.5, "barrier": 0.7}}
    product["knock_in"] = {"level": 0.6, "monitoring": round(252 * years)}
    request = {"model": model | {"correlation": 0.7}, "product": product}
    price(NOTES["callable_3"], accuracy={"paths": 64}, method={"training_paths": 64})  # to load
    time, (_, result) = timed(lambda: price(request, accuracy={"paths": 2_048}))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return [
        *call,
        round(252 * years),
        duration(time),
        f"{half_width(result):.2f}",
        f"{peak:.0f} MB",
    ]


def growth() -> str:
    rows = []
    for call in ({"autocall": {"level": 1}}, {"issuer_call": {}}):
        for years in (0.5, 5):
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                rows.append(pool.submit(_daily, years, call).result())
    return table(["10 assets", "Dates", "2,048 paths", "Half-width", "Peak memory"], rows)


def main() -> None:
    parts = {part.__name__: part for part in (peer, times, greeks, growth)}
    for name in ("callable_3", "phoenix_1_memory", "phoenix_3"):  # to load the kernels
        price(NOTES[name], accuracy={"paths": 64})
    print(processor())
    for name in sys.argv[1:] or parts:
        print(f"\n{parts[name]()}", end="", flush=True)


if __name__ == "__main__":
    main()
