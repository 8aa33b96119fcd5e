"""Interactive Brokers' statements, whose every row begins with its section and its role."""

import re

from service.books.book import Notice
from service.books.records import Record

_POSITIONS = re.compile(r"(long |short )?open positions", re.I)


def positions_of(records: list[Record]) -> tuple[list[Record], list[Notice]]:
    """The table of open positions under the statement's date; any other file as it is."""
    roles = [(number, cells) for number, cells in records if len(cells) > 2]
    section = [(number, cells) for number, cells in roles if _POSITIONS.fullmatch(cells[0])]
    if not section or section[0][1][1] != "Header":
        return records, []
    kept = [
        (number, [f"As of {cells[3].rpartition(' - ')[2]}"])
        for number, cells in roles
        if cells[:3] == ["Statement", "Data", "Period"] and len(cells) > 3
    ]
    summed = any(cells[2] == "Summary" for _, cells in section)
    for number, cells in section:
        if cells[1] == "Header":
            kept.append((number, ["Section", "Role", *cells[2:]]))
        elif not (summed and cells[2] == "Lot"):  # Lots would count each position twice.
            kept.append((number, cells))
    detail = "This is a statement. Only its open positions were read, without their lots."
    return kept, [Notice(code="row_skipped", detail=detail)]
