"""The words in which a cell describes an option: `C`, `American Put`, `Sell`, `Down-and-out`."""

import re
from contextlib import suppress
from functools import lru_cache

from service.books import fields
from service.books.fields import DIRECTION, KNOCK, MODEL, PRODUCT, RIGHT, SIDE, STYLE, Path, plain
from service.books.headers import words_of
from service.documents import decode_part

Terms = dict[Path, str]
WORDED = (RIGHT, STYLE, PRODUCT, KNOCK, MODEL, SIDE)
"""The fields whose columns are read here."""
FLAGS = dict.fromkeys(("true", "yes", "y", "1"), True) | dict.fromkeys(
    ("false", "no", "n", "0"), False
)
EXOTIC = re.compile(
    r"lookback|cliquet|chooser|compound|rainbow|quanto|touch|autocall|accumulator|binary|digital"
    r"|asian|barrier|knock|bermud|american",
    re.I,
)
"""A cell that has one of these is not a plain European option."""
_LONGEST = 60


def _table(*entries: tuple[str, Terms]) -> dict[str, Terms]:
    return {word: terms for words, terms in entries for word in words.split()}


def _barrier(direction: str, knock: str) -> Terms:
    return {PRODUCT: "barrier", DIRECTION: direction, KNOCK: knock}


_WORDS = _table(
    ("call calls", {RIGHT: "call"}),
    ("put puts", {RIGHT: "put"}),
    ("payer", {RIGHT: "payer", PRODUCT: "swaption"}),
    ("receiver", {RIGHT: "receiver", PRODUCT: "swaption"}),
    ("swaption", {PRODUCT: "swaption"}),
    ("american amer", {STYLE: "american"}),
    ("european euro", {STYLE: "european"}),
    ("bermudan bermuda berm", {STYLE: "bermudan"}),
    ("long buy bought bto btc bot", {SIDE: "long"}),
    ("short sell sold sto stc sld write written", {SIDE: "short"}),
    ("digital binary", {PRODUCT: "digital"}),
    ("asian", {PRODUCT: "asian"}),
    ("basket", {PRODUCT: "basket"}),
    ("barrier", {PRODUCT: "barrier"}),
    ("up", {PRODUCT: "barrier", DIRECTION: "up"}),
    ("down", {PRODUCT: "barrier", DIRECTION: "down"}),
    ("out knockout ko", {PRODUCT: "barrier", KNOCK: "out"}),
    ("in knockin ki", {PRODUCT: "barrier", KNOCK: "in"}),
    ("option options opt vanilla plain equity index stock fx listed otc style", {}),
    ("and knock to open close", {}),
)
_CODES: dict[Path, dict[str, Terms]] = {
    RIGHT: _table(
        ("c ce ca", {RIGHT: "call"}),
        ("p pe pa", {RIGHT: "put"}),
        ("pay payfixed", {RIGHT: "payer"}),
        ("rec receive receivefixed", {RIGHT: "receiver"}),
    ),
    STYLE: _table(
        ("a am us", {STYLE: "american"}),
        ("e eu eur", {STYLE: "european"}),
        ("b", {STYLE: "bermudan"}),
    ),
    SIDE: _table(("l b 1 +1 +", {SIDE: "long"}), ("s -1", {SIDE: "short"})),
    KNOCK: _table(
        ("do dao", _barrier("down", "out")),
        ("di dai", _barrier("down", "in")),
        ("uo uao", _barrier("up", "out")),
        ("ui uai", _barrier("up", "in")),
        ("none no", {}),
    ),
    MODEL: _table(
        ("bs bsm gbm blackscholesmerton garmankohlhagen gk lognormal", {MODEL: "black_scholes"}),
        ("black76", {MODEL: "black_scholes", ("model", "underlying"): "futures"}),
    ),
}
"""What means something only in a column that is known to be that field's."""
_YES_OR_NO = {
    word: choices
    for words, choices in (
        ("iscall call", ("call", "put")),
        ("isput put", ("put", "call")),
        ("american isamerican americanflag earlyexercise", ("american", "european")),
        ("european iseuropean", ("european", "american")),
    )
    for word in words.split()
}


def spelt_out(text: str) -> Terms | None:
    """What whole words say. None if one is unknown, or two disagree."""
    terms: Terms = {}
    words = words_of(text) if len(text) <= _LONGEST else []
    for word in words:
        said = _WORDS.get(word)
        if said is None or any(terms.get(path, value) != value for path, value in said.items()):
            return None
        terms |= said
    return terms if words else None


def read_terms(text: str, path: Path, stem: str = "") -> Terms | None:
    """What a cell says in a column for `path`, whose header has that stem. Not to be changed."""
    with suppress(ValueError):
        if isinstance(kind := whole_part(text, path).get(path), str):
            return {path: kind}
    return _read(text, path, stem) if len(text) <= _LONGEST else None


def whole_part(text: str, path: Path) -> dict[Path, object]:
    """The fields of a whole model or product in JSON; none for other text. Raises `ValueError`."""
    if path not in (MODEL, PRODUCT) or not text.startswith("{"):
        return {}
    return {(path[0], name): value for name, value in decode_part(text).items()}


@lru_cache(maxsize=4096)
def _read(text: str, path: Path, stem: str) -> Terms | None:
    spelling = "".join(words_of(text))
    whole = re.sub(r"\.0+$", "", text.casefold())
    if stem in _YES_OR_NO and whole in FLAGS:
        return {path: _YES_OR_NO[stem][not FLAGS[whole]]}
    codes = _CODES.get(path, {})
    if (code := codes.get(spelling if spelling[:1].isalpha() else whole)) is not None:
        return code
    if path != KNOCK and (word := fields.shape(path).words.get(plain(spelling))):
        return {path: word}
    return None if path == MODEL else spelt_out(text)
