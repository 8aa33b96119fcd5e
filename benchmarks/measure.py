"""What the engine's benchmarks share: cases, timers and tables."""

import json
import platform
import statistics
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import engine
from engine.schema.result import Result

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
CASES = {
    case["id"]: case
    for name in ("bermudan", "exercise", "european")
    for case in json.loads((ROOT / "tests" / "reference" / f"{name}.json").read_text())
}


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    """Processor seconds, which a neighbour on the machine disturbs least; and the outcome."""
    began = time.process_time()
    outcome = work()
    return time.process_time() - began, outcome


def typical(work: Callable[[], Any], repeats: int = 5) -> float:
    """The median of several timings."""
    return statistics.median(timed(work)[0] for _ in range(repeats))


def price(request: dict[str, Any], seed: int = 1, **more: Any) -> tuple[float, Result]:
    """The whole call is timed: validation, training and valuation."""
    return timed(lambda: engine.price({**request, "seed": seed, **more}))


def half_width(result: Result) -> float:
    return (result.interval[1] - result.interval[0]) / 2


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Markdown."""
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)


def duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 1 else f"{1e3 * seconds:.3g} ms"


def rounded(value: float) -> str:
    """To two figures."""
    value = float(f"{value:.2g}")
    return f"{value:,.0f}" if value >= 10 else f"{value:g}"


def processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return names[0] if names else platform.processor()


def figure(panels: int) -> tuple[Any, Any]:
    """A row of log-log panels."""
    import matplotlib

    matplotlib.use("agg")
    from matplotlib import pyplot

    whole, axes = pyplot.subplots(1, panels, figsize=(3.7 * panels, 3.5), layout="constrained")
    for each in axes:
        each.set(xscale="log", yscale="log")
        each.grid(alpha=0.3)
    return whole, axes
