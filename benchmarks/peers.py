"""Snell beside its peers: time to one 95% half-width, warm, on one core, training included.

    python -m benchmarks.peers [--plot]

FinancePy joins in if it is installed; its pins are older than ours, so use `pip install --no-deps`.
"""

import argparse
import math
import statistics
from typing import Any

from benchmarks import rivals
from benchmarks.measure import (
    CASES,
    DOCS,
    duration,
    figure,
    half_width,
    price,
    processor,
    rounded,
    table,
)
from engine.run import warm_up

_SEEDS = range(1, 12)
_POLICY_ONLY = {"method": {"dual": "none"}}
_ASIAN = {
    "request": {
        "model": {"type": "black_scholes", "spot": 50, "volatility": 0.3, "rate": 0.05},
        "product": {"type": "asian", "right": "call", "strike": 50, "maturity": 1, "fixings": 12},
    },
    "value": 4.2371448,  # the density of the average, by recursive quadrature
    "uncertainty": 1e-7,
}
RACES = [
    ("Bermudan put, 16 dates", CASES["slides_put"], 0.0005, {}),
    ("Bermudan put, 50 dates", CASES["ls_s36_vol20_t1_bermudan"], 0.001, {}),
    ("Max-call, 2 assets", CASES["slides_maxcall_s100_corr0"], 0.01, _POLICY_ONLY),
    ("Max-call, 5 assets", CASES["maxcall_d5_s100"], 0.026, _POLICY_ONLY),
    ("European Asian, 12 fixings", _ASIAN, 0.0001, {}),
]
_AMERICAN = CASES["ls_s36_vol20_t1_american"]
_GRIDS = (25, 50, 100, 150, 200, 250, 300, 350, 400, 450, 500, 600, 800, 1600)


def snell(case: dict[str, Any], wanted: float, more: dict[str, Any]) -> tuple[float, int]:
    """The median time over the seeds, and how many runs count; one that does not takes for ever."""
    times = []
    for seed in _SEEDS:
        seconds, result = price(case["request"], seed, accuracy={"abs_tolerance": wanted}, **more)
        near = abs(result.price - case["value"]) <= 2 * wanted + case["uncertainty"]
        times.append(seconds if near and half_width(result) <= wanted else math.inf)
    return statistics.median(times), sum(map(math.isfinite, times))


def monte_carlo_table(peers: dict[str, dict[str, rivals.Scaled]]) -> str:
    rows = []
    for name, case, wanted, more in RACES:
        found = {
            "QuantLib": rivals.quantlib(case["request"]),
            "FinancePy": rivals.financepy(case["request"]),
        }
        peers[name] = {peer: scaled for peer, scaled in found.items() if scaled}
        ours, counted = snell(case, wanted, more)
        theirs = [duration(each.seconds(wanted)) if each else "" for each in found.values()]
        ratio = rounded(peers[name]["QuantLib"].seconds(wanted) / ours)
        rows.append(
            [name, f"±{wanted:g}", duration(ours), *theirs, ratio, f"{counted} of {len(_SEEDS)}"]
        )
    return table(
        ["Case", "Half-width", "Snell", *found, "Ratio to QuantLib", "Runs that count"], rows
    )


def american_table(grids: dict[int, tuple[float, float]]) -> str:
    size = next(size for size, (_, error) in grids.items() if error <= 0.001)
    ours = snell(_AMERICAN, 0.001, {})[0]
    rows = [
        ("Snell", ours),
        (f"QuantLib, finite differences, {size} by {size}", grids[size][0]),
        ("QuantLib, `QdFpAmericanEngine`", rivals.deterministic(_AMERICAN["request"], None)[0]),
    ]
    return table(
        ["American put to ±0.001", "Time", "Snell's time over it"],
        [[n, duration(t), rounded(ours / t)] for n, t in rows],
    )


def plain_table(quantlib: rivals.Scaled) -> str:
    """QuantLib's antithetic sample is counted as two paths."""
    paths, request = 2_000_000, RACES[1][1]["request"]
    runs = [
        price(request, seed, accuracy={"paths": paths}, method={"preset": "plain"})[0]
        for seed in range(3)
    ]
    ours = 1e9 * statistics.median(runs) / (paths * 50)
    theirs = 1e9 * quantlib.sampling / (2 * rivals.SAMPLES * 50)
    row = ["Nanoseconds a path and step", f"{ours:.1f}", f"{theirs:.0f}", rounded(theirs / ours)]
    return table(["Plain preset, 50-date put", "Snell", "QuantLib", "Ratio"], [row])


def plot(peers: dict[str, dict[str, rivals.Scaled]], grids: dict[int, tuple[float, float]]) -> None:
    whole, axes = figure(4)
    shown = [RACES[1], RACES[3], RACES[4], ("American put", _AMERICAN, 0.001, {})]
    for panel, (name, case, wanted, more) in zip(axes, shown, strict=True):
        widths = [wanted * factor for factor in (10, 3, 1, 0.3, 0.1)]
        runs = [price(case["request"], accuracy={"abs_tolerance": w}, **more) for w in widths]
        panel.plot(
            *zip(*((t, half_width(result)) for t, result in runs), strict=True), "o-", label="Snell"
        )
        for peer, scaled in peers.get(name, {}).items():
            panel.plot([scaled.seconds(w) for w in widths], widths, "--", label=f"{peer}, scaled")
        if case is _AMERICAN:
            panel.plot(
                *zip(*grids.values(), strict=True),
                ".-",
                color="C3",
                label="QuantLib, finite differences",
            )
        panel.set(title=name, xlabel="seconds")
        panel.legend(fontsize=8)
    axes[0].set_ylabel("95% half-width, or error")
    whole.savefig(DOCS / "speed.png", dpi=80)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", action="store_true", help="also draw docs/speed.png")
    arguments = parser.parse_args()
    warm_up()
    peers: dict[str, dict[str, rivals.Scaled]] = {}
    print(processor(), monte_carlo_table(peers), sep="\n\n", flush=True)
    solved = {size: rivals.deterministic(_AMERICAN["request"], size) for size in _GRIDS}
    grids = {size: (t, abs(value - _AMERICAN["value"])) for size, (t, value) in solved.items()}
    print(american_table(grids), plain_table(peers[RACES[1][0]]["QuantLib"]), sep="\n")
    if arguments.plot:
        plot(peers, grids)


if __name__ == "__main__":
    main()
