"""Refusing to carry a column that seems meant for a field: that could misprice every row."""

import re
from collections.abc import Sequence
from functools import cache
from itertools import islice

from service.books import fields, vocabulary
from service.books.book import BookError, Fault, Notice, quoted
from service.books.columns import Column, is_everyday
from service.books.fields import Path, name_of, plain
from service.books.headers import words_of
from service.books.numbers import rough_value
from service.books.options import advice
from service.books.terms import EXOTIC, FLAGS

_LONGEST_NAME = 200
_LONG_WORD = 8  # from here on, two slips still leave a name recognisable
_PARTS = ("model", "product", "accuracy", "method", "risk")
BARRIER_NEEDS = (
    "A barrier needs product=barrier, product.level, product.direction (up or down), "
    "product.knock (in or out) and product.monitoring; a column of kinds such as down-and-out "
    "gives all but the level"
)
_DIVIDENDS = (
    "Give a dividend_yield, or cash dividends as model.dividends.0.time and "
    "model.dividends.0.amount"
)
_TERMS: list[tuple[str, Path, str]] = [
    ("barrier|knock(in|out)?|k[io]|rebate", fields.LEVEL, BARRIER_NEEDS),
    ("(upper|lower|second|double)barrier|barrier2", (), "There is no option with two barriers"),
    ("dividends?|divs?|dvd|exdiv|borrow|repo|costofcarry|carryrate", fields.YIELD, _DIVIDENDS),
    ("(foreign|for)(risk|int|interest|ccy|currency)?(free|rate|rf)", fields.YIELD, _DIVIDENDS),
    ("american|bermudan|exercisedates?", fields.STYLE, "Give a style, and for a Bermudan, dates"),
    (
        "asian|averaging|fixings|lookback|digital|binary|quanto",
        fields.PRODUCT,
        "Give a product, and its fields by their dotted paths",
    ),
]
"""Words of a header, the field without which they are not accounted for, and what to do."""
_DESCRIPTIONS = ("description", "name", "notes", "note", "comment", "comments", "strategy")
_KIND_OF_OPTION = re.compile(rf"({EXOTIC.pattern})\w*\W+(style|call|put|option|in|out)\b", re.I)
_OF_THE_ACCOUNT = re.compile("reinvest|income|received|paid|convention")


def check_carried(
    every: Sequence[Column], elsewhere: set[Path], bare: dict[str, Path], row: int
) -> None:
    """`elsewhere` are the fields that have a value, though no column gives it."""
    given = elsewhere | {column.path for column in every if column.path}
    terms = (fields.RIGHT, fields.STRIKE, fields.MATURITY)
    given |= {path for path in terms if given.intersection(fields.STAND_INS[path])}
    if any(path[:2] == ("model", "dividends") for path in given) or fields.MARKET in given:
        given.add(fields.YIELD)
    faults = []
    for column in every:
        header = column.header
        if column.path or header.mapped or not header.text or len(header.text) > _LONGEST_NAME:
            continue
        if detail := _misspelt(column, given, bare) or _unread(column, given):
            carry = advice("map", f"{header.text}=")
            detail += f". To carry it to the output unused, set {carry}"
            faults.append(Fault(pointer="", row=row, column=header.text, detail=detail))
    if faults:
        raise BookError(*faults)


def unread_terms(every: Sequence[Column], elsewhere: set[Path]) -> list[Notice]:
    """A description is no field, but one that names another kind of option is worth a warning."""
    if (elsewhere | {column.path for column in every}) & {fields.STYLE, fields.PRODUCT}:
        return []
    notices = []
    for column in every:
        carried = column.path is None and not column.header.mapped
        if carried and column.header.stem in _DESCRIPTIONS:
            for cell in islice(filter(_KIND_OF_OPTION.search, column.different), 1):
                detail = (
                    f"The column {quoted(column.name)} says {quoted(cell)}, but the book has no "
                    "style or product, so its rows were priced as European vanillas."
                )
                notices.append(Notice(code="style_assumed", detail=detail))
    return notices


def _unread(column: Column, given: set[Path]) -> str | None:
    """For a header that is understood, over cells or in a unit that is not."""
    header = column.header
    telling = [c for c in column.sample if FLAGS.get(c.casefold(), True) and rough_value(c) != 0]
    if not telling:
        return None
    for path, _, sure in header.meanings:
        if sure and path not in given and path != fields.TODAY:
            if not header.suits(path):
                return f"It looks like `{name_of(path)}`, which cannot be read in {header.unit}"
            return f"It looks like `{name_of(path)}`, but {quoted(telling[0])} is not one"
    if header.stem in vocabulary.KIND.split() or header.may_be(fields.PRODUCT):
        exotic = next(filter(EXOTIC.search, column.different), None)
        if exotic and fields.PRODUCT not in given:
            return f"{quoted(exotic)} is no plain option. Give `product` and `style` in columns"
    words = words_of(header.text)
    words += ["".join(words), "".join(words[:2]), "".join(words[:3])]
    if not any(c.casefold() in FLAGS or any(map(str.isdecimal, c)) for c in telling):
        return None
    for pattern, path, needs in _TERMS:
        named = any(re.fullmatch(pattern, word) for word in words)
        if named and path not in given and not _OF_THE_ACCOUNT.search(header.stem):
            return f"It would change the price, and cannot be read as it is. {needs}"
    return None


def _misspelt(column: Column, given: set[Path], bare: dict[str, Path]) -> str | None:
    header = column.header
    if header.meanings or is_everyday(header):
        return None
    name = plain(re.sub(r"[(\[].*", "", header.text)).removesuffix("%")
    known = _known_names() | bare
    slips = {path: n for word, path in known.items() if (n := _slips(name, word)) is not None}
    meant = min(slips, key=slips.__getitem__, default=None)
    # Beside the short names, a near miss is a slip only if its cells could be the field's.
    is_short = meant in fields.SHORT_NAMES.values() or "." in name
    if meant and (is_short or (column.sizes and meant not in given)):
        return f"It is not a field, but looks like `{name_of(meant)}`. Correct it"
    if "." in name and name.partition(".")[0] in _PARTS:
        return "No request has such a field"
    return None


@cache
def _known_names() -> dict[str, Path]:
    found = (path for path in fields.paths() if path != ("risk",))
    return {plain(".".join(map(str, path))): path for path in found} | fields.SHORT_NAMES


def _slips(typed: str, word: str) -> int | None:
    """The typing slips that turn `word` into `typed`, if they are few enough to suspect."""
    begins_alike = bool(set(typed[:1]) & set(word[:2]))
    most = 2 if len(word) >= _LONG_WORD and typed[:1] == word[:1] else 1
    if len(word) < 4 or (len(word) < 6 and not begins_alike):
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
