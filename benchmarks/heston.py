"""Heston's model to 0.1%, beside QuantLib's finite differences; and the hard reference trades.

python -m benchmarks.heston
"""

import json
import statistics
from typing import Any

import QuantLib as ql

from benchmarks.measure import ROOT, duration, price, processor, rounded, table, timed, typical
from engine.run import warm_up
from tests.engine.quantlib_trades import TODAY, payoff, process

Request = dict[str, Any]
HARD = {case["id"]: case for case in json.loads((ROOT / "tests/reference/hard.json").read_text())}
RACES = {
    "American put": "slow_heston_american_put_reported",
    "American put, Feller ratio 0.23": "slow_heston_american_1",
    "Up-and-out call": "slow_heston_up_out_call_reported",
    "Up-and-out call, Feller ratio 0.23": "slow_heston_barrier_1",
}
_ERROR = 0.001
# QuantLib's own proportions: as many steps as spots, and half as many variances.
_GRIDS = (20, 30, 40, 50, 70, 100, 140, 200, 280)


def quantlib(request: Request, size: int) -> float:
    model, product = request["model"], request["product"]
    flat = process({**model, "volatility": 0.2})
    parameters = (model[name] for name in ("v0", "kappa", "theta", "vol_of_vol", "rho"))
    heston = ql.HestonModel(
        ql.HestonProcess(
            flat.riskFreeRate(), flat.dividendYield(), flat.stateVariable(), *parameters
        )
    )
    expiry = TODAY + round(365 * product["maturity"])
    if product["type"] == "vanilla":
        option = ql.VanillaOption(payoff(product), ql.AmericanExercise(TODAY, expiry))
        option.setPricingEngine(ql.FdHestonVanillaEngine(heston, size, size, size // 2))
    else:
        option = ql.BarrierOption(
            ql.Barrier.UpOut, product["level"], 0.0, payoff(product), ql.EuropeanExercise(expiry)
        )
        option.setPricingEngine(ql.FdHestonBarrierEngine(heston, size, size, size // 2))
    return float(option.NPV())


def race(name: str, case: Request) -> list[str]:
    """QuantLib gets the first grid that is within 0.1% of the truth, which a user could not know.

    The reference's own uncertainty is forgiven it too.
    """
    request, allowed = case["request"], _ERROR * case["value"] + case["uncertainty"]
    ours, result = typical(lambda: price(request)), price(request)[1]
    assert result.converged
    assert abs(result.price - case["value"]) <= allowed
    for size in _GRIDS:
        theirs, value = timed(lambda size=size: quantlib(request, size))
        if abs(value - case["value"]) <= allowed:
            grid = f"{size} by {size} by {size // 2}"
            return [name, duration(ours), duration(theirs), grid, rounded(ours / theirs)]
    bound = rounded(ours / theirs)
    return [name, duration(ours), f"over {duration(theirs)}", "none tried", f"under {bound}"]


def hard_table() -> str:
    runs = [price(case["request"]) for case in HARD.values()]
    times = [seconds for seconds, _ in runs]
    converged = sum(result.converged for _, result in runs)
    row = [len(runs), converged, duration(statistics.median(times)), duration(max(times))]
    return table(["Hard trades", "Converged", "Median time", "Longest"], [row])


def main() -> None:
    warm_up()
    header = ["Heston, to 0.1%", "Snell", "QuantLib", "Its grid", "Snell's time over it"]
    rows = [race(name, HARD[key]) for name, key in RACES.items()]
    print(processor(), table(header, rows), hard_table(), sep="\n\n")


if __name__ == "__main__":
    main()
