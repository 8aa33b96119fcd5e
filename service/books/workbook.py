"""From an .xlsx file to the records of one sheet, with each cell as the text that it stands for."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, time
from decimal import Decimal
from itertools import chain, islice, pairwise, repeat
from typing import Any

from service.books.book import BookError, Fault, Notice, bad_option, listed, quoted
from service.books.numbers import Stored
from service.books.options import advice
from service.books.records import HEADER_WITHIN, SPACE, Record, best_score, checked, gathered

MOST_UNPACKED_BYTES = 64 << 20
_ZIP, _OLD_OR_LOCKED = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_MOST_BYTES_AT_ONCE = 4 << 20
"""Of a row, a string, or a part that is parsed whole. XML takes fifty times its size in memory."""
_STREAMED = re.compile(r"xl/(worksheets/[^/]+|sharedStrings)\.xml")
_END_OF_PIECE = re.compile(rb"</(?:\w{1,9}:)?(?:row|si)>|<row [^<>]{0,300}/>")
_NEVER_READ = re.compile(r"xl/(calcChain\.xml|(media|pivotCache|externalLinks|model)/.*)")
_LAST_ROW = 1 << 20
_MOST_CELLS = 5_000_000
"""Empty ones too, which one far cell in each row would otherwise make by the billion."""
_LIKE_A_BOOK = 3
"""Fields that another sheet must name to be worth a warning."""
_UNCOMPUTED = re.compile(
    rb"(?:</(?:\w+:)?f>|<(?:\w+:)?f\b[^<>]{0,200}/>)\s*(?!\s|<(?:\w+:)?v>[^<])"
)
_LITERAL = re.compile(r'"[^"]*"|\\.|_.|\[[^\]]*\]')
"""The parts of a number format that are shown as they are, or not at all."""


@dataclass(frozen=True)
class Worksheet:
    records: list[Record]
    origin: datetime
    """Day 0 of its dates."""
    warnings: list[Notice]


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _OLD_OR_LOCKED))


def unpacked_size(content: bytes) -> int:
    """As the archive declares it, past which `zipfile` reads nothing; 0 if it is no archive."""
    if content.startswith(_ZIP):
        with suppress(Exception), zipfile.ZipFile(io.BytesIO(content)) as archive:
            return sum(part.file_size for part in archive.infolist())
    return 0


def read_workbook(content: bytes, wanted: str | None, known: frozenset[str]) -> Worksheet:
    """The sheet that is `wanted`, or else the visible one whose header names the most fields."""
    if not content.startswith(_ZIP):
        raise _refusal("This workbook is an old .xls, or has a password. Save it as .xlsx or CSV.")
    try:
        with warnings.catch_warnings(action="ignore"):  # Of features that hold no cells.
            return _read(content, wanted, known)
    except BookError:
        raise
    except Exception:  # openpyxl has no one error for a damaged file.
        detail = "This is not an .xlsx workbook, or it is damaged. Save it again as .xlsx or CSV."
        raise _refusal(detail) from None


def _read(content: bytes, wanted: str | None, known: frozenset[str]) -> Worksheet:
    from openpyxl import load_workbook  # A fifth of a second, which a CSV book need not pay.

    def load(*, values: bool) -> Any:
        return load_workbook(io.BytesIO(content), True, data_only=values, keep_links=False)

    uncomputed = _inspect(content)
    workbook, budget = load(values=True), _Budget()
    sheets, notices = workbook.worksheets, []
    if wanted is not None:
        sheet = _named(sheets, wanted)
    else:
        scores = {
            each: best_score(list(islice(_records(each, None, budget), HEADER_WITHIN)), known)
            for each in [each for each in sheets if each.sheet_state == "visible"] or sheets
        }
        sheet = max(scores, key=scores.__getitem__)
        others = [quoted(s.title) for s in scores if s != sheet and scores[s] >= _LIKE_A_BOOK]
        if others:
            detail = (
                f"Only the sheet {quoted(sheet.title)} was read, and not {listed(others)}. "
                f"Choose with {advice('sheet', 'NAME')}."
            )
            notices.append(Notice(code="sheet_assumed", detail=detail))
    formulas = load(values=False)[sheet.title] if uncomputed else None
    return Worksheet(gathered(_records(sheet, formulas, _Budget())), workbook.epoch, notices)


def _inspect(content: bytes) -> bool:
    """Refuse what is too large, and say whether any formula may have no stored result."""
    if unpacked_size(content) > MOST_UNPACKED_BYTES:
        raise _too_large()
    uncomputed = False
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for part in archive.infolist():
            if not _NEVER_READ.fullmatch(part.filename):
                text = archive.read(part)
                pieces = _END_OF_PIECE.finditer(text) if _STREAMED.fullmatch(part.filename) else ()
                ends = chain([0], (piece.end() for piece in pieces), [len(text)])
                if any(end - start > _MOST_BYTES_AT_ONCE for start, end in pairwise(ends)):
                    raise _too_large()
                uncomputed = uncomputed or _UNCOMPUTED.search(text) is not None
    return uncomputed


def _named(sheets: list[Any], wanted: str) -> Any:
    by_name = {str(place): sheet for place, sheet in enumerate(sheets, 1)}
    by_name |= {sheet.title.strip().casefold(): sheet for sheet in sheets}
    if (sheet := by_name.get(wanted.strip().casefold())) is None:
        titles = listed(quoted(sheet.title) for sheet in sheets)
        raise bad_option("sheet", f"There is no sheet {quoted(wanted)}, only {titles}.")
    return sheet


class _Budget:
    """A shared string may stand in any number of cells, so the file's size bounds nothing."""

    def __init__(self) -> None:
        self._cells = self._letters = 0

    def spend(self, cells: list[str]) -> None:
        self._cells += len(cells) + 1
        self._letters += sum(map(len, cells))
        if self._cells > _MOST_CELLS or self._letters > MOST_UNPACKED_BYTES // 2:
            raise _too_large()


def _records(sheet: Any, formulas: Any, budget: _Budget) -> Iterator[Record]:
    for each in filter(None, (sheet, formulas)):
        each.reset_dimensions()  # Some writers state them wrongly, and rows would be lost.
    typed_rows = formulas.iter_rows(values_only=True) if formulas else repeat(())
    rows = zip(sheet.iter_rows(), typed_rows, strict=False)
    for number, (row, typed) in enumerate(islice(rows, _LAST_ROW), 1):
        cells = [_text(cell) for cell in row]
        for place, formula in enumerate(typed):
            if formula is not None and row[place].value is None and row[place].data_type == "n":
                cells[place] = f"{formula} (never computed)"
        budget.spend(cells)
        if any(cells):
            yield checked(number, cells)


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        digits = Decimal(repr(value))
        if "%" in _LITERAL.sub("", cell.number_format or ""):
            return Stored(f"{digits.scaleb(2):f}%")
        return Stored(repr(value).removesuffix(".0"))
    if isinstance(value, datetime) and value.time() == time():
        value = value.date()
    return str(value) if isinstance(value, date) else str(value).strip(SPACE)


def _too_large() -> BookError:
    return _refusal(
        f"The workbook is too large once unpacked: the limit is {MOST_UNPACKED_BYTES >> 20} MB "
        f"and {_MOST_CELLS:,} cells. Save the sheet alone, or as CSV."
    )


def _refusal(detail: str) -> BookError:
    return BookError(Fault(pointer="", detail=detail))
