"""The reference trades on rates, and the 30-year Bermudan beside QuantLib's finite differences."""

import json
import math
import statistics
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

import QuantLib as ql

from benchmarks.measure import ROOT, duration, half_width, price, processor, table, typical

CASES = {c["id"]: c for c in json.loads((ROOT / "tests/reference/rates.json").read_text())}
_ERROR = 1e-4
_SEEDS = range(1, 10)
_STEPS = (50, 100, 200, 400, 800, 1600, 3200)
_NODES = (50, 100, 200, 400)


def _snell(case: dict[str, Any], **more: Any) -> tuple[float, float, str]:
    """The median time and half-width, and how many runs converged and held the true price."""
    price(case["request"], **more)
    runs = [price(case["request"], seed, **more) for seed in _SEEDS]
    value, doubt = case["value"], case["uncertainty"]
    held = sum(
        r.converged and r.interval[0] - doubt <= value <= r.interval[1] + doubt for _, r in runs
    )
    seconds = statistics.median(seconds for seconds, _ in runs)
    return (
        seconds,
        statistics.median(half_width(r) for _, r in runs) / value,
        f"{held} of {len(runs)}",
    )


def _quantlib(request: dict[str, Any]) -> Callable[[int, int], float]:
    """Its price by time steps and nodes. A year is 365 days, as it is for the request."""
    model, terms, days = request["model"], request["product"], ql.Actual365Fixed()
    today = ql.Settings.instance().evaluationDate = ql.Date(15, 1, 2031)
    pillars = list(zip(model["rate"]["times"], model["rate"]["zero_rates"], strict=True))
    dates = [today, *(today + 365 * time for time, _ in pillars)]
    factors = [1.0, *(math.exp(-time * rate) for time, rate in pillars)]
    curve = ql.YieldTermStructureHandle(ql.DiscountCurve(dates, factors, days))
    year, calendar = ql.Period(365, ql.Days), ql.NullCalendar()
    ends = [today + 365 * time for time in range(terms["start"], terms["maturity"] + 1)]
    schedule = ql.Schedule(ends)
    index = ql.IborIndex(
        "index", year, 0, ql.EURCurrency(), calendar, ql.Unadjusted, False, days, curve
    )
    legs = schedule, terms["strike"], days, schedule, index, 0.0, days
    swap = ql.VanillaSwap(ql.Swap.Receiver, terms["notional"], *legs)
    option = ql.Swaption(swap, ql.BermudanExercise(ends[:-1]))
    fitted = ql.HullWhite(curve, model["kappa"], model["sigma"])

    def value(steps: int, nodes: int) -> float:
        option.setPricingEngine(ql.FdHullWhiteSwaptionEngine(fitted, steps, nodes))
        return float(option.NPV())

    return value


def _quickest_grid(case: dict[str, Any]) -> tuple[float, float, str]:
    """It is told the true price, and may keep a grid that is right by luck."""
    value, found = _quantlib(case["request"]), []
    for nodes, steps in product(_NODES, _STEPS):
        if any(steps >= other for _, other, _ in found):
            continue
        error = abs(value(steps, nodes) / case["value"] - 1)
        if error <= _ERROR:
            found.append((nodes, steps, error))
    return min(
        (typical(partial(value, steps, nodes), 3), error, f"{steps} steps, {nodes} nodes")
        for nodes, steps, error in found
    )


def main() -> None:
    print(f"{processor()}, QuantLib {ql.__version__}\n")
    rows = [(name, *_snell(case)) for name, case in CASES.items()]
    cells = [(name, duration(seconds), f"{width:.4%}", held) for name, seconds, width, held in rows]
    print(table(["Case", "Time", "Half-width", "Converged and held"], cells))
    case = CASES["bermudan_receiver_30y"]
    rivals = {
        "Snell": _snell(case, accuracy={"rel_tolerance": _ERROR}),
        "`FdHullWhiteSwaptionEngine`": _quickest_grid(case),
    }
    cells = [(name, duration(s), f"{error:.4%}", note) for name, (s, error, note) in rivals.items()]
    print(table(["The 30-year Bermudan", "Time", "Error", ""], cells))


if __name__ == "__main__":
    main()
