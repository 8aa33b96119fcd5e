"""The rows of a file that are not empty, before anything is known of them."""

from collections.abc import Iterable
from itertools import islice

from service.books.book import MOST_ROWS, BookError, Fault, TooManyRows
from service.books.headers import read_header, words_of

Record = tuple[int, list[str]]
"""The number that a spreadsheet shows, and the cells."""

MOST_COLUMNS = 500
HEADER_WITHIN = 200
"""Records in which a file must first show a header, to settle its delimiter or its sheet."""
SPACE = " \t\r\n\v\f\xa0\u2007\u2009\u200b\u202f\u3000\ufeff\x1a\x00"
SIDE_WORDS = dict.fromkeys(("c", "call", "calls", "ce"), "call") | dict.fromkeys(
    ("p", "put", "puts", "pe"), "put"
)
_MOST_RECORDS = 2 * MOST_ROWS
"""Titles, totals and the other parts of a statement are not trades."""
_LONGEST_NAME = 60


def checked(number: int, cells: list[str]) -> Record:
    if any(cells[MOST_COLUMNS:]):
        detail = f"A book may have {MOST_COLUMNS} columns at most"
        raise BookError(Fault(pointer="", row=number, detail=detail))
    return number, cells[:MOST_COLUMNS]


def gathered(records: Iterable[Record]) -> list[Record]:
    kept = list(islice(records, _MOST_RECORDS + 1))
    if len(kept) > _MOST_RECORDS:
        raise TooManyRows
    return kept


def has_figures(cells: list[str]) -> bool:
    return any(
        cell[:1].isdecimal() or (cell[1:2].isdecimal() and cell[0] in "-+$(.") for cell in cells
    )


def score(cells: list[str], known: frozenset[str]) -> int:
    """How many fields the cells would name as a header. `known` are headers that `map` names."""
    named: set[object] = set()
    for cell in cells:
        if cell.casefold() in known:
            named.add(cell)
        elif cell and not cell[0].isdecimal() and len(cell) <= _LONGEST_NAME:
            meanings = read_header(cell).meanings or read_header(split_side(cell)[1]).meanings
            named.update(meaning.path for meaning in meanings[:1])
    return len(named)


def best_score(records: list[Record], known: frozenset[str]) -> int:
    """That of the likeliest header. Rows of figures are passed over once one has been seen."""
    best = 0
    for _, cells in records:
        if best < 2 or not has_figures(cells):
            best = max(best, score(cells, known))
    return best


def split_side(header: str) -> tuple[str | None, str]:
    """`Call Bid` and `[C_BID]` are the call's `bid`."""
    words = words_of(header[:_LONGEST_NAME])
    for place in (0, -1) if words else ():
        if words[place] in SIDE_WORDS:
            side = SIDE_WORDS[words.pop(place)]
            return side, " ".join(words)
    return None, header
