"""Snell's pricing engine: `price(request)` gives the same result as the service."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from engine.schema.errors import PricingError, RequestError

if TYPE_CHECKING:
    from engine.schema.request import Request
    from engine.schema.result import Result

__all__ = ["PricingError", "RequestError", "price"]


def price(request: "Request | Mapping[str, Any]") -> "Result":
    """Price a request, given as the service takes it, in this process and on one core.

    Raises `RequestError` if it is invalid, and `PricingError` if it has no trustworthy price.
    """
    # Imported here so that `snell --help` and the API do not pay for the numerics.
    from engine.planning.admission import parse_request
    from engine.run import compile_once, complete
    from engine.schema.request import Request, time_budget

    if isinstance(request, Request):
        request = request.model_dump(mode="json", exclude_unset=True)
    parsed = parse_request(request)
    compile_once()  # or compiling would use up the time limit
    return complete(parsed.seeded(), time_budget(parsed))
