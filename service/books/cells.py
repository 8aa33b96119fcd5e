"""From the text of a cell to the value that its field takes."""

import re

from engine.schema.errors import RequestError
from service.books.book import quoted
from service.books.conventions import Convention, Doubt, Place
from service.books.dates import is_dotted, read_date
from service.books.fields import Shape, plain
from service.books.numbers import read_numeral
from service.books.options import DateOrder, DecimalMark, Options
from service.documents import decode_json

_INITIALS = {"c": "call", "p": "put", "a": "american", "b": "bermudan", "e": "european"}
_FLAGS = dict.fromkeys(("true", "yes", "y", "1"), True) | dict.fromkeys(
    ("false", "no", "n", "0"), False
)
_FIRST_SERIAL, _LAST_SERIAL = 20_000, 100_000
"""Days since 1900, as a spreadsheet shows a date that has lost its format."""
_LONGEST_LIST = 10_000
_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
"""As East Asian keyboards type. Unicode's own folding would also turn 10² into 102."""


class CellReader:
    """Reads the cells of one book. A value may be, or hold, a `Doubt`."""

    def __init__(self, options: Options, delimiter: str) -> None:
        # Spreadsheets that write decimal commas do not separate cells with commas.
        usual: DecimalMark | None = "point" if delimiter == "," else None
        self.decimal = Convention[DecimalMark]("decimal", options.decimal, usual)
        self.date_order = Convention[DateOrder]("date_order", options.date_order)

    def read(self, text: str, shape: Shape, place: Place, percent: bool = False) -> object:
        """Raises `ValueError`, saying what is wrong with the text."""
        if shape.text:
            return text
        text = text.translate(_FULL_WIDTH)
        if shape.structure and text[0] in "[{":
            if percent:
                raise ValueError("JSON cannot be used in a column of percentages")
            return _json(text)
        if word := choice(text, shape):
            return word
        if shape.flag and text.casefold() in _FLAGS:
            return _FLAGS[text.casefold()]
        if shape.item:
            return self._one_or_many(text, shape, shape.item, place, percent)
        return self._scalar(text, shape, place, percent)

    def _one_or_many(
        self, text: str, shape: Shape, item: Shape, place: Place, percent: bool
    ) -> object:
        if item.words and text.casefold() == "none":
            return []
        parts = re.split(r"[\s,;|]+" if item.words else "[;|]", text, maxsplit=_LONGEST_LIST)
        if len(parts) == 1 and shape.number and not (item.date and read_date(text)):
            value = self._scalar(text, item if item.number else shape, place, percent)
            # In a schedule, 4 is a count and 0.5 is its only time.
            return [value] if shape.whole and isinstance(value, float) and value % 1 else value
        return [self.read(part.strip(), item, place, percent) for part in parts if part.strip()]

    def _scalar(self, text: str, shape: Shape, place: Place, percent: bool) -> object:
        if shape.date and (dates := read_date(text)):
            return self.date_order.read(text, dates, place, "dmy" if is_dotted(text) else None)
        numeral = read_numeral(text, percent) if shape.number or shape.date else None
        if numeral and shape.date and _FIRST_SERIAL < max(numeral.readings.values()) < _LAST_SERIAL:
            raise ValueError(f"{text} looks like a date that has lost its format in a spreadsheet")
        if not (numeral and shape.number):
            raise ValueError(f"{quoted(text)} is not {_expected(shape)}")
        if numeral.unit == "%" and not shape.fraction:
            raise ValueError(f"{quoted(text)} is a percentage, and this field takes none")
        if numeral.unit not in ("", "%") and (shape.fraction or shape.date or shape.whole):
            raise ValueError(f"{quoted(text)} is money, and this field is not")
        return self.decimal.read(text, numeral.readings, place)


def choice(text: str, shape: Shape) -> str | None:
    """The field's fixed word that the text spells, if any."""
    spelling = plain(text.translate(_FULL_WIDTH))
    return shape.words.get(spelling) or shape.words.get(_INITIALS.get(spelling, ""))


def settled(value: object) -> object:
    """The value without its doubts. Raises `BookError` if the book does not settle one."""
    if isinstance(value, list):
        return [settled(each) for each in value]
    return value.settle() if isinstance(value, Doubt) else value


def _json(text: str) -> object:
    try:
        return decode_json(text.encode())
    except RequestError as error:
        raise ValueError(f"In its JSON, {error}") from None


def _expected(shape: Shape) -> str:
    forms = ["a number"] * shape.number + ["a date such as 2031-06-20"] * shape.date
    forms += ["true", "false"] * shape.flag + list(shape.words.values())
    if shape.structure or not forms:
        forms.append("JSON")
    *others, last = forms
    return f"{', '.join(others)} or {last}" if others else last
