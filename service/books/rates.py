"""The words of a book of swaptions, caps and bonds, and the terms that they stand for."""

from contextlib import suppress
from datetime import date, datetime, time

from engine.schema.errors import refuse
from engine.schema.tenors import Tenor, read_tenor
from service.books import dates
from service.books import fields as f
from service.books.book import quoted
from service.books.fields import Document, Kinds, Path, plain

COUPON_WORDS = ("coupon", "couponrate", "cpn")
_FREQUENCY_WORDS = "frequency freq couponfrequency cpnfreq fixedfrequency paymentfrequency"


def _window(side: str) -> list[tuple[Path, str]]:
    words = {
        "start": "first{0} first{0}date next{0} next{0}date {0}start",
        "end": "last{0}date {0}end",
        "every": "{0}frequency {0}every",
        "price": "{0}price first{0}price next{0}price",
        "notice": "{0}notice",
    }
    return [(("product", f"{side}s", 0, name), each.format(side)) for name, each in words.items()]


_WORDS: dict[str, list[tuple[Path, str]]] = {
    "bond": [
        (f.COUPON_RATE, " ".join(COUPON_WORDS)),
        (("product", "coupon", "start"), "issuedate dateddate accrualstart"),
        (("product", "coupon", "day_count"), "coupondaycount"),
        (("product", "face"), "notional principal par facevalue faceamount"),
        (("product", "credit_spread"), "spread oas"),
        (f.FREQUENCY, _FREQUENCY_WORDS),
        (f.MARKET_PRICE, "cleanprice"),
        *_window("call"),
        *_window("put"),
    ],
    "cap": [(f.STRIKE, "strike caprate"), (f.FREQUENCY, _FREQUENCY_WORDS)],
    "swaption": [
        (("product", "start"), "start startdate swapstart effectivedate"),
        (f.STRIKE, "strike fixedrate"),
        (f.OPTION_EXPIRY, "expiry expiration expirydate expirationdate"),
        (f.SWAP_TENOR, "tenor swaptenor"),
        (f.FREQUENCY, _FREQUENCY_WORDS),
    ],
}
_PERIODS = {
    word: every
    for every, words in {
        "1Y": "1 a annual annually yearly",
        "6M": "2 s sa semi semiannual semiannually halfyearly",
        "3M": "4 q quarterly",
        "1M": "12 m monthly",
    }.items()
    for word in words.split()
}
_QUOTED_FACE = 100


def aliases(kinds: Kinds) -> dict[str, Path]:
    """Headers that have these meanings only in a book with such products."""
    entries = (each for kind in _WORDS if ("product", kind) in kinds for each in _WORDS[kind])
    return {word: path for path, words in entries for word in words.split()}


def complete_terms(request: Document, own: Document, *, from_file: bool) -> None:
    """Put a row's own fields into its product. Raises `RequestError`."""
    product = request["product"]
    kind = product.get("type")
    expiry, tenor, frequency = (own.get(str(name)) for (name,) in f.RATE_TERMS)
    if kind != "swaption":  # For any other product of the book, both are its maturity.
        for value in filter(None, (expiry, tenor)):
            product.setdefault("maturity", value)
    else:
        if expiry is not None:
            product.setdefault("start", expiry)
        if tenor is not None and "start" in product and "maturity" not in product:
            product["maturity"] = _later(product["start"], tenor)
    if kind in ("swaption", "cap") and frequency is not None:
        product.setdefault("periods", {"every": _period(frequency)})
    if kind == "bond" and isinstance(coupon := product.get("coupon"), dict):
        product["coupon"] = coupon = dict(coupon)
        if frequency is not None:
            coupon.setdefault("every", _period(frequency))
        if from_file and "day_count" in request:  # A list of bonds means their own by it.
            coupon.setdefault("day_count", request["day_count"])
    if kind == "bond" and from_file:
        product.setdefault("face", product.pop("notional", _QUOTED_FACE))
    elif kind in ("swaption", "cap") and from_file and "face" in product:
        product.setdefault("notional", product.pop("face"))


def spread_solving(request: Document, clean_price: float) -> Document:
    """The bond at the credit spread that gives it that price."""
    return request | {
        "solve": {"for": "/product/credit_spread", "price": clean_price, "clean": True}
    }


def _period(frequency: object) -> str:
    text = str(frequency).removesuffix(".0")
    every = _PERIODS.get(plain(text)) or dates.read_tenor(text)
    if not isinstance(every, str):
        detail = f"{quoted(text)} is not annual, semiannual, quarterly, monthly or a tenor"
        raise refuse("/frequency", detail)
    return every


def _tenor(value: object) -> Tenor:
    """Raises `ValueError` unless it is a tenor, or years that are whole months."""
    tenor = read_tenor(value if isinstance(value, str) else f"{value}Y")
    if tenor.business_days is not None or tenor.years < 0:
        raise ValueError
    return tenor


def _later(start: object, length: object) -> object:
    """A swap's end."""
    try:
        tenor = _tenor(length)
        if isinstance(start, int | float):
            return start + tenor.years
        with suppress(ValueError):
            first = _tenor(start)
            return f"{first.months + tenor.months}M{first.days + tenor.days:g}D"
        day = start if isinstance(start, date) else date.fromisoformat(str(start))
        return tenor.added_to(datetime.combine(day, time.min)).date()
    except (ValueError, OverflowError):
        detail = "A swap's tenor is such as 10Y, and follows a start that is a date or a tenor"
        raise refuse("/swap_tenor", detail) from None
