"""A risk measure's error: its noise, and what the grids, the fit and today's price may leave."""

import math

from scipy import special

from engine.grids.coupled import CoupledGrids
from engine.pricing.interval import Interval, step_allowance
from engine.risk import tuning
from engine.rounds.tally import ERRORS_IN_A_MARGIN, Tally
from engine.schema.result import Estimate


def grid_error(tally: Tally, grids: CoupledGrids, measure: str, doubt: float) -> float:
    """The time-step bias as a standard error, less what `doubt` errors of its evidence explain."""
    return step_allowance(tally, grids, doubt, f"{measure}/") / ERRORS_IN_A_MARGIN


def estimate(
    tally: Tally, grids: CoupledGrids, measure: str, priced: Interval, quantity: float
) -> Estimate:
    """The measure, with all of its error."""
    value = tally.mean(f"{measure}/value")
    # Few replicates say little of their own spread.
    noise = (
        tally.error(f"{measure}/value")
        * special.stdtrit(tally.units - 1, 0.975)
        / ERRORS_IN_A_MARGIN
    )
    # Most of today's error recurs at the horizon and cancels, but not where all is lost.
    exposure = min(abs(quantity), abs(value) / max(abs(priced.price), 1e-300))
    apart = max(abs(tally.mean("today") - priced.price) - tally.error("today"), 0.0)
    today = exposure * math.hypot(priced.half_width / ERRORS_IN_A_MARGIN, apart)
    misfit = tuning.LEFT_AFTER_CHECK * tally.mean(f"{measure}/misfit")
    error = math.hypot(noise, grid_error(tally, grids, measure, 1.0), misfit, today)
    return Estimate(value=value, std_error=error)
