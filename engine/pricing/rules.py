"""What limits an interval, as named tests of it against the tolerance."""

from engine.pricing import tuning
from engine.pricing.interval import Interval


def floor_is_tight(found: Interval, tolerance: float) -> bool:
    """The bias and the gap leave so little room that paths alone would take very long."""
    return found.floor > tuning.TIGHT_FLOOR * tolerance


def noise_is_mostly_unseen(found: Interval) -> bool:
    """The noise is the allowance for outcomes not drawn, which falls as one over the paths."""
    return found.unseen > tuning.UNSEEN_SHARE * found.noise


def only_paths_can_help(found: Interval, tolerance: float) -> bool:
    """No fit shrinks the allowance for unseen outcomes, and none gets past rounding."""
    unseen_rules = noise_is_mostly_unseen(found) and not floor_is_tight(found, tolerance)
    return unseen_rules or found.rounding > tolerance


def _limits(part: float, other: float, found: Interval, tolerance: float) -> bool:
    matters = floor_is_tight(found, tolerance) or part > tuning.FLOOR_PART_SHARE * tolerance
    return matters and part > other / 2


def bias_limits(found: Interval, tolerance: float) -> bool:
    """The time-step bias is a third or more of a floor that matters, so a finer grid would help."""
    return _limits(found.bias, found.gap, found, tolerance)


def gap_limits(found: Interval, tolerance: float) -> bool:
    """Likewise the gap between the bounds, so a better policy or bound would help."""
    return _limits(found.gap, found.bias, found, tolerance)


def noise_target(found: Interval, tolerance: float) -> float:
    """The noise at which the tolerance is met, or at which less would make no difference."""
    return max(tolerance - found.floor, tuning.HOPELESS_NOISE * found.floor)


def cause_of_floor(found: Interval) -> str:
    """The warning for an interval that more paths cannot narrow."""
    if found.rounding >= found.floor / 2:
        return "rounding"
    return "policy_gap" if found.gap > found.bias else "time_step_bias"


def fit_is_too_rough(refinement: int, disagreement: float, coarse_gap: float, value: float) -> bool:
    """Fine grids should extrapolate alike. If they do not, the fit's own error is the cause, and
    more dates would add to it."""
    fine = refinement > 1 and abs(coarse_gap) < tuning.FINE_GAP * abs(value)
    return fine and abs(disagreement) > tuning.ROUGH_FIT_SHARE * abs(coarse_gap)
