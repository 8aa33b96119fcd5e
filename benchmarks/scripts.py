"""Scripts beside the built-in products that they imitate: `python -m benchmarks.scripts`."""

import json
import statistics
from typing import Any

from benchmarks.measure import ROOT, duration, price, processor, table

SEEDS = range(1, 8)
NOTES = {c["id"]: c for c in json.loads((ROOT / "tests/reference/notes.json").read_text())}
PHOENIX, CALLABLE = (NOTES[name]["request"] for name in ("phoenix_3", "callable_3"))


def script(maturity: float, *events: tuple[object, str]) -> dict[str, Any]:
    listed = [{"dates": dates, "do": text} for dates, text in events]
    return {"type": "script", "maturity": maturity, "events": listed}


def option(kind: str, right: str, strike: float, maturity: float, dates: int) -> dict[str, Any]:
    terms = {"type": kind, "right": right, "strike": strike, "maturity": maturity}
    return terms | {"exercise": {"style": "bermudan", "dates": dates}}


def max_call(assets: int) -> tuple[dict[str, Any], ...]:
    """That of Broadie and Glasserman (1997)."""
    model = {"type": "black_scholes", "spot": [100] * assets, "volatility": 0.2, "rate": 0.05}
    return (
        model | {"dividend_yield": 0.1, "correlation": 0},
        option("basket", "call", 100, 3, 9) | {"aggregate": "max"},
        script(3, (9, "exercise(max(max(spots) - 100, 0))")),
    )


WORST = "min(spots / [5800, 20500, 2250])"
TRADES = {
    "Bermudan put": (
        {"type": "black_scholes", "spot": 36, "volatility": 0.2, "rate": 0.06},
        option("vanilla", "put", 40, 1, 50),
        script(1, (50, "exercise(max(40 - spot, 0))")),
    ),
    "Max-call on 2 assets": max_call(2),
    "Max-call on 5 assets": max_call(5),
    "Phoenix on 3 assets": (
        PHOENIX["model"],
        PHOENIX["product"],
        script(
            3,
            (12, f"if {WORST} >= 0.7:\n    pay(2.25)"),
            ([k / 4 for k in range(2, 13)], f"if {WORST} >= 1:\n    pay(100)\n    stop()"),
            ([3], f"worst = {WORST}\npay(100 * worst if worst <= 0.6 else 100)"),
        ),
    ),
    "Issuer-callable on 3 assets": (
        CALLABLE["model"],
        CALLABLE["product"],
        script(
            3,
            (36, f"if {WORST} >= 0.7:\n    pay(0.8125)"),
            ({"every": "1M", "start": "5M", "end": "35M"}, "call(100)"),
            ([3], f"worst = {WORST}\npay(100 * worst if worst <= 0.6 else 100)"),
        ),
    ),
}
FINER = {"Bermudan put": 0.0001, "Phoenix on 3 assets": 0.01}
"""Half-widths that are timed as well as the default."""


def row(name: str, tolerance: float | None) -> list[str]:
    """The two take turns, so that a change in the machine's load falls on both."""
    model, *products = TRADES[name]
    accuracy = {"max_seconds": 300} | ({"abs_tolerance": tolerance} if tolerance else {})
    requests = [{"model": model, "product": each, "accuracy": accuracy} for each in products]
    runs = [[price(request, seed) for request in requests] for seed in SEEDS]
    assert all(result.converged for pair in runs for _, result in pair)
    built_in, scripted = (statistics.median(pair[i][0] for pair in runs) for i in range(2))
    prices = [f"{result.price:.4f}" for _, result in runs[0]]
    width = f"±{tolerance}" if tolerance else "default"
    return [
        name,
        width,
        *prices,
        duration(built_in),
        duration(scripted),
        f"{scripted / built_in:.1f}",
    ]


def main() -> None:
    header = [
        "Trade",
        "Tolerance",
        "Built-in price",
        "Script's price",
        "Built-in",
        "Script",
        "Ratio",
    ]
    rows = [row(name, each) for name in TRADES for each in dict.fromkeys([None, FINER.get(name)])]
    print(f"Median processor time over {len(SEEDS)} seeds, on one core of {processor()}.\n")
    print(table(header, rows))


if __name__ == "__main__":
    main()
