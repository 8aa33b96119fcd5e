"""From the text of a cell to the value that its field takes."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime

from service.books import dates
from service.books.book import quoted
from service.books.conventions import Convention, Doubt, Place
from service.books.fields import Shape, plain
from service.books.numbers import Stored, read_numeral
from service.books.options import DateOrder, DecimalMark, Options
from service.books.terms import FLAGS
from service.documents import decode_part

_LONGEST_LIST = 10_000
_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
"""As East Asian keyboards type. Unicode's own folding would also turn 10² into 102."""
_DASHES = ("-", "--", "---", "\u2013", "\u2014")
_MISSING = ("n/a", "#n/a", "#n/a n/a", "na", "nan", "null", "none")


@dataclass(frozen=True)
class Cell:
    """All that bears on how one text is read."""

    shape: Shape
    place: Place
    unit: str = ""
    many: bool = False
    """Several values are as likely here as one, so a comma may part them."""


@dataclass(frozen=True)
class _NumberOrList:
    """`100,105`, which is a number only in a book that shows decimal commas elsewhere."""

    text: str
    as_decimal: object
    decimal: Convention[DecimalMark]

    def settle(self) -> object:
        if self.decimal.way == "comma" and self.as_decimal is not None:
            return self.as_decimal
        raise ValueError(
            f"{quoted(self.text)} could be one number or a list. Write a list as "
            f"{quoted(self.text.replace(',', '|'))}, and a number without a comma"
        )


class CellReader:
    """Reads the cells of one book. A value may be in doubt until it is `settled`."""

    def __init__(self, options: Options, delimiter: str, origin: datetime | None = None) -> None:
        """`origin` is day 0 of a workbook."""
        # Spreadsheets that write decimal commas do not separate cells with commas.
        usual: DecimalMark | None = "point" if delimiter == "," else None
        self.decimal = Convention[DecimalMark]("decimal", options.decimal, usual)
        self.date_order = Convention[DateOrder]("date_order", options.date_order)
        self._origin = origin

    def read(self, text: str, cell: Cell) -> object:
        """Raises `ValueError`, saying what is wrong with the text."""
        shape = cell.shape
        if shape.text:
            return str(text)
        if not text.isascii():
            text = text.translate(_FULL_WIDTH)
        if shape.structure and text[0] in "[{":
            if cell.unit not in ("", "decimal", "years", "money"):
                raise ValueError(f"JSON cannot be used in a column of {cell.unit}")
            return decode_part(text)
        if word := shape.words and shape.words.get(plain(text)):
            return word
        if shape.flag and text.casefold() in FLAGS:
            return FLAGS[text.casefold()]
        return self._one_or_many(text, cell, shape.item) if shape.item else self._one(text, cell)

    def _one_or_many(self, text: str, cell: Cell, item: Shape) -> object:
        shape, each = cell.shape, replace(cell, shape=item, many=False)
        if item.words and text.casefold() == "none":
            return []
        gaps = r"[\s,;|]+" if item.words else "[;|]"
        parts = re.split(gaps, text, maxsplit=_LONGEST_LIST) if re.search(gaps, text) else [text]
        is_date = item.date and dates.read_date(text)
        may_be_list = (cell.many or item.date or not shape.number) and "," in text
        if len(parts) == 1 and may_be_list and not is_date:
            numeral = read_numeral(text, cell.unit)
            if numeral is None:
                parts = text.split(",", _LONGEST_LIST)
            elif not text.startswith("0,"):
                one = numeral.readings.get("comma")
                listed = one is not None and (not shape.number or (shape.whole and one % 1))
                return _NumberOrList(text, [one] if listed else one, self.decimal)
        if len(parts) == 1 and shape.number and not is_date:
            if shape.whole and dates.read_tenor(text):
                raise ValueError(f"{quoted(text)} could be one date or how often. Give a count")
            value = self._one(text, each if item.number else cell)
            # In a schedule, 4 is a count and 0.5 is its only time.
            is_count = isinstance(value, int | Doubt) or (
                isinstance(value, float) and not value % 1
            )
            return [value] if shape.whole and not is_count else value
        parts = parts if len(parts) == 1 else [part.strip() for part in parts]
        return [self.read(part, each) for part in parts if part]

    def _one(self, text: str, cell: Cell) -> object:
        shape = cell.shape
        if shape.date and (readings := dates.read_date(text)):
            likely: DateOrder | None = "dmy" if dates.is_dotted(text) else None
            return self.date_order.read(text, readings, cell.place, likely)
        if shape.date and shape.number and (tenor := dates.read_tenor(text)) is not None:
            return tenor
        numeral = read_numeral(text, cell.unit) if shape.number or shape.date else None
        if numeral and shape.date:
            days = max(numeral.readings.values())
            if dates.FIRST_SERIAL < days < dates.LAST_SERIAL:
                if self._origin and text.replace(".", "", 1).isdecimal():
                    return dates.from_serial(float(text), self._origin)
                raise ValueError(
                    f"{text} looks like a date that has lost its format in a spreadsheet"
                )
        if not (numeral and shape.number):
            raise ValueError(not_a(text, shape))
        if numeral.unit in ("percent", "basis_points") and not shape.fraction:
            raise ValueError(f"{quoted(text)} is a percentage, and this field takes none")
        if cell.unit == "percent" and not shape.fraction:
            raise ValueError("The column is of percentages, and this field takes none")
        if numeral.unit == "money" and (shape.fraction or shape.date or shape.whole):
            raise ValueError(f"{quoted(text)} is money, and this field is not")
        if isinstance(text, Stored):
            return numeral.readings["point"]
        return self.decimal.read(text, numeral.readings, cell.place)


def settled(value: object) -> object:
    """The value without its doubts. Raises `BookError` if the book is at fault, or `ValueError`."""
    if isinstance(value, list):
        return [settled(each) for each in value]
    return value.settle() if isinstance(value, Doubt | _NumberOrList) else value


def can_be(text: str, shape: Shape, origin: datetime | None = None) -> bool:
    """Whether a field of that shape could read the text."""
    with suppress(ValueError):
        CellReader(Options(), ",", origin).read(text, Cell(shape, Place(0, "")))
        return True
    return False


def is_dash(text: str) -> bool:
    return not text or text in _DASHES


def is_blank(text: str) -> bool:
    """As exports write that there is no value."""
    return is_dash(text) or (len(text) < 10 and text.casefold() in _MISSING)


def not_a(text: str, shape: Shape) -> str:
    forms = ["a number"] * shape.number + ["a date such as 2031-06-20"] * shape.date
    forms += ["true", "false"] * shape.flag + list(shape.words.values())
    if shape.structure or not forms:
        forms.append("JSON")
    *others, last = forms
    return f"{quoted(text)} is not {', '.join(others)}{' or ' * bool(others)}{last}"
