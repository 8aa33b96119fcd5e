"""What the lines around a table say of the market, as in `Last: 601.23` or `as of 06/20/2031`."""

import re
from collections.abc import Iterator

from service.books import fields
from service.books.cells import can_be
from service.books.dates import read_date
from service.books.fields import MATURITY, RATE, SPOT, TODAY, VOLATILITY, Path
from service.books.headers import read_header
from service.books.records import Record

_MOST_LINES = 10
_LONGEST = 300
_AS_OF = re.compile(r"\b(?:as of|as on|as at|through|date downloaded)\b(.*)", re.I)
_LEADING_TIME = re.compile(r"^\s*[0-9]{1,2}:[0-9]{2}[^,]{0,12},")
_AMERICAN_CLOCK = re.compile(r"[ap]\.?m\.? [EC][SD]?T\b", re.I)
_SLASHED = re.compile(r"\b([0-9]{1,2})/([0-9]{1,2})/([0-9]{4})\b")
_UNDERLYING_QUOTE = ("last", "lastprice")


def stated_above(titles: list[Record], footnotes: list[Record]) -> dict[Path, tuple[int, str]]:
    """The row and the text of each value that is stated. The first statement of one holds."""
    found: dict[Path, tuple[int, str]] = {}
    for number, cells in titles[:_MOST_LINES] + footnotes:
        for path, text in _statements([cell[:_LONGEST] for cell in cells if cell]):
            if text and can_be(text, fields.shape(path)):
                found.setdefault(path, (number, text))
    return found


def _statements(cells: list[str]) -> Iterator[tuple[Path, str]]:
    if len(cells) == 2:
        cells = [*cells, f"{cells[0].rstrip(':')}: {cells[1]}"]
    for cell in cells:
        if _AMERICAN_CLOCK.search(cell):  # Then the month is first.
            cell = _SLASHED.sub(r"\3-\1-\2", cell)
        if since := _AS_OF.search(cell):
            yield TODAY, _LEADING_TIME.sub("", since[1]).strip(" :.")
        elif not cell[0].isdecimal() and read_date(cell):
            yield TODAY, cell
        name, _, text = cell.partition(":")
        header = read_header(name.lstrip("# "))
        if header.stem in _UNDERLYING_QUOTE:
            yield SPOT, text.strip()
        for path in (SPOT, TODAY, MATURITY, RATE, VOLATILITY):
            if header.may_be(path) and header.unit in ("", "money"):
                yield path, text.strip()
