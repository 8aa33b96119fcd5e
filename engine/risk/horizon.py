"""The horizon of `risk`, and a grid that has it."""

from engine.grids.dates import scheduled_times
from engine.grids.problem import Problem
from engine.grids.tuning import SPLITS
from engine.schema.errors import refuse
from engine.schema.settings import Risk
from engine.trade.trade import Trade


def checked_horizon(trade: Trade, risk: Risk) -> float:
    """The horizon in years. Raises `RequestError` if the trade can have no such risk."""
    horizon = trade.clock().by_maturity(risk.horizon, trade.maturity, "/risk/horizon")
    if horizon <= 0:
        raise refuse("/risk/horizon", "The horizon must be in the future")
    if risk.drift is not None and not trade.dynamics.logarithmic:
        raise refuse("/risk/drift", "A drift is for spots, and this model has a short rate")
    if risk.drift is not None and trade.dynamics.certain:
        raise refuse("/risk/drift", "With no volatility the spots can only grow at their carry")
    return horizon


def through_horizon(trade: Trade, horizon: float, refinement: int) -> Problem:
    """The priced grid, with dates at the horizon and at each payment before it."""
    stepping, contract = trade.stepping, trade.contract
    paid = {time for flows in contract.deferred.values() for time, _ in flows}
    extra = [horizon, *(time for time in paid if time < horizon)]
    times = scheduled_times(trade.dynamics, contract, extra)
    split = SPLITS[0] << refinement if stepping.refinable else 1
    # A touch that is remembered must be fitted as the scenarios will have it: certain.
    return stepping.problem(times, stepping.coarsest_counts(times), split, bool(contract.memory))


def steps_until(problem: Problem, horizon: float) -> int:
    """How many steps lead to the horizon, with all that happens on it."""
    return sum(date.time <= horizon for date in problem.dates) - 1
