"""What a caller may say about a book, where the file itself leaves it open."""

from dataclasses import dataclass
from typing import Literal

DateOrder = Literal["dmy", "mdy"]
DecimalMark = Literal["point", "comma"]


@dataclass(frozen=True)
class Options:
    """Each is worked out from the file when it is not given."""

    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    encoding: str | None = None
    sheet: str | None = None
    set: tuple[str, ...] = ()
    """Each is `COLUMN=VALUE`."""
    map: tuple[str, ...] = ()
    """Each is `HEADER=COLUMN`."""


HELP = {
    "date_order": "how to read 03/04/2031: day first (dmy) or month first (mdy)",
    "decimal": "the decimal mark, which says how to read 1,234 and 1.234",
    "encoding": "the encoding of a file with no byte-order mark, such as cp1250",
    "sheet": "which sheet of a workbook, by name or by number from 1",
    "set": "COLUMN=VALUE, a value for each row that has none, such as rate=4%; repeatable",
    "map": "HEADER=COLUMN, what a header means; HEADER= only carries it; repeatable",
}


def advice(option: str, *values: str) -> str:
    """How to set an option, for a message that may be read in either place."""
    choices = " or ".join(f"{option}={value}" for value in values)
    return f"{choices} (on the command line, --{option.replace('_', '-')})"
