"""From the text of a CSV file to its records."""

import csv
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice

from service.books.book import BookError, Fault
from service.books.records import HEADER_WITHIN, SPACE, Record, best_score, checked, gathered

DELIMITERS = ",;\t|"
OPEN_QUOTE = "A quote opens a cell and is not closed, so the cell swallows the rows after it"
_EXCEL_HINT = re.compile(r'"?sep=(.)"?[ \t,;]*(?:\r\n|\r|\n)', re.I)
_LINE = re.compile(r"[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+")
_END = "\ud800"
"""No decoded file holds it. If it does not come out as a row, a quote was left open."""


def read_delimited(text: str, known: frozenset[str]) -> tuple[str, list[Record]]:
    """The delimiter with which a row names the most fields, and the records that it gives."""
    delimiters = DELIMITERS
    if (hint := _EXCEL_HINT.match(text)) and hint[1] in DELIMITERS:
        delimiters, text = hint[1], text[hint.end() :]
    text = text.replace("\r\r\n", "\r\n")

    def merit(delimiter: str) -> tuple[int, int]:
        head: list[Record] = []
        with suppress(BookError):  # It is raised again below, if this is the delimiter.
            head.extend(islice(_records(text, delimiter), HEADER_WITHIN))
        return best_score(head, known), sum(len(cells) > 1 for _, cells in head)

    delimiter = max(delimiters, key=merit)
    return delimiter, gathered(_records(text, delimiter))


def _records(text: str, delimiter: str) -> Iterator[Record]:
    lines = chain((line[0] for line in _LINE.finditer(text)), [_END])
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    number = 0
    try:
        for number, raw in enumerate(reader, 1):
            if not any(raw):  # A spreadsheet may save a million of these.
                continue
            if raw[-1].endswith(_END):
                if raw == [_END]:
                    return
                raise BookError(Fault(pointer="", row=number, detail=OPEN_QUOTE))
            cells = [cell.strip(SPACE) for cell in raw]
            if any(cells):
                yield checked(number, cells)
    except csv.Error:
        detail = f"A cell is longer than {csv.field_size_limit():,} characters. Is a quote open?"
        raise BookError(Fault(pointer="", row=number + 1, detail=detail)) from None
