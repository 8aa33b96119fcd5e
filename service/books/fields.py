"""What each field can hold. A request's are read from its schema, so none is listed here."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from engine.schema import outline
from engine.schema.outline import Schema

Document = dict[str, Any]
"""A request, or a part of one, as decoded JSON."""
Path = tuple[str | int, ...]
Kinds = frozenset[tuple[str, str]]
"""The members of unions that a row has chosen, as in `{("model", "heston")}`."""

MODEL: Path = ("model", "type")
PRODUCT: Path = ("product", "type")
RIGHT: Path = ("product", "right")
STYLE: Path = ("product", "exercise", "style")
STRIKE: Path = ("product", "strike")
MATURITY: Path = ("product", "maturity")
LEVEL: Path = ("product", "level")
DIRECTION: Path = ("product", "direction")
KNOCK: Path = ("product", "knock")
SPOT: Path = ("model", "spot")
VOLATILITY: Path = ("model", "volatility")
RATE: Path = ("model", "rate")
YIELD: Path = ("model", "dividend_yield")
COUPON_RATE: Path = ("product", "coupon", "rate")
TODAY: Path = ("valuation_date",)
DAY_COUNT: Path = ("day_count",)

# A row's own fields, which no request has.
MARKET: Path = ("market",)
QUANTITY: Path = ("quantity",)
MULTIPLIER: Path = ("multiplier",)
SIDE: Path = ("side",)
UNDERLYING: Path = ("underlying_name",)
SYMBOL: Path = ("symbol",)
DAYS: Path = ("maturity_days",)
MARKET_PRICE: Path = ("market_price",)
BID: Path = ("bid",)
ASK: Path = ("ask",)
BORROW: Path = ("borrow",)
FORWARD: Path = ("forward",)
OPTION_EXPIRY: Path = ("option_expiry",)
SWAP_TENOR: Path = ("swap_tenor",)
FREQUENCY: Path = ("frequency",)
RATE_TERMS = (OPTION_EXPIRY, SWAP_TENOR, FREQUENCY)
QUOTES = (MARKET_PRICE, BID, ASK)
STAND_INS: dict[Path, tuple[Path, ...]] = {
    RIGHT: (SYMBOL,),
    STRIKE: (SYMBOL,),
    MATURITY: (DAYS, SYMBOL, OPTION_EXPIRY, SWAP_TENOR),
    SPOT: (FORWARD,),
    YIELD: (BORROW, FORWARD),
    MARKET_PRICE: (BID, ASK),
}
"""The fields from which another may be worked out."""

_SHORT_NAMES: dict[str, Path] = {
    "model": MODEL,
    "product": PRODUCT,
    "right": RIGHT,
    "style": STYLE,
    "dates": ("product", "exercise", "dates"),
    "strike": STRIKE,
    "maturity": MATURITY,
    "spot": SPOT,
    "volatility": VOLATILITY,
    "rate": RATE,
    "dividend_yield": YIELD,
}
_LARGEST_FRACTION = 25
"""Rates, volatilities and variances are bounded by this. Prices and times are not."""
_INDEX = re.compile("[0-9]{1,4}")


@dataclass(frozen=True)
class Shape:
    """The forms that a field takes."""

    number: bool = False
    whole: bool = False
    """Its only numbers are counts."""
    fraction: bool = False
    """A percentage makes sense."""
    date: bool = False
    flag: bool = False
    text: bool = False
    words: dict[str, str] = field(default_factory=dict)
    """Its fixed choices, by `plain` spelling."""
    structure: bool = False
    item: "Shape | None" = None


OWN_FIELDS: dict[Path, Shape] = {
    **dict.fromkeys((MARKET, UNDERLYING, SYMBOL, FREQUENCY), Shape(text=True)),
    **dict.fromkeys((OPTION_EXPIRY, SWAP_TENOR), Shape(number=True, date=True)),
    **dict.fromkeys(
        (QUANTITY, MULTIPLIER, DAYS, MARKET_PRICE, BID, ASK, FORWARD), Shape(number=True)
    ),
    SIDE: Shape(words={"long": "long", "short": "short"}),
    BORROW: Shape(number=True, fraction=True),
}


def plain(name: str) -> str:
    """A name without its letter case, spaces, hyphens or underscores."""
    return re.sub(r"[\s_-]+", "", name.casefold())


SHORT_NAMES = {plain(name): path for name, path in _SHORT_NAMES.items()}
_NAME_OF = {path: name for name, path in _SHORT_NAMES.items()}


def name_of(path: Path) -> str:
    """The usual header of a field."""
    return _NAME_OF.get(path) or ".".join(map(str, path))


def find(name: str) -> Path | None:
    """The field of a request that a short name or a dotted path names, however it is spelt."""
    if short := SHORT_NAMES.get(plain(name)):
        return short
    path: Path = ()
    for step in map(plain, name.split(".")):
        forms = _forms(path, frozenset())
        names = {plain(name): name for name in outline.names(forms)}
        if step in names:
            path += (names[step],)
        elif _INDEX.fullmatch(step) and any("items" in form for form in forms):
            path += (int(step),)
        else:
            return None
    return None if path == ("risk",) else path  # A desk's `risk` is no object.


def paths(kinds: Kinds = frozenset(), under: Path = ()) -> Iterator[Path]:
    """Every field that is not inside a list."""
    for name in outline.names(_forms(under, kinds)):
        yield (*under, name)
        yield from paths(kinds, (*under, name))


@lru_cache(maxsize=4096)
def exists(path: Path, kinds: Kinds) -> bool:
    """Whether the chosen model and product have the field."""
    return path in OWN_FIELDS or bool(_forms(path, kinds))


@lru_cache(maxsize=4096)
def shape(path: Path, kinds: Kinds = frozenset()) -> Shape:
    """A field that the chosen model or product lacks is read as any other would read it."""
    return OWN_FIELDS.get(path) or _shape(_forms(path, kinds) or _forms(path, frozenset()))


def _shape(forms: Sequence[Schema]) -> Shape:
    types = {form.get("type") for form in forms}
    numbers = [form for form in forms if form.get("type") == "number"]
    texts = [form for form in forms if form.get("type") == "string"]
    is_time = any(form.get("format") in ("date", "date-time") for form in texts)
    items = outline.inside(list(forms), 0)
    return Shape(
        number=bool(types & {"number", "integer"}),
        whole="integer" in types and not numbers,
        fraction=any(form.get("maximum", float("inf")) <= _LARGEST_FRACTION for form in numbers),
        date=is_time,
        flag="boolean" in types,
        text=not is_time and any(not form.keys() & {"enum", "const"} for form in texts),
        words={plain(word): word for word in outline.words(texts)},
        structure=bool(types & {"array", "object"}),
        item=_shape(items) if items else None,
    )


def _forms(path: Path, kinds: Kinds) -> list[Schema]:
    forms, chosen = [outline.request_schema()], dict(kinds)
    for step in path:
        forms = outline.inside(forms, step, chosen.get(str(step)))
    return forms
