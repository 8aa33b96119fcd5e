"""From the text of a CSV file to a header and the rows under it."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice

from service.books.book import MOST_ROWS, BookError, Fault, Notice, Row, TooManyRows
from service.books.columns import Column, column

DELIMITERS = ",;\t|"
MOST_COLUMNS = 500
_LONGEST_HEADER = 16_000
"""Characters. A reply repeats the names of carried columns in every row."""
_HEADER_WITHIN = 50
"""Rows that are not empty."""
_EXCEL_HINT = re.compile(r'"?sep=(.)"?[ \t,;]*(?:\r\n|\r|\n)', re.I)
_SPACE = " \t\r\n\v\f\xa0\u2007\u2009\u200b\u202f\u3000\ufeff\x1a\x00"
_OPEN_QUOTE = "A quote opens a cell and is not closed, so the cell swallows the rows after it"
_END = "\ud800"
"""No decoded file holds it. If it does not come out as a row, a quote was left open."""


@dataclass(frozen=True)
class Table:
    delimiter: str
    header_row: int
    columns: list[Column]
    rows: list[Row]
    warnings: list[Notice]


def read_table(text: str) -> Table:
    delimiters = DELIMITERS
    if (hint := _EXCEL_HINT.match(text)) and hint[1] in DELIMITERS:
        delimiters, text = hint[1], text[hint.end() :]
    delimiter, header_row = _find_header(text, delimiters)

    header: list[str] = []
    titles, records = [], []
    for number, cells in _records(text, delimiter):
        if number < header_row:
            titles.append((number, sum(map(bool, cells))))
        elif number == header_row:
            header = cells
        elif cells != header:  # Files that were joined repeat it.
            records.append((number, cells))
        if len(records) > MOST_ROWS:
            raise TooManyRows
    if sum(map(len, header)) > _LONGEST_HEADER:
        detail = f"The header is longer than {_LONGEST_HEADER:,} characters"
        raise BookError(Fault(pointer="", row=header_row, detail=detail))
    if not records:
        detail = "There is no trade under the header. With curl, send a file with --data-binary."
        raise BookError(Fault(pointer="", row=header_row, detail=detail))

    # A column with no name and no content is only the spreadsheet's margin.
    kept = [
        index
        for index, name in enumerate(header)
        if name or any(len(header) >= len(cells) > index and cells[index] for _, cells in records)
    ]
    usual = max(len(header), Counter(len(cells) for _, cells in records).most_common(1)[0][0])
    rows = []
    for number, cells in records:
        damage = _damage(cells, header, usual, delimiter)
        faults = [Fault(pointer="", row=number, detail=damage)] if damage else []
        rows.append(Row(number, [cells[i] if i < len(cells) else "" for i in kept], faults))
    warnings = [
        Notice(code="row_skipped", detail=f"Row {number} is above the header, and was not priced.")
        for number, filled in titles
        if 2 * filled > len(kept)
    ]
    return Table(delimiter, header_row, [column(header[i]) for i in kept], rows, warnings)


def _find_header(text: str, delimiters: str) -> tuple[str, int]:
    """The delimiter and the row with which the most cells name fields."""
    most, found, trouble = 1, None, None
    for delimiter in delimiters:
        try:
            for number, cells in islice(_records(text, delimiter), _HEADER_WITHIN):
                named = sum(column(cell).path is not None for cell in cells if cell[:1].isalpha())
                if named > most:
                    most, found = named, (delimiter, number)
        except BookError as error:
            trouble = trouble or error
    if found:
        return found
    detail = (
        "No header was found. A CSV book needs a row that names its columns, such as "
        "right,style,spot,strike,maturity,volatility,rate."
    )
    raise trouble or BookError(Fault(pointer="", detail=detail))


def _records(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """The rows that are not empty, with their numbers."""
    lines = chain(io.StringIO(text.replace("\r\r\n", "\r\n"), newline=""), [_END])
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    number = 0
    try:
        for number, raw in enumerate(reader, 1):
            if not any(raw):  # A spreadsheet may save a million of these.
                continue
            if raw[-1].endswith(_END):
                if raw == [_END]:
                    return
                raise BookError(Fault(pointer="", row=number, detail=_OPEN_QUOTE))
            cells = [cell.strip(_SPACE) for cell in raw]
            if any(cells[MOST_COLUMNS:]):
                detail = f"A book may have {MOST_COLUMNS} columns at most"
                raise BookError(Fault(pointer="", row=number, detail=detail))
            if any(cells):
                yield number, cells[:MOST_COLUMNS]
    except csv.Error:
        detail = f"A cell is longer than {csv.field_size_limit():,} characters. Is a quote open?"
        raise BookError(Fault(pointer="", row=number + 1, detail=detail)) from None


def _damage(cells: list[str], header: list[str], usual: int, delimiter: str) -> str | None:
    """Why a row's cells may not be under their own headers."""
    if any(cells[len(header) :]) or (delimiter == "," and len(cells) > usual):
        return (
            f"It has {len(cells)} cells and the header has {len(header)}. A cell that holds "
            f"{delimiter!r} must be in double quotes"
        )
    spanning = (cell for cell in cells if "\n" in cell or "\r" in cell)
    if any(cell.count(delimiter) >= len(header) - 1 and cell[0] not in "[{" for cell in spanning):
        return _OPEN_QUOTE
    return None
