"""The request that finds a row's implied volatility."""

from service.books import fields
from service.books.fields import Document

_BLACK_SCHOLES = frozenset([("model", "black_scholes")])
_FIRST_GUESS = 0.3
_OF_THE_PRICE_ONLY = ("greeks", "risk", "label")


def lacks_volatility(request: Document) -> bool:
    model = request["model"]
    return model.get("type") == "black_scholes" and "volatility" not in model


def solving(request: Document, price: float) -> Document:
    """The trade itself, at the volatility that gives it that price."""
    model = request["model"] | {"volatility": _FIRST_GUESS}
    return request | {"model": model, "solve": {"for": "/model/volatility", "price": price}}


def beside(request: Document, price: float) -> Document:
    """For a trade that has its own volatility, or its own model: Black's, and nothing else."""
    model = request["model"]
    shared = {n: v for n, v in model.items() if fields.exists(("model", n), _BLACK_SCHOLES)}
    left_out = (*_OF_THE_PRICE_ONLY, "method")
    rest = {name: value for name, value in request.items() if name not in left_out}
    found = solving(rest | {"model": shared | {"type": "black_scholes"}}, price)
    if isinstance(own := model.get("volatility"), int | float) and own > 0:
        found["model"]["volatility"] = own
    return found
