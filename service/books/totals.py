"""A book as one position: its value, with an interval, and its Greeks by underlying.

A row's interval has two parts. Sampling noise partly cancels between rows, but only between those
with different seeds: rows that share one draw the same numbers, and may all err the same way. The
rest is bias and allowances, such as a policy's shortfall, which cancels nothing and so adds up.
"""

import json
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from statistics import NormalDist
from typing import Any

from service.books.book import Book, Notice, listed
from service.books.lines import Line

_OF_THE_TOTALS = ("mixed_currencies", "multiplier_assumed", "row_skipped", "sheet_assumed")


class _Noise:
    """Errors added in full within a seed, and in quadrature across seeds."""

    def __init__(self) -> None:
        self._by_seed: defaultdict[int, float] = defaultdict(float)

    def add(self, seed: int, error: float) -> None:
        self._by_seed[seed] += abs(error)

    @property
    def total(self) -> float:
        return math.hypot(*self._by_seed.values())


class _Side:
    """How far the total's interval reaches on one side."""

    def __init__(self) -> None:
        self.noise, self.bias = _Noise(), 0.0

    def add(self, result: dict[str, Any], units: float, bound: str) -> None:
        low, high = result["interval"]
        reach = result["price"] - low if bound == "lower" else high - result["price"]
        # This end may rest on another estimate than the price does. Only the smaller error is
        # sure to be noise; what the other has beyond it stays with the bias.
        error = min(result["std_error"], (result[bound] or result)["std_error"])
        noise = NormalDist().inv_cdf((1 + result["confidence"]) / 2) * error
        if noise > reach and not math.isclose(noise, reach):  # Cut off at a sure bound, as 0 is.
            noise = 0.0
        self.noise.add(result["seed"], units * noise)
        self.bias += abs(units) * (reach - noise)

    @property
    def reach(self) -> float:
        return self.noise.total + self.bias


def totals(book: Book, lines: Sequence[Line]) -> dict[str, Any] | None:
    """Of all the lines of a batch that has ended. None if no row has a value."""
    held = [(line, line.row.units) for line in lines if line.result and line.row.units is not None]
    if not (held and book.has_totals):
        return None
    below, above = _Side(), _Side()
    for line, units in held:
        below.add(line.result, units, "lower" if units >= 0 else "upper")
        above.add(line.result, units, "upper" if units >= 0 else "lower")
    value = math.fsum(units * line.result["price"] for line, units in held)
    warnings = [each for each in book.warnings if each["code"] in _OF_THE_TOTALS]
    missing = [line.row.number for line in lines if line.position_value is None]
    if missing:
        detail = f"The totals leave out the rows that have no value: {listed(missing)}."
        warnings.append(Notice(code="rows_missing", detail=detail))
    if loose := [line.row.number for line, _ in held if _warns(line, "no_dual_bound")]:
        detail = f"The interval leaves out the policy's shortfall in rows {listed(loose)}."
        warnings.append(Notice(code="no_dual_bound", detail=detail))
    greeks, partial = _greeks(held)
    if partial:
        detail = f"Only some rows have {listed(partial)}, so there is no total of it."
        warnings.append(Notice(code="greeks_missing", detail=detail))
    if late := [line.row.number for line, _ in held if _lacks_greeks(line)]:
        detail = f"Time ran out before some of the Greeks of rows {listed(late)}."
        warnings.append(Notice(code="greeks_missing", detail=detail))
    return {
        "value": value,
        "interval": [value - below.reach, value + above.reach],
        "confidence": min(line.result["confidence"] for line, _ in held),
        "greeks": greeks,
        "rows": len(held),
        "rows_missing": len(missing),
        "warnings": warnings,
    }


def _warns(line: Line, code: str) -> bool:
    return any(warning["code"] == code for warning in line.result["warnings"])


def _lacks_greeks(line: Line) -> bool:
    """Whether it asked for one that its result does not have."""
    if line.result["converged"] or not line.job:
        return False
    asked = json.loads(line.job.request).get("greeks", ())
    return any(name not in (line.result["greeks"] or ()) for name in asked)


def _greeks(held: Sequence[tuple[Line, float]]) -> tuple[dict[str, Any], list[str]]:
    """By underlying, those that all of its rows have; and the names of the others.

    A Greek's error includes biases that its row does not report apart, so errors add in full.
    """
    if not any(line.result["greeks"] for line, _ in held):
        return {}, []
    sums: dict[str, dict[str, dict[str, float]]] = defaultdict(dict)
    asked: dict[str, list[Iterable[str]]] = defaultdict(list)
    for line, units in held:
        assets, greeks = _underlyings(line), _by_pillar(line)
        together = "|".join(assets)
        for name in {*assets, together}:
            asked[name].append(greeks.keys())
        for greek, estimate in greeks.items():
            values, errors = estimate["value"], estimate["std_error"]
            if not isinstance(values, list):
                parts = [(together, values, errors)]
            else:
                parts = list(zip(assets, values, errors, strict=False))
            for name, value, error in parts:
                total = sums[name].setdefault(greek, {"value": 0.0, "std_error": 0.0})
                total["value"] += units * value
                total["std_error"] += abs(units) * error
    partial = [(n, g) for n in sums for g in sums[n] if any(g not in each for each in asked[n])]
    for name, greek in partial:
        del sums[name][greek]
    complete = {name: greeks for name, greeks in sums.items() if greeks}
    return complete, [f"the {greek} of {name}" for name, greek in partial]


def _by_pillar(line: Line) -> dict[str, Any]:
    """A row's Greeks, with one of its own for each pillar of its curve."""
    greeks = dict(line.result["greeks"] or {})
    if (rho := greeks.pop("pillar_rho", None)) and line.job:
        times = json.loads(line.job.request)["model"]["rate"]["times"]
        values, errors = (
            x if isinstance(x, list) else [x] for x in (rho["value"], rho["std_error"])
        )
        for time, value, error in zip(times, values, errors, strict=True):
            name = time if isinstance(time, str) else f"{time:g}"
            greeks[f"pillar_rho {name}"] = {"value": value, "std_error": error}
    return greeks


def _underlyings(line: Line) -> list[str]:
    """One name for each asset. Rows that give none are told apart by their spots."""
    model = json.loads(line.job.request)["model"] if line.job else {}
    spots = model.get("spot")
    if assets := model.get("assets"):
        defaults = [each.get("name") or f"spot {each.get('spot', 0):.12g}" for each in assets]
    else:
        each_spot = spots if isinstance(spots, list) else [spots]
        defaults = [f"spot {spot:.12g}" if spot else "short rate" for spot in each_spot]
    name = line.row.underlying
    if len(defaults) == 1:
        return [name] if name else defaults
    if len(names := [part.strip() for part in name.split("|")]) == len(defaults):
        return names
    if assets and all(each.get("name") for each in assets):
        return defaults
    return [f"{name or 'asset'} {place}, {each}" for place, each in enumerate(defaults, 1)]
