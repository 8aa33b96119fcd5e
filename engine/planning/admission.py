"""The checks that decide whether a request is accepted."""

from engine.greeks.checks import check_greeks
from engine.mesh.choice import check_mesh
from engine.risk.horizon import checked_horizon
from engine.schema.errors import refuse
from engine.schema.faults import validated
from engine.schema.limits import Limits
from engine.schema.request import Request
from engine.schema.settings import Accuracy
from engine.solving.unknown import find_unknown
from engine.trade.plan import make_plan
from engine.trade.trade import Trade

_DEFAULT_LIMITS = Limits()


def parse_request(data: object, limits: Limits = _DEFAULT_LIMITS) -> Request:
    """Check decoded JSON in full, so that an accepted request can be run."""
    request = validated(data)
    _check_accuracy(request.accuracy, limits)
    trade = Trade(request, limits, calibrated=False)
    if request.risk:
        checked_horizon(trade, request.risk)
    check_greeks(trade, make_plan(trade))
    check_mesh(trade)
    if request.solve:
        find_unknown(request, request.solve.pointer)
        if request.solve.clean and request.product.type != "bond":
            raise refuse("/solve/clean", "Only a bond has a clean price")
    return request


def _check_accuracy(accuracy: Accuracy, limits: Limits) -> None:
    if (accuracy.max_seconds or 0) > limits.seconds:
        raise refuse("/accuracy/max_seconds", f"The limit is {limits.seconds:g} seconds", "seconds")
    if accuracy.paths is None:
        return
    if accuracy.paths > limits.paths:
        raise refuse("/accuracy/paths", f"The limit is {limits.paths} paths", "paths")
    if accuracy.abs_tolerance or accuracy.rel_tolerance:
        raise refuse("/accuracy/paths", "Give `paths` or a tolerance, not both")
