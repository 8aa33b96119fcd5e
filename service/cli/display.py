"""What `snell price` shows a person. Results go to standard output, the rest to standard error."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from service.pricers.pricer import Listener
from service.pricers.summary import batch_notes, bracket, printable

_REFRESH_SECONDS = 0.1


def note(text: str) -> None:
    print(printable(text), file=sys.stderr)


def show(lines: Iterable[str]) -> None:
    encoding = sys.stdout.encoding
    for line in lines:
        print(line.encode(encoding, "replace").decode(encoding))
    sys.stdout.flush()


class _Bar(Listener):
    def __init__(self, draw: Callable[[float, str], None]) -> None:
        """`draw` takes the fraction that is done, and a few words on it."""
        self._draw = draw

    def step(self, words: str) -> None:
        self._draw(0, words)

    def job(self, progress: dict[str, Any]) -> None:
        text = progress["phase"]
        if progress["interval"]:
            price, low, high = bracket(progress)
            text += f": {price} ({low} to {high})"
        self._draw(progress["fraction"], text)

    def book(self, ended: int, rows: int) -> None:
        self._draw(ended / rows, f"{ended:,} of {rows:,} trades")

    def cancelled(self, path: str) -> None:
        note(f"snell price: cancelled {path}")


@contextmanager
def progress_bar() -> Iterator[Listener]:
    """Only on a terminal. It has no thread of its own, so that the process may fork."""
    if not sys.stderr.isatty():
        yield _Bar(lambda *_: None)
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    words = TextColumn("{task.description}", markup=False)
    columns = BarColumn(24), TaskProgressColumn(), TimeElapsedColumn(), words
    with Progress(
        *columns, console=Console(stderr=True), auto_refresh=False, transient=True
    ) as bar:
        task, drawn = bar.add_task("", total=1), 0.0

        def draw(fraction: float, text: str) -> None:
            nonlocal drawn
            due = time.monotonic() - drawn >= _REFRESH_SECONDS or fraction == 0
            bar.update(task, completed=fraction, description=printable(text), refresh=due)
            drawn = time.monotonic() if due else drawn

        yield _Bar(draw)


def note_outcome(batch: dict[str, Any]) -> None:
    """How the headers were read, and then the batch's own notes."""
    if renamed := [text for each in batch.get("columns", ()) if (text := _reading(each))]:
        note(f"Read {', '.join(renamed)}.")
    for text in batch_notes(batch):
        note(text)


def _reading(column: dict[str, Any]) -> str | None:
    """Nothing for a header that is its field's own name."""
    from service.books.fields import plain

    header, name, unit = column["header"], column["column"], column["unit"]
    unit = None if unit == "money" else unit
    if not name or (not unit and plain(header) == plain(name)):
        return None
    return f"{header} as {name}" + (f" in {unit.replace('_', ' ')}" if unit else "")
