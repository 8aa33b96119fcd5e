"""Snell's pricing engine: `price(request)` gives the same result as the service."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from engine.errors import PricingError, RequestError

if TYPE_CHECKING:
    from engine.request import Request
    from engine.result import Result

__all__ = ["PricingError", "RequestError", "price"]


def price(request: "Request | Mapping[str, Any]") -> "Result":
    """Price a request, given as the service takes it, in this process and on one core.

    Raises `RequestError` if it is invalid, and `PricingError` if it has no trustworthy price.
    """
    # Imported here so that `snell --help` and the API do not pay for the numerics.
    from engine.request import Request, parse_request, time_budget
    from engine.run import complete

    if isinstance(request, Request):
        request = request.model_dump(mode="json", exclude_unset=True)
    parsed = parse_request(request)
    return complete(parsed.seeded(), time_budget(parsed))
