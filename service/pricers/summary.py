"""Results as short tables of text, with no more digits than their errors bear out."""

import math
import re
from collections.abc import Sequence
from typing import Any

from rich.cells import cell_len

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_LONGEST_LABEL = 40
_MOST_NOTES = 20
_LARGEST_GAIN = 1e12
"""A larger variance reduction means that only rounding is left, and its size says nothing."""


def result_table(result: dict[str, Any]) -> list[str]:
    price, low, high = bracket(result)
    lines = [("price", price), (f"{100 * result['confidence']:g}% interval", f"{low} to {high}")]
    if solution := result.get("solution"):
        value, low, high = bracket(solution, "value")
        lines.insert(0, ("solution", f"{value}  ({low} to {high})"))
    on_mesh = result["method"].get("mesh")  # Its bounds are only the ends of the interval again.
    ends = () if on_mesh else ("lower", "upper")
    bounds = {f"{name} bound": result[name] for name in ends if result[name]}
    for name, estimate in (bounds | _extras(result)).items():
        lines.append((name.replace("_", " "), _estimate(estimate, with_error=True)))
    lines += _of_note(result.get("note") or {}) + _numbers(result.get("bond"))
    if fit := result.get("calibration"):
        errors = f"{fit['rms_error']:.2g} (root mean square), {fit['worst_error']:.2g} at worst"
        lines += [("error of the fit", errors), *_numbers(fit["parameters"], "fitted ")]
    return _table([*lines, *_work(result), ("seed", str(result["seed"]))], "<<")


def _work(result: dict[str, Any]) -> list[tuple[str, str]]:
    paths, seconds = f"{result['paths']:,}", f"{result['seconds']:.2f} s"
    if result["method"].get("mesh"):
        return [("method", f"finite differences in {seconds}, checked on {paths} paths")]
    work, gain = f"{paths} in {seconds}", result["variance_reduction"] or 0
    if 2 <= gain <= _LARGEST_GAIN:
        work += f", each worth {float(f'{gain:.2g}'):,.0f} plain ones"
    return [("paths", work), ("method", _method(result["method"]))]


def batch_table(batch: dict[str, Any]) -> list[str]:
    jobs = batch["jobs"]
    results = [job["result"] for job in jobs if job["result"]]
    extras = list(dict.fromkeys(name for result in results for name in _extras(result)))
    extras += ["position_value"] * _is_position(batch)
    extras += ["implied_volatility"] * any(job.get("implied_interval") for job in jobs)
    lines = [["row", "label", "price", "low", "high", *extras, ""]]
    for job in jobs:
        result, label = job["result"], printable(job["label"] or _contract(job, batch))
        label = label if len(label) <= _LONGEST_LABEL else label[: _LONGEST_LABEL - 3] + "..."
        figures, remark = [""] * (3 + len(extras)), job["status"]
        if result:
            own = {name: _estimate(each) for name, each in _extras(result).items()} | _of_row(job)
            figures = [*bracket(result), *(own.get(name, "") for name in extras)]
            remark = " ".join(warning["code"] for warning in _warnings(job))
        lines.append([str(job["row"]), label, *figures, remark])
    return _table(lines, "><" + ">" * (3 + len(extras)) + "<")


def batch_notes(batch: dict[str, Any]) -> list[str]:
    """What deserves a look and what went wrong; then the sums."""
    errors, warnings = [], [f"warning: {each['detail']}" for each in batch["warnings"]]
    for job in batch["jobs"]:
        if error := job["error"]:
            place = "" if "errors" in error else f"row {job['row']}: "
            errors.append(f"error: {place}{error['detail']}")
        warnings += [f"warning: row {job['row']}: {each['detail']}" for each in _warnings(job)]
    notes = []
    for kind in (warnings, errors):
        notes += kind[:_MOST_NOTES]
        if len(kind) > _MOST_NOTES:
            notes.append(f"... and {len(kind) - _MOST_NOTES:,} more, which the full results give")
    notes.append(f"Priced {batch['counts']['succeeded']:,} of {len(batch['jobs']):,} trades.")
    return [printable(text) for text in notes + _totals_notes(batch)]


def _is_position(batch: dict[str, Any]) -> bool:
    """Whether the book says how much of each trade is held."""
    if any(
        each["column"] in ("quantity", "multiplier", "side") for each in batch.get("columns", ())
    ):
        return True
    values = ((job.get("position_value"), job["result"]) for job in batch["jobs"])
    return any(value is not None and value != result["price"] for value, result in values)


