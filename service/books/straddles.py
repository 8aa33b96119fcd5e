"""Chains with a call and a put on each line, which become a row for each option."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from service.books.book import Notice, Row, listed
from service.books.cells import is_blank
from service.books.fields import ASK, BID, MARKET_PRICE, RIGHT, SYMBOL, VOLATILITY
from service.books.headers import Header, read_header, words_of
from service.books.records import SIDE_WORDS, split_side
from service.books.symbols import read_symbol
from service.books.table import Table
from service.books.terms import read_terms

_COPY = re.compile(r"\.1$")
"""What pandas adds to the second of two equal headers."""
_QUOTES = (VOLATILITY, MARKET_PRICE, BID, ASK)


def unfolded(table: Table, headers: Sequence[Header]) -> tuple[Table, list[Header]]:
    """Both options keep their line's number. Any other table comes back as it is."""
    pairs, marked = _pairs(table.headers)
    paired = {index for pair in pairs.values() for index in pair}
    shared = [index for index in range(len(headers)) if index not in paired]
    halves = [
        replace(headers[call], text=name) if headers[call].mapped else read_header(name)
        for name, (call, _) in pairs.items()
    ]
    if not any(half.may_be(*_QUOTES) for half in halves) or _tell_the_right(table, headers, shared):
        return table, list(headers)

    warnings = list(table.warnings)
    told = _tell_the_right(table, headers, paired)
    banner = [SIDE_WORDS.get(word) for _, cells in table.titles[-1:] for word in _words(cells)]
    rights = ["call", "put"]
    if not marked and {"call", "put"} <= set(banner):
        rights.sort(key=banner.index)
    elif not (marked or told):
        detail = (
            "The chain has two sides, which were read as calls on the left and puts on the right."
        )
        warnings.append(Notice(code="right_assumed", detail=detail))

    rows, empty = [], []
    for row in table.rows:
        for side, right in enumerate(rights):
            own = [row.cells[pair[side]] for pair in pairs.values()]
            if all(map(is_blank, own)) and not row.faults:
                empty.append(row.number)
                continue
            cells = [*[right] * (not told), *(row.cells[index] for index in shared), *own]
            rows.append(Row(row.number, cells, list(row.faults)))
    if empty:
        detail = f"Sides of the chain that are empty were passed over, in rows {listed(empty)}."
        warnings.append(Notice(code="row_skipped", detail=detail))
    calls = (headers[call].text for call, _ in pairs.values())
    halves = [replace(half, in_file=call) for half, call in zip(halves, calls, strict=True)]
    added = [replace(read_header("right"), in_file="")] * (not told)
    merged = [*added, *(headers[index] for index in shared), *halves]
    names = [header.text for header in merged]
    return replace(table, headers=names, rows=rows, warnings=warnings), merged


def _pairs(headers: Sequence[str]) -> tuple[dict[str, tuple[int, int]], bool]:
    """Each name that stands twice, and whether the headers themselves say which is the call's."""
    places: dict[str, list[int]] = defaultdict(list)
    sides: dict[str, dict[str, int]] = defaultdict(dict)
    for index, header in enumerate(headers):
        side, rest = split_side(header)
        if side:
            sides[rest or "symbol"][side] = index
        if header:
            places[_COPY.sub("", header)].append(index)
    marked = {name: (at["call"], at["put"]) for name, at in sides.items() if len(at) == 2}
    twice = {name: (at[0], at[1]) for name, at in places.items() if len(at) == 2}
    if twice and any(call > put for call, put in marked.values()):
        twice = {name: (second, first) for name, (first, second) in twice.items()}
    return marked | twice, bool(marked)


def _tell_the_right(
    table: Table, headers: Sequence[Header], places: Sequence[int] | set[int]
) -> bool:
    for index in places:
        header, cells = headers[index], table.cells(index)
        if header.may_be(RIGHT):
            if any(RIGHT in (read_terms(cell, RIGHT, header.stem) or ()) for cell in cells):
                return True
        elif header.may_be(SYMBOL) and any(map(read_symbol, cells[:50])):
            return True
    return False


def _words(cells: list[str]) -> list[str]:
    return [word for cell in cells for word in words_of(cell[:100]) if len(word) > 1]
