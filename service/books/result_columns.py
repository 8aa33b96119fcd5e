"""The columns that results add to a book, and how to know them when that table is priced again."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import get_args

from engine.schema.settings import Greek

OWN_PREFIX = "input_"
"""Goes before a header of the book that would pass for one of the results."""
OF_THE_PRICE = ("price", "std_error", "low", "high")
RISK_MEASURES = ("value_at_risk", "expected_shortfall")
ESTIMATES = (*get_args(Greek), *RISK_MEASURES)
LATER = {
    "position_value": ["position_value"],
    "implied_volatility": ["implied_volatility", "implied_low", "implied_high"],
    "solution": ["solution", "solution_low", "solution_high"],
    "bond": ["clean_price", "accrued", "duration", "convexity"],
}
"""They follow `warnings`, so that every column of the first release keeps its place."""
OF_A_SYMBOL = ("underlying_name", "maturity", "right", "strike")
"""These are terms of the trade and not results, so they are read again like any other column."""

_RESULTS = {"status", "error", "warnings", *OF_THE_PRICE, *ESTIMATES}.union(*LATER.values())
_ALWAYS = {"status", *OF_THE_PRICE}
_SET_APART = re.compile(r"(?:input[_ ])+(.+?)(?:[_ ][0-9]+)*", re.I)


def first_name(header: str) -> str:
    """What a column was called before a table of results set it apart from its own."""
    found = _SET_APART.fullmatch(header)
    return found[1] if found and spelt(found[1]) in _RESULTS else header


def spelt(header: str) -> str:
    """As results spell it, though someone has retyped it as `Std Error`."""
    return header.casefold().replace(" ", "_")


def earlier_results(headers: Sequence[str]) -> list[int]:
    """The places of the columns that an earlier pricing added.

    `price` alone is as likely a quote, and `rho` a parameter of Heston's model. So they count only
    from the first run of `status`, `price` and `std_error` on; or, if the columns have been moved,
    in a table that has all those that results always have.
    """
    names = [spelt(first_name(header)) for header in headers]
    pairs = list(pairwise(names))
    if ("price", "std_error") in pairs:
        start = pairs.index(("price", "std_error"))
        if start and names[start - 1] == "status":
            start -= 1
        return [place for place in range(start, len(names)) if names[place] in _RESULTS]
    names = list(map(spelt, headers))
    is_moved = _ALWAYS.issubset(names)
    return [place for place, name in enumerate(names) if is_moved and name in _RESULTS]