def _totals_notes(batch: dict[str, Any]) -> list[str]:
    """Nothing unless the book says how much of each trade is held."""
    if not (_is_position(batch) and (totals := batch["totals"])):
        return []
    value, low, high = bracket(totals, "value")
    notes = [f"Total value {value}; {100 * totals['confidence']:g}% interval {low} to {high}."]
    for name, greeks in list(totals["greeks"].items())[:_MOST_NOTES]:
        sums = ", ".join(f"{greek} {_estimate(each)}" for greek, each in greeks.items())
        notes.append(f"Total for {name}: {sums}.")
    own = [each for each in totals["warnings"] if each not in batch["warnings"]]
    return notes + [f"warning: {each['detail']}" for each in own]


def _contract(job: dict[str, Any], batch: dict[str, Any]) -> str:
    """A row's symbol, to stand for a label."""
    headers = (each["header"] for each in batch.get("columns", ()) if each["column"] == "symbol")
    return str(job["carried"].get(next(headers, None), ""))


def _warnings(job: dict[str, Any]) -> list[dict[str, str]]:
    return [*(job["result"]["warnings"] if job["result"] else ()), *job.get("warnings", ())]


def _of_row(job: dict[str, Any]) -> dict[str, str]:
    shown, result = {}, job["result"]
    if (value := job.get("position_value")) is not None:
        low, high = result["interval"]
        error = abs(value / result["price"]) * (high - low) / 2 if result["price"] else 0
        shown["position_value"] = f"{value:.{_decimals(value, error)}f}"
    if interval := job.get("implied_interval"):
        found = {"price": job["implied_volatility"], "interval": interval}
        shown["implied_volatility"] = bracket(found)[0]
    return shown


def _of_note(note: dict[str, Any]) -> list[tuple[str, str]]:
    """A service of an earlier release gives them no errors."""
    lines = []
    for name in ("expected_life", "loss_probability") if note else ():
        text = f"{note[name]:.3g}"
        if error := note.get(f"{name}_std_error"):
            text = _estimate({"value": note[name], "std_error": error}, with_error=True)
        lines.append((name.replace("_", " "), text))
    return lines


def _numbers(part: dict[str, Any] | None, prefix: str = "") -> list[tuple[str, str]]:
    """Those in a part of a result. Its lists and objects are too long for a table."""
    return [
        (prefix + printable(name.replace("_", " ")), f"{value:.6g}")
        for name, value in (part or {}).items()
        if isinstance(value, float)
    ]


def _extras(result: dict[str, Any]) -> dict[str, Any]:
    return (result["greeks"] or {}) | (result["risk"] or {})


def _decimals(value: float, error: float) -> int:
    """Enough for two digits of the error, or eight of a value that has none."""
    scale = error if error > 1e-12 * abs(value) else 1e-6 * abs(value)
    return min(max(1 - math.floor(math.log10(scale)), 0), 15) if scale else 0


def bracket(found: dict[str, Any], name: str = "price") -> tuple[str, str, str]:
    """The figure and its interval, which is rounded outwards."""
    low, high = found["interval"]
    places = _decimals(found[name], (high - low) / 2)
    if high > low:
        low, high = (
            math.floor(low * 10**places) / 10**places,
            math.ceil(high * 10**places) / 10**places,
        )
    return f"{found[name]:.{places}f}", f"{low:.{places}f}", f"{high:.{places}f}"


def _estimate(estimate: dict[str, Any], *, with_error: bool = False) -> str:
    values, errors = estimate["value"], estimate["std_error"]
    pairs = zip(values, errors, strict=True) if isinstance(values, list) else [(values, errors)]
    shown = [[f"{x:.{_decimals(*pair)}f}" for x in pair] for pair in pairs]
    text = " ".join(value for value, _ in shown)
    if with_error and errors:
        text += f"  (standard error {' '.join(error for _, error in shown)})"
    return text


def _method(method: dict[str, Any]) -> str:
    """The choices that are in force."""
    parts = []
    for name, value in method.items():
        if value and value != "none":
            if isinstance(value, dict):
                value = value.get("family") or list(dict.fromkeys(value.values()))
            text = "+".join(map(str, value)) if isinstance(value, list) else value
            parts.append(name if value is True else f"{name} {text}")
    return ", ".join(parts)


def _table(lines: Sequence[Sequence[str]], sides: str) -> list[str]:
    """Never wrapped or cut to fit, so that no digit is lost."""
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    texts = []
    for line in lines:
        gaps = (" " * (width - cell_len(cell)) for cell, width in zip(line, widths, strict=True))
        cells = zip(line, gaps, sides, strict=True)
        text = "  ".join(cell + gap if side == "<" else gap + cell for cell, gap, side in cells)
        texts.append(text.rstrip())
    return texts


def printable(text: str) -> str:
    """A label must not move the cursor or retitle the window."""
    return _CONTROL.sub(" ", text)
