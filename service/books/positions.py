"""How much of a trade is held."""

import math
from dataclasses import dataclass
from typing import Any

from engine.schema.errors import refuse
from service.books.book import Notice
from service.books.fields import SIDE
from service.books.options import advice
from service.books.symbols import Listed
from service.books.terms import read_terms

SIZES = ("quantity", "multiplier", "side")
_LARGEST = 1e15
_LISTED_MULTIPLIER = 100
MULTIPLIER_ASSUMED = Notice(
    code="multiplier_assumed",
    detail=f"A listed option with no multiplier was taken to be on {_LISTED_MULTIPLIER} of its "
    f"underlying. Otherwise give one, as in {advice('set', 'multiplier=1')}.",
)


@dataclass(frozen=True)
class Unreadable:
    """Stands for a cell that the row's price may not need."""

    detail: str


def number(own: dict[str, Any], name: str) -> float | None:
    """One of a row's own numbers. Raises `RequestError` if it is none."""
    value = own.get(name)
    if isinstance(value, Unreadable):
        raise refuse(f"/{name}", value.detail)
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, int | float) or abs(value) > _LARGEST:
        raise refuse(f"/{name}", f"Input should be a number, of at most {_LARGEST:g}")
    return value


def units_held(own: dict[str, Any], symbol: Listed | None) -> tuple[float, list[Notice]]:
    """Quantity times multiplier, negative if short, and what was assumed. Raises `RequestError`."""
    quantity, multiplier, notices = number(own, "quantity"), number(own, "multiplier"), []
    if multiplier is None and quantity is not None and symbol and symbol.occ:
        multiplier, notices = _LISTED_MULTIPLIER, [MULTIPLIER_ASSUMED]
    if multiplier is not None and multiplier <= 0:
        raise refuse("/multiplier", "Input should be greater than 0")
    units = (1 if quantity is None else quantity) * (multiplier or 1)
    side = _side(own.get("side"))
    if side == "long" and units < 0:
        raise refuse("/side", "The side is long, and the quantity is negative")
    # Brokers write a short position as "Sell", as a negative quantity, or as both.
    return (math.copysign(units, -1) + 0.0 if side == "short" else units), notices


def _side(value: object) -> str | None:
    if value is None:
        return None
    if isinstance(value, Unreadable):
        raise refuse("/side", value.detail)
    if not (isinstance(value, str) and (side := (read_terms(value, SIDE) or {}).get(SIDE))):
        raise refuse("/side", 'Input should be "long" or "short"')
    return side
