"""Option symbols: the OCC's, and the ways in which brokers and exchanges spell the same facts."""

import re
from datetime import date
from typing import NamedTuple

from service.books.dates import read_date

_LONGEST = 80
_ROOT = r"'?(?:O:)?[-+./$^]*(?P<root>[A-Z][A-Z0-9./]{0,9}?)"
_STRIKE = r"\$?(?P<strike>[0-9]+(?:,[0-9]{3})*(?:\.[0-9]+)?|\.[0-9]+)"
_RIGHT = r"(?P<right>CALL|PUT|CE|PE|C|P)"
_MONTH = "(?:JAN|FEB|MAR|APR|MAY|JUN|JUL|AUG|SEP|OCT|NOV|DEC)[A-Z]{0,6}"
_DATE = (
    r"(?P<date>[0-9]{1,2}/[0-9]{1,2}/(?:[0-9]{2}){1,2}|[0-9]{4}-[0-9]{2}-[0-9]{2}|[0-9]{8}"
    rf"|[0-9]{{6}}|[0-9]{{1,2}}[ -]?{_MONTH}[ -]?(?:20)?[0-9]{{2}}"
    rf"|{_MONTH}[ -]?[0-9]{{1,2}}[ ,'-]+(?:20)?[0-9]{{2}})"
)
_GAP = "[ |_-]+"
# Between the root and the date: Bloomberg's exchange, a quote currency, thinkorswim's size.
_ASIDE = rf"(?:{_GAP}(?:(?P<venue>[A-Z]{{2}})|USD[CT]?|100|\([A-Z ]+\)))*"
_SECTOR = r"(?: (?:EQUITY|INDEX|\[?[AP]M\]?))?"
_SPELLINGS = [
    re.compile(pattern)
    for pattern in (
        # XYZ   310919P00105000, -XYZ310919P105, .XYZ310919P105 and XYZ_091931P105
        rf"{_ROOT}(?P<gap> *|_)(?P<date>[0-9]{{6}}){_RIGHT}{_STRIKE}",
        # XYZ 09/19/2031 105.00 P, XYZ 19SEP31 105 P and BTC-19SEP31-60000-P
        rf"{_ROOT}{_ASIDE}{_GAP}{_DATE}{_GAP}{_STRIKE}[ |_-]*{_RIGHT}{_SECTOR}",
        # XYZ US 09/19/31 P105 Equity and XYZ 9/19/2031 Put $105.00
        rf"{_ROOT}{_ASIDE}{_GAP}{_DATE}{_GAP}{_RIGHT}[ |_-]*{_STRIKE}{_SECTOR}",
        # XYZ $105 Put 9/19/2031 and PUT XYZ 09/19/31 105
        rf"{_ROOT} {_STRIKE} ?{_RIGHT} {_DATE}",
        rf"{_RIGHT} {_ROOT} {_DATE} {_STRIKE}",
    )
]
_LIKE_AN_OPTION = re.compile(r"\b(CALL|PUT)\b.*[0-9]|[0-9][ -]*(CALL|PUT|[CP]E?)\b|[ 0-9][CP][0-9]")
_OCC_DIGITS = 8
"""Of a strike in thousandths."""
_COINS = ("BTC", "ETH")


class Listed(NamedTuple):
    underlying: str
    maturity: date
    right: str
    strike: float
    occ: bool
    """It is spelt as options cleared in the United States are, whose contract is for 100."""
    in_coin: bool
    """Its price is quoted in units of the underlying."""


def read_symbol(text: str) -> Listed | None:
    if len(text) > _LONGEST:
        return None
    text = " ".join(text.upper().split())
    found = next(filter(None, (spelling.fullmatch(text) for spelling in _SPELLINGS)), None)
    if not found:
        return None
    parts = found.groupdict()
    when, digits = parts["date"].replace("'", " "), parts["strike"].replace(",", "")
    if when.isdecimal() and len(when) == len("YYMMDD"):
        when = f"20{when[4:]}{when[:4]}" if parts.get("gap") == "_" else f"20{when}"
    # Every broker that writes a symbol's date with slashes puts the month first.
    if not (maturity := read_date(when).get("mdy")):
        return None
    thousandths = "gap" in parts and digits.isdecimal() and len(digits) == _OCC_DIGITS
    right, root = parts["right"], parts["root"]
    dashed = text.endswith(("-C", "-P"))  # As the exchanges of coins write.
    abroad = dashed or right in ("CE", "PE") or parts.get("venue") not in (None, "US")
    return Listed(
        underlying=root,
        maturity=maturity,
        right="call" if right[0] == "C" else "put",
        strike=int(digits) / 1000 if thousandths else float(digits),
        occ=not abroad and "/" not in text[:2],  # A slash begins an option on futures.
        in_coin=dashed and root in _COINS and not parts["date"].isdecimal() and "USD" not in text,
    )


def is_like_an_option(text: str) -> bool:
    """For a symbol that could not be read, which must not be taken for a share's."""
    return _LIKE_AN_OPTION.search(text[:_LONGEST].upper()) is not None
