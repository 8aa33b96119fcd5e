"""What `snell price` shows a person. Results go to standard output, the rest to standard error."""

import math
import re
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from rich.cells import cell_len
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from service.books.fields import plain
from service.cli.pricer import Show

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_REFRESH_SECONDS = 0.1
_MOST_NOTES = 20
_LONGEST_LABEL = 40


def note(text: str) -> None:
    print(_printable(text), file=sys.stderr)


@contextmanager
def progress_bar() -> Iterator[Show]:
    """Only on a terminal. It has no thread of its own, so that the process may fork."""
    if not sys.stderr.isatty():
        yield lambda *_: None
        return
    words = TextColumn("{task.description}", markup=False)
    columns = BarColumn(24), TaskProgressColumn(), TimeElapsedColumn(), words
    with Progress(
        *columns, console=Console(stderr=True), auto_refresh=False, transient=True
    ) as bar:
        task, drawn = bar.add_task("", total=1), 0.0

        def show(fraction: float, text: str) -> None:
            nonlocal drawn
            due = time.monotonic() - drawn >= _REFRESH_SECONDS or fraction == 0
            bar.update(task, completed=fraction, description=_printable(text), refresh=due)
            drawn = time.monotonic() if due else drawn

        yield show


def show_job_progress(progress: dict[str, Any], show: Show) -> None:
    text = progress["phase"]
    if progress["interval"]:
        price, low, high = _bracket(progress)
        text += f": {price} ({low} to {high})"
    show(progress["fraction"], text)


def show_book_progress(ended: int, rows: int, show: Show) -> None:
    show(ended / rows, f"{ended:,} of {rows:,} trades")


def show_result(result: dict[str, Any]) -> None:
    price, low, high = _bracket(result)
    lines = [("price", price), (f"{100 * result['confidence']:g}% interval", f"{low} to {high}")]
    if solution := result.get("solution"):
        value, low, high = _bracket(solution, "value")
        lines.insert(0, ("solution", f"{value}  ({low} to {high})"))
    bounds = {f"{name} bound": result[name] for name in ("lower", "upper") if result[name]}
    for name, estimate in (bounds | _extras(result)).items():
        lines.append((name.replace("_", " "), _estimate(estimate, with_error=True)))
    work = f"{result['paths']:,} in {result['seconds']:.2f} s"
    if (result["variance_reduction"] or 0) >= 2:
        work += f", each worth {result['variance_reduction']:,.0f} plain ones"
    lines += [("paths", work), ("method", _method(result["method"])), ("seed", str(result["seed"]))]
    _print_table(lines, "<<")


def show_batch(batch: dict[str, Any]) -> None:
    jobs = batch["jobs"]
    results = [job["result"] for job in jobs if job["result"]]
    extras = list(dict.fromkeys(name for result in results for name in _extras(result)))
    extras += ["position_value"] * _is_position(batch)
    extras += ["implied_volatility"] * any(job.get("implied_interval") for job in jobs)
    lines = [["row", "label", "price", "low", "high", *extras, ""]]
    for job in jobs:
        result, label = job["result"], _printable(job["label"] or _contract(job, batch))
        label = label if len(label) <= _LONGEST_LABEL else label[: _LONGEST_LABEL - 3] + "..."
        figures, remark = [""] * (3 + len(extras)), job["status"]
        if result:
            own = {name: _estimate(each) for name, each in _extras(result).items()} | _of_row(job)
            figures = [*_bracket(result), *(own.get(name, "") for name in extras)]
            remark = " ".join(warning["code"] for warning in _warnings(job))
        lines.append([str(job["row"]), label, *figures, remark])
    _print_table(lines, "><" + ">" * (3 + len(extras)) + "<")


def note_outcome(batch: dict[str, Any]) -> None:
    """How the headers were read, what went wrong and what deserves a look; then the sums."""
    if renamed := [text for each in batch.get("columns", ()) if (text := _reading(each))]:
        note(f"Read {', '.join(renamed)}.")
    errors, warnings = [], [f"warning: {each['detail']}" for each in batch["warnings"]]
    for job in batch["jobs"]:
        if error := job["error"]:
            place = "" if "errors" in error else f"row {job['row']}: "
            errors.append(f"error: {place}{error['detail']}")
        warnings += [f"warning: row {job['row']}: {each['detail']}" for each in _warnings(job)]
    for notes in (warnings, errors):
        for text in notes[:_MOST_NOTES]:
            note(text)
        if len(notes) > _MOST_NOTES:
            note(f"... and {len(notes) - _MOST_NOTES:,} more, which --csv and --json give in full")
    note(f"Priced {batch['counts']['succeeded']:,} of {len(batch['jobs']):,} trades.")
    if _is_position(batch) and (totals := batch["totals"]):
        value, low, high = _bracket(totals, "value")
        note(f"Total value {value}; {100 * totals['confidence']:g}% interval {low} to {high}.")
        for name, greeks in list(totals["greeks"].items())[:_MOST_NOTES]:
            sums = ", ".join(f"{greek} {_estimate(each)}" for greek, each in greeks.items())
            note(f"Total for {name}: {sums}.")
        for each in totals["warnings"]:
            if each not in batch["warnings"]:
                note(f"warning: {each['detail']}")


def _is_position(batch: dict[str, Any]) -> bool:
    """Whether the book says how much of each trade is held."""
    if any(
        each["column"] in ("quantity", "multiplier", "side") for each in batch.get("columns", ())
    ):
        return True
    values = ((job.get("position_value"), job["result"]) for job in batch["jobs"])
    return any(value is not None and value != result["price"] for value, result in values)


def _reading(column: dict[str, Any]) -> str | None:
    """Nothing for a header that is its field's own name."""
    header, name, unit = column["header"], column["column"], column["unit"]
    unit = None if unit == "money" else unit
    if not name or (not unit and plain(header) == plain(name)):
        return None
    return f"{header} as {name}" + (f" in {unit.replace('_', ' ')}" if unit else "")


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
        shown["implied_volatility"] = _bracket(found)[0]
    return shown


def _extras(result: dict[str, Any]) -> dict[str, Any]:
    return (result["greeks"] or {}) | (result["risk"] or {})


def _decimals(value: float, error: float) -> int:
    """Enough for two digits of the error, or eight of a value that has none."""
    scale = error if error > 1e-12 * abs(value) else 1e-6 * abs(value)
    return min(max(1 - math.floor(math.log10(scale)), 0), 15) if scale else 0


def _bracket(found: dict[str, Any], name: str = "price") -> tuple[str, str, str]:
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
    return f"{text}  (standard error {' '.join(e for _, e in shown)})" if with_error else text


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


def _print_table(lines: Sequence[Sequence[str]], sides: str) -> None:
    """Never wrapped or cut to fit, so that no digit is lost."""
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    encoding = sys.stdout.encoding
    for line in lines:
        gaps = (" " * (width - cell_len(cell)) for cell, width in zip(line, widths, strict=True))
        cells = zip(line, gaps, sides, strict=True)
        text = "  ".join(cell + gap if side == "<" else gap + cell for cell, gap, side in cells)
        print(text.rstrip().encode(encoding, "replace").decode(encoding))
    sys.stdout.flush()


def _printable(text: str) -> str:
    """A label must not move the cursor or retitle the window."""
    return _CONTROL.sub(" ", text)
