"""From a file's records to a header and the rows under it."""

import re
from collections import Counter
from dataclasses import dataclass

from service.books.book import BookError, Fault, Notice, Row, listed, quoted, skipped
from service.books.delimited import OPEN_QUOTE
from service.books.fields import SYMBOL
from service.books.formulas import unguarded
from service.books.headers import read_header
from service.books.options import advice
from service.books.records import Record, has_figures, score
from service.books.result_columns import earlier_results
from service.books.statements import positions_of

_LONGEST_HEADER = 16_000
"""Characters. A reply repeats the names of carried columns in every row."""
_ANY_ROW_WITHIN = 50
"""Further down, a row that holds a figure is not tried as a header."""
_HOLDINGS = re.compile(r"(open |equity )?(options|positions|holdings)", re.I)
"""The title of the part of a statement that says what is held, and not what was traded."""
_SURELY_A_HEADER = 3


@dataclass(frozen=True)
class Table:
    header_row: int
    headers: list[str]
    rows: list[Row]
    titles: list[Record]
    """What stands above the header."""
    footnotes: list[Record]
    warnings: list[Notice]

    def cells(self, index: int) -> list[str]:
        return [row.cells[index] for row in self.rows if not row.faults]


def read_table(records: list[Record], delimiter: str | None, known: frozenset[str]) -> Table:
    """`delimiter` is None for a workbook. `known` are the headers that `map` names."""
    records, warnings = positions_of(records)
    scores = {
        place: named
        for place, (_, cells) in enumerate(records)
        if (place < _ANY_ROW_WITHIN or not has_figures(cells)) and (named := score(cells, known))
    }
    start = _header_place(records, scores)
    header_row, header = records[start]
    if sum(map(len, header)) > _LONGEST_HEADER:
        detail = f"The header is longer than {_LONGEST_HEADER:,} characters"
        raise BookError(Fault(pointer="", row=header_row, detail=detail))
    body, elsewhere = _under(records, start, scores)
    if not body:
        detail = "There is no trade under the header. With curl, send a file with --data-binary."
        raise BookError(Fault(pointer="", row=header_row, detail=detail))

    if delimiter and earlier_results(header):
        body = [(number, list(map(unguarded, cells))) for number, cells in body]

    # A column with no name and no content is only the spreadsheet's margin.
    if delimiter is None:
        header = header + [""] * (max(len(cells) for _, cells in body) - len(header))
    kept = [
        index
        for index, name in enumerate(header)
        if name or any(len(header) >= len(cells) > index and cells[index] for _, cells in body)
    ]
    usual = max(len(header), Counter(len(cells) for _, cells in body).most_common(1)[0][0])
    rows = []
    for number, cells in body:
        damage = delimiter and _damage(cells, header, usual, delimiter)
        faults = [Fault(pointer="", row=number, detail=damage)] if damage else []
        rows.append(Row(number, [cells[i] if i < len(cells) else "" for i in kept], faults))
    above = [number for number, cells in records[:start] if 2 * _filled(cells) > len(kept) > 1]
    warnings += skipped(above, "above the header") + skipped(elsewhere, "part of another table")
    footnotes = [record for record in records[start + 1 :][-2:] if _filled(record[1]) == 1]
    return Table(header_row, [header[i] for i in kept], rows, records[:start], footnotes, warnings)


def _header_place(records: list[Record], scores: dict[int, int]) -> int:
    """The record that names the most fields; in a statement, that of the holdings."""

    def merit(place: int) -> tuple[bool, int]:
        holdings = _HOLDINGS.fullmatch(_title_above(records, place)) is not None
        return holdings and scores[place] >= _SURELY_A_HEADER, scores[place]

    best = max(scores, key=merit, default=None)
    if best is not None:
        cells = records[best][1]
        if scores[best] > 1 or any(read_header(cell).may_be(SYMBOL) for cell in cells):
            return best
    if best is None or has_figures(records[best][1]):
        best = max(range(len(records)), key=lambda i: _filled(records[i][1]), default=None)
    found = "The file is empty."
    if best is not None:
        number, cells = records[best]
        found = f"Row {number} has {listed(map(quoted, filter(None, cells)), 12)}."
    detail = (
        f"No header was found. {found} A book needs a row that names its columns: right, strike "
        "and maturity, or an option's symbol; and spot, volatility and rate. Say what a header "
        f"means with {advice('map', 'HEADER=COLUMN')}."
    )
    raise BookError(Fault(pointer="", detail=detail))


def _under(
    records: list[Record], start: int, scores: dict[int, int]
) -> tuple[list[Record], list[int]]:
    """The header's records, and the numbers of those that belong to other tables."""
    header = records[start][1]
    names = Counter(filter(None, header))
    body: list[Record] = []
    elsewhere: list[int] = []
    order: list[int] | None = None
    inside = False
    for place, (number, cells) in enumerate(records):
        titled = bool(_title_above(records, place))
        named = scores.get(place, 0)
        is_header = named >= _SURELY_A_HEADER or (titled and named and _filled(cells) > 2)
        if place == start or (place > start and cells == header):  # Joined files repeat it.
            inside, order = True, None
        elif is_header and not has_figures(cells):
            if abs(place - start) == 1:  # The header's other line.
                continue
            inside = Counter(filter(None, cells)) == names and max(names.values()) == 1
            if inside:
                order = [cells.index(name) if name else len(cells) for name in header]
            elif not titled and place > start:
                detail = "Another table begins here, with other columns. Send it as its own book."
                raise BookError(Fault(pointer="", row=number, detail=detail))
        elif inside:
            ordered = [cells[i] if i < len(cells) else "" for i in order] if order else cells
            body.append((number, ordered))
        elif place > start:
            elsewhere.append(number)
    return body, elsewhere


def _title_above(records: list[Record], place: int) -> str:
    cells = records[place - 1][1] if place else []
    return "".join(cells) if _filled(cells) == 1 else ""


def _filled(cells: list[str]) -> int:
    return len(cells) - cells.count("")


def _damage(cells: list[str], header: list[str], usual: int, delimiter: str) -> str | None:
    """Why a row's cells may not be under their own headers."""
    if any(cells[len(header) :]) or (delimiter == "," and len(cells) > usual):
        return (
            f"It has {len(cells)} cells and the header has {len(header)}. A cell that holds "
            f"{delimiter!r} must be in double quotes"
        )
    spanning = (cell for cell in cells if "\n" in cell or "\r" in cell)
    if any(cell.count(delimiter) >= len(header) - 1 and cell[0] not in "[{" for cell in spanning):
        return OPEN_QUOTE
    return None
