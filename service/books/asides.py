"""The rows under a header that are no option: units, totals, notes, and shares or cash."""

import re
from collections.abc import Sequence
from dataclasses import replace

from service.books.book import BookError, Fault, Row, skipped
from service.books.cells import is_blank
from service.books.fields import MATURITY, PRODUCT, RIGHT, STRIKE, SYMBOL, Path
from service.books.headers import Header, unit_of
from service.books.numbers import rough_value
from service.books.symbols import is_like_an_option, read_symbol
from service.books.table import Table
from service.books.terms import read_terms

_TOTAL = re.compile(
    r"\W*(sub-?)?(totals?|tot|sum|summe|gesamt)\b.{0,40}|.{0,40}\b(sub)?totals?\W*", re.I
)
_NO_OPTION = re.compile(r"stocks?|stk|shares?|equity|etf|cash|fut(ures?|idx|stk)?", re.I)
_REASONS = {
    "total": "a line of totals",
    "note": "a note or a title",
    "holding": "not an option, and so not in the totals either",
}


def with_units(table: Table, headers: Sequence[Header]) -> tuple[Table, list[Header]]:
    """A first row of units, such as `%` and `days`, goes into the headers."""
    first = table.rows[0]
    units = ["" if is_blank(cell) else unit_of(cell) for cell in first.cells]
    if None in units or first.faults or len(table.rows) == 1:
        return table, list(headers)
    merged = [replace(h, unit=h.unit or unit or "") for h, unit in zip(headers, units, strict=True)]
    return replace(table, rows=table.rows[1:]), merged


def without_asides(table: Table, headers: Sequence[Header]) -> Table:
    """Each is named in a warning. A row that may be an option stays, to be priced or refused."""
    sieve = _Sieve(headers)
    reasons = [None if row.faults else sieve.reason(row) for row in table.rows]
    if None not in reasons:  # Then it is the columns that are not understood.
        reasons = [None if reason == "holding" else reason for reason in reasons]
    pairs = list(zip(table.rows, reasons, strict=True))
    rows = [row for row, reason in pairs if reason is None]
    if not rows:
        detail = "There is no trade under the header, only totals or notes."
        raise BookError(Fault(pointer="", row=table.header_row, detail=detail))
    warnings = list(table.warnings)
    for name, why in _REASONS.items():
        warnings += skipped([row.number for row, reason in pairs if reason == name], why)
    return replace(table, rows=rows, warnings=warnings)


class _Sieve:
    def __init__(self, headers: Sequence[Header]) -> None:
        self._headers = headers
        self._places = {
            path: [index for index, header in enumerate(headers) if header.may_be(path)]
            for path in (RIGHT, PRODUCT, STRIKE, MATURITY, SYMBOL)
        }

    def reason(self, row: Row) -> str | None:
        symbols = self._cells(row, SYMBOL)
        if self._says(row, RIGHT) or self._says(row, PRODUCT) or any(map(read_symbol, symbols)):
            return None
        filled = [cell for cell in row.cells if not is_blank(cell)]
        if any(_TOTAL.fullmatch(cell) for cell in filled):
            return "total"
        if any(map(is_like_an_option, symbols)):
            return None
        if len(filled) <= 1 < len(row.cells) - 1 and not any(map(rough_value, filled)):
            return "note"
        if any(rough_value(cell) != 0 for cell in self._cells(row, STRIKE)):
            return None
        kinds = self._cells(row, PRODUCT) + self._cells(row, RIGHT)
        undated = all(rough_value(cell) == 0 for cell in self._cells(row, MATURITY))
        return "holding" if (symbols and undated) or any(map(_NO_OPTION.fullmatch, kinds)) else None

    def _cells(self, row: Row, path: Path) -> list[str]:
        return [row.cells[i] for i in self._places[path] if not is_blank(row.cells[i])]

    def _says(self, row: Row, path: Path) -> bool:
        said = (read_terms(row.cells[i], path, self._headers[i].stem) for i in self._places[path])
        return any(terms and path in terms for terms in said)
