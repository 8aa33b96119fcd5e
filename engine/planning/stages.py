"""The stages that a request needs, in the order in which they run."""

import sys
from typing import Any

from engine.greeks.stage import Greeks
from engine.pricing.stage import Pricing
from engine.risk.stage import Risk
from engine.rounds.stage import Stage
from engine.schema.limits import Limits
from engine.schema.request import Request
from engine.trade.plan import make_plan
from engine.trade.trade import Trade

_PRICE_SHARE = 0.5  # of the budget, when later stages must be left time


def stages_for(request: Request, budget: float, training_bytes: int) -> list[Stage[Any]]:
    """For a request that was accepted, and so is within the other limits."""
    trade = Trade(request, Limits(sys.maxsize, sys.maxsize, training_bytes=training_bytes))
    deadline = _PRICE_SHARE * budget if request.greeks or request.risk else budget
    pricing = Pricing(trade, make_plan(trade), deadline)
    stages: list[Stage[Any]] = [pricing]
    if request.risk:
        stages.append(Risk(pricing))
    if request.greeks:
        stages.append(Greeks(pricing))
    return stages
