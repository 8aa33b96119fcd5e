"""Numbers as people write them: `1,234.5`, `1.234,5`, `20%`, `$40`, `(0.5%)`."""

import math
import re
from typing import NamedTuple

from service.books.headers import CURRENCIES
from service.books.options import DecimalMark

_LONGEST = 60
_CURRENCY = f"(?:[$€£¥₹]|{CURRENCIES.replace(' ', '|')})"
_NUMBER = re.compile(
    rf"(?P<sign>[-+]?)\s*(?P<before>{_CURRENCY}?)\s*(?P<late_sign>-?)"
    r"(?P<digits>[.,]?[0-9](?:[0-9.,' ]*[0-9])?[.,]?)(?:e(?P<exponent>[-+]?[0-9]{1,3}))?"
    rf"\s*(?P<after>%|bps?|{_CURRENCY}|)",
    re.I,
)
_PLACES = {"percent": 2, "basis_points": 4, "thousandths": 3}
_SIGNS = {"%": "percent", "bp": "basis_points", "bps": "basis_points", "": ""}
_PLAIN = str.maketrans("\u2212\u2013\xa0\u2009\u202f\u2019", "--   '")


def _grammar(mark: str, other: str) -> re.Pattern[str]:
    # Groups of three, or as in India of two before the last.
    western = rf"[1-9][0-9]{{0,2}}(?P<gap>[{other}' ])[0-9]{{3}}(?:(?P=gap)[0-9]{{3}})*"
    indian = r"|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}" if other == "," else ""
    return re.compile(rf"(?P<whole>[0-9]*|{western}{indian})(?:[{mark}](?P<part>[0-9]*))?")


_GRAMMARS: dict[DecimalMark, re.Pattern[str]] = {
    "point": _grammar(".", ","),
    "comma": _grammar(",", "."),
}


class Stored(str):
    """The text of what a workbook holds as a number, whose decimal mark is always a point."""


class Numeral(NamedTuple):
    readings: dict[DecimalMark, int | float]
    """Its value under each decimal mark with which it makes sense."""
    unit: str
    """That of its own sign: `percent`, `basis_points`, `money`, or nothing."""


def read_numeral(text: str, unit: str = "") -> Numeral | None:
    """`unit` is its column's, for a number with no sign of its own. None if it is no number."""
    marks = ("point",) if isinstance(text, Stored) else _GRAMMARS
    text = text.translate(_PLAIN)
    if text.startswith("(") and text.endswith(")"):  # An accountant's minus.
        text = "-" + text[1:-1].strip()
    elif text.endswith("-"):  # A ledger's.
        text = "-" + text[:-1].strip()
    found = _NUMBER.fullmatch(text) if len(text) <= _LONGEST else None
    if not found or (found["sign"] and found["late_sign"]) or (found["before"] and found["after"]):
        return None
    own = _SIGNS.get((found["before"] or found["after"]).lower(), "money")
    sign = found["sign"] + found["late_sign"]
    # Moving the point in the text gives the very float that 0.07 does; 7 / 100 does not.
    exponent = int(found["exponent"] or 0) - _PLACES.get(own or unit, 0)
    readings: dict[DecimalMark, int | float] = {}
    for mark, grammar in _GRAMMARS.items():
        if mark in marks and (parts := grammar.fullmatch(found["digits"])):
            whole = sign + (re.sub("[^0-9]", "", parts["whole"]) or "0")
            if not (parts["part"] or exponent):
                readings[mark] = int(whole)
            elif math.isfinite(value := float(f"{whole}.{parts['part'] or 0}e{exponent}")):
                readings[mark] = value
    return Numeral(readings, own) if readings else None


def rough_value(text: str) -> float | None:
    """For judging a column by its sizes, before the decimal mark is settled."""
    numeral = read_numeral(text)
    return next(iter(numeral.readings.values())) if numeral else None
