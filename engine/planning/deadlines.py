"""How much of `max_seconds` the price may take, when other stages must follow it."""

from dataclasses import replace

from engine.durations.stage import duration_work
from engine.pricing.costs import Costs
from engine.pricing.fitting import first_size
from engine.pricing.tuning import MOST_THRIFT
from engine.risk.stage import least_work
from engine.schema.products.bond import Bond
from engine.trade.plan import Plan
from engine.trade.trade import Trade

PRICE_SHARE = 0.5
_LEAST_PRICE_SHARE = 0.1
_SLOWEST = 3.0  # a busy machine's time over the model of costs


def price_deadline(trade: Trade, plan: Plan, budget: float) -> float:
    """Less than its usual share if the first estimates of the later stages need more."""
    request = trade.request
    durations = duration_work(trade) if isinstance(request.product, Bond) else 0.0
    if not (request.greeks or request.risk):
        return max(budget - _SLOWEST * durations, PRICE_SHARE * budget)
    costs = Costs(trade, plan)
    later = durations + costs.first_greeks(replace(first_size(trade, plan), thrift=MOST_THRIFT))
    if request.risk:
        later += least_work(costs)
    return max(min(PRICE_SHARE * budget, budget - _SLOWEST * later), _LEAST_PRICE_SHARE * budget)
