"""The operations of a compiled script: how each is computed, and the range of its result."""

import math
from collections.abc import Callable, Sequence
from enum import Enum, auto
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

Value = Any
"""A number or a truth: an array with one entry a path, or a scalar for all of them."""

SAME_NUMBER = 1e-12
"""Numbers this close, relatively, compare equal: `x + (cap - x)` must reach `cap`."""
TINY = 5e-324
"""The least value of something that is strictly positive."""


class Op(Enum):
    """Those up to `BOND` are read from the market, the state or the calendar."""

    SPOT = auto()
    STATE = auto()
    TIME = auto()
    DATE = auto()
    DISCOUNT = auto()
    BASIS = auto()
    BOND = auto()
    CONSTANT = auto()
    ADD = auto()
    SUBTRACT = auto()
    MULTIPLY = auto()
    DIVIDE = auto()
    POWER = auto()
    EXP = auto()
    LOG = auto()
    ROUND = auto()
    MIN = auto()
    MAX = auto()
    ABOVE = auto()
    NOT = auto()
    AND = auto()
    WHERE = auto()


def above(a: Value, b: Value) -> Value:
    """Whether `a` exceeds `b` by more than rounding."""
    if isinstance(a, float):
        return np.less(b, a * (1 - math.copysign(SAME_NUMBER, a)))
    return np.greater(a, b * (1 + np.copysign(SAME_NUMBER, b)))


FUNCTIONS: dict[Op, Callable[..., Value]] = {
    Op.ADD: np.add,
    Op.SUBTRACT: np.subtract,
    Op.MULTIPLY: np.multiply,
    Op.DIVIDE: np.divide,
    Op.POWER: lambda base, exponent: np.asarray(base) ** exponent,
    Op.EXP: np.exp,
    Op.LOG: np.log,
    Op.ROUND: np.rint,
    Op.MIN: lambda *values: reduce(np.minimum, values),
    Op.MAX: lambda *values: reduce(np.maximum, values),
    Op.ABOVE: above,
    Op.NOT: np.logical_not,
    Op.AND: np.logical_and,
    Op.WHERE: np.where,
}


SWITCHES = (Op.ABOVE, Op.MIN, Op.MAX)
"""The operations at which a value can jump or bend."""


class Range(NamedTuple):
    """Bounds that hold on every path."""

    low: float = -math.inf
    high: float = math.inf


POSITIVE, NOT_NEGATIVE = Range(TINY), Range(0.0)


def _product(a: Range, b: Range) -> Range:
    corners = [x * y if x and y else 0.0 for x in a for y in b]
    return Range(max(min(corners), TINY) if min(a.low, b.low) > 0 else min(corners), max(corners))


def _quotient(a: Range, b: Range) -> Range:
    if b.low > 0:
        return _product(a, Range(max(1 / b.high, TINY), 1 / b.low))
    if b.high < 0:
        return _product(a, Range(1 / b.high, 1 / b.low))
    return NOT_NEGATIVE if min(a.low, b.low) >= 0 else Range()


def _power(base: Range, exponent: Range) -> Range:
    even = exponent.low == exponent.high and exponent.low % 2 == 0
    return POSITIVE if base.low > 0 else NOT_NEGATIVE if base.low == 0 or even else Range()


_RANGES: dict[Op, Callable[..., Range]] = {
    Op.ADD: lambda a, b: Range(a.low + b.low, a.high + b.high),
    Op.SUBTRACT: lambda a, b: Range(a.low - b.high, a.high - b.low),
    Op.MULTIPLY: _product,
    Op.DIVIDE: _quotient,
    Op.POWER: _power,
    Op.EXP: lambda _: POSITIVE,
    Op.MIN: lambda *each: Range(min(r.low for r in each), min(r.high for r in each)),
    Op.MAX: lambda *each: Range(max(r.low for r in each), max(r.high for r in each)),
    Op.WHERE: lambda _, a, b: Range(min(a.low, b.low), max(a.high, b.high)),
    Op.DISCOUNT: lambda _: POSITIVE,
    Op.BASIS: lambda _: POSITIVE,
    Op.BOND: lambda _: POSITIVE,
}


def range_of(op: Op, operands: Sequence[Range]) -> Range:
    """Interval arithmetic. It may be far too wide, but is never too narrow."""
    found = _RANGES[op](*operands) if op in _RANGES else Range()
    return found if found.low <= found.high else Range()
