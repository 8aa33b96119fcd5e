"""From a header to the fields that its columns fill."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache

from service.books import fields
from service.books.book import BookError, Fault
from service.books.fields import Kinds, Path, plain

SHORT_NAMES: dict[str, Path] = {
    "model": ("model", "type"),
    "product": ("product", "type"),
    "right": ("product", "right"),
    "style": ("product", "exercise", "style"),
    "dates": ("product", "exercise", "dates"),
    "strike": ("product", "strike"),
    "maturity": ("product", "maturity"),
    "spot": ("model", "spot"),
    "volatility": ("model", "volatility"),
    "rate": ("model", "rate"),
    "dividend_yield": ("model", "dividend_yield"),
}
_BY_PLAIN_NAME = {plain(name): path for name, path in SHORT_NAMES.items()}
_BY_PATH = {path: name for name, path in SHORT_NAMES.items()}

# Desks' own words. Guessing at them could misprice a book, and so could passing over them.
_OTHER_WORDS = {
    "volatility": "vol sigma iv impliedvol impliedvolatility",
    "maturity": "expiry expiration expirydate expirationdate maturitydate tenor",
    "dividend_yield": "div divs dividend divyield divyld dividendrate yield q",
    "rate": "r interestrate riskfreerate",
    "strike": "k strikeprice",
    "spot": "s s0 spotprice underlyingprice",
    "right": "callput putcall call/put put/call cp c/p pc p/c optiontype",
    "style": "exercise exercisestyle exercisetype optionstyle",
    "product": "producttype payoff",
    "model": "modeltype",
}
_MEANT = {word: name for name, words in _OTHER_WORDS.items() for word in words.split()}
_EVERYDAY = ("date", "type", "start", "speed")
"""Close to a field's name, but far more often a desk's own column."""
_PERCENT = re.compile(r"(?:\(%\)|\[%\]|%)$")
_UNIT = re.compile(r"[(\[].*")
_LONGEST_NAME = 200
_LONG_WORD = 8  # from here on, two slips still leave a name recognisable


@dataclass(frozen=True)
class Column:
    header: str
    path: Path | None
    """None for a column that is only carried to the output."""
    percent: bool = False
    """The header says that its numbers are percentages."""


def column(header: str) -> Column:
    if len(header) > _LONGEST_NAME:
        return Column(header, None)
    name, marks = _PERCENT.subn("", _spelling(header))
    path = _BY_PLAIN_NAME.get(name) or fields.find(name)
    if path == ("risk",) or (path and marks and not fields.shape(path).fraction):
        path = None
    return Column(header, path, bool(marks))


def name_of(path: Path) -> str:
    """The usual header of a field."""
    return _BY_PATH.get(path) or ".".join(map(str, path))


def check_header(columns: Sequence[Column], row: int, kinds: Iterable[Kinds]) -> None:
    """Refuse a field that is given twice, and a column that seems meant for a field."""
    given: dict[Path, str] = {}
    faults = []
    for each in columns:
        if each.path in given:
            faults.append((each, f"It gives the same field as column {given[each.path]}"))
        elif each.path:
            given[each.path] = each.header
    # A bare `rebate` is meant for the barriers of a book, and a bare `notional` is not.
    bare = {
        plain(str(path[-1])): path
        for chosen in kinds
        for path in fields.paths(chosen)
        if path[0] in ("model", "product", "accuracy") and path not in given
    }
    for each in columns:
        if each.path is None and (detail := _suspicion(each.header, given, bare)):
            faults.append((each, detail))
    if faults:
        raise BookError(
            *(Fault(pointer="", row=row, column=c.header, detail=detail) for c, detail in faults)
        )


def _suspicion(header: str, given: dict[Path, str], bare: dict[str, Path]) -> str | None:
    name = _spelling(header)
    if name in _EVERYDAY or len(name) > _LONGEST_NAME:
        return None
    stem = _UNIT.sub("", name).removesuffix("%")
    meant = _BY_PLAIN_NAME.get(_MEANT.get(stem, stem).replace("_", "")) or bare.get(stem)
    if meant is None or meant in given:
        known = _known_names() | bare
        slips = {path: n for word, path in known.items() if (n := _slips(stem, word)) is not None}
        meant = min(slips, key=slips.__getitem__, default=None)
        if stem != name and meant in given:  # `strike (EUR)` beside `strike`
            meant = None
    if meant:
        return (
            f"It is not a field, but looks like `{name_of(meant)}`. Correct it, or if it is "
            "only to be carried to the output, give it a name less like a field's"
        )
    if "." in name and name.partition(".")[0] in ("model", "product", "accuracy", "method", "risk"):
        return "No request has such a field"
    return None


def _spelling(header: str) -> str:
    return plain(unicodedata.normalize("NFKC", header))


@cache
def _known_names() -> dict[str, Path]:
    found = (path for path in fields.paths() if path != ("risk",))
    return {plain(".".join(map(str, path))): path for path in found} | _BY_PLAIN_NAME


def _slips(typed: str, word: str) -> int | None:
    """The typing slips that turn `word` into `typed`, if they are few enough to suspect."""
    most = 2 if len(word) >= _LONG_WORD else 1
    if len(word) < 4 or (len(word) < 6 and not set(typed[:1]) & set(word[:2])):
        return None  # `late` is not `rate`
    return next((n for n in range(most + 1) if _within(typed, word, n)), None)


def _within(a: str, b: str, slips: int) -> bool:
    """A slip adds, drops or changes a letter, or swaps two neighbours."""
    if a == b or slips == 0 or abs(len(a) - len(b)) > slips:
        return a == b
    while a and b and a[0] == b[0]:
        a, b = a[1:], b[1:]
    rests = [(a[1:], b), (a, b[1:]), (a[1:], b[1:])]
    if a[:2] == b[1::-1]:
        rests.append((a[2:], b[2:]))
    return any(_within(x, y, slips - 1) for x, y in rests)
