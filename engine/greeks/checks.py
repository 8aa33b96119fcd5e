"""Refuses a Greek, or an estimator, that the trade cannot have."""

from engine.greeks.likelihood import has_density
from engine.greeks.moves import explored
from engine.greeks.scenarios import BY_PILLAR, SCORED
from engine.greeks.tuning import LEAST_EXPLORED
from engine.grids.problem import Problem
from engine.interfaces.contract import Date
from engine.interfaces.pillars import MOST_PILLARS, pillar_count
from engine.schema.errors import refuse
from engine.trade.plan import Plan
from engine.trade.trade import Trade


def _remembers_spot(trade: Trade) -> bool:
    """Whether today's spot enters the memory, which then is the same on every training path."""
    if not trade.contract.memory or trade.certain:
        return False
    now = Problem(trade.dynamics, trade.contract, [Date(0.0, True)]).opening(2)
    now.state[0, 1] += 1e-6
    memory = trade.contract.arrive(now, 0.0).memory
    return bool((memory[:, 0] != memory[:, 1]).any())


def _obstacle(trade: Trade, name: str) -> str | None:
    if name in ("delta", "gamma") and not trade.dynamics.logarithmic:
        return "This model has no spot; `rho` is the rate sensitivity"
    if name == BY_PILLAR and not 0 < pillar_count(trade.request.model) <= MOST_PILLARS:
        return f"It needs `rate` to be a curve, of {MOST_PILLARS} pillars at most"
    if name == "gamma" and trade.early and _remembers_spot(trade):
        return "With early exercise, gamma needs today's fixing to be in `past_fixings` or `state`"
    if name == "gamma" and explored(trade.grids(0).coarsest).min() < LEAST_EXPLORED:
        return "With early exercise, gamma needs each asset to have some volatility of its own"
    return None


def _estimator_obstacle(trade: Trade, plan: Plan, estimator: str) -> str | None:
    greeks, watch = trade.request.greeks, trade.contract.watch
    if not greeks:
        return "No `greeks` are asked for"
    if estimator == "pathwise" and not trade.contract.continuous:
        return "This payoff jumps, so its pathwise derivative is biased"
    if estimator in SCORED and watch and watch.sampled:
        return "The touch of this barrier is drawn, and has no score; use `bump`"
    if estimator in SCORED and trade.contract.moving_jumps:
        return "The rates at which this payoff jumps move with the model; use `bump`"
    if estimator in SCORED and not has_density(trade.grids(0).coarsest):
        return "A step of this model has no Gaussian density; use `bump`"
    if estimator == "entropy" and (plan.importance != "entropy" or "delta" not in greeks):
        return "`entropy` gives `delta`, as a by-product of `importance` `entropy`"
    return None


def check_greeks(trade: Trade, plan: Plan) -> None:
    """Raises `RequestError`."""
    for i, name in enumerate(trade.request.greeks):
        if obstacle := _obstacle(trade, name):
            raise refuse(f"/greeks/{i}", obstacle)
    estimator = trade.request.method.greek_estimator
    if estimator != "auto" and (obstacle := _estimator_obstacle(trade, plan, estimator)):
        raise refuse("/method/greek_estimator", obstacle)
