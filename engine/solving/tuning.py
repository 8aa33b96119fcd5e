"""The tuned constants of solving. All are round figures, by judgement."""

# Time.

TRIAL_SHARE = 0.5
"""Of the time that is left, for a trial at the accuracy asked for: another may have to follow."""
LOOSE_TRIAL_SHARE = 0.15
SEARCH_SHARE = 0.5
"""Of the budget, when Greeks or risk must be left time."""
MOST_TRIALS = 50
"""Enough for bisection to show that a price jumps."""

# Accuracy.

FIRST_LOOSENESS = 0.01
"""Of the price: the tolerance of the first guess, and the most relative tolerance of any trial."""
LOOSENESS = 0.02
"""Of the smallest miss so far: the tolerance of the next trial."""
LOOSE_DOUBT = 2.0
"""On a loose trial's interval. It is never priced again, so it must not be wrong."""
CLOSE = 1e-3
"""Of the tolerance: how far outside the price's interval the price to reach may lie."""
GUIDED_CLOSE = 0.1
"""The same for implied volatilities, which come by the thousand."""
TIME_VALUE_CLOSE = 0.01
"""But no more than this share of the option's time value."""
ROUNDING = 1e-11
"""Of the price: differences below it are floating point."""
ZERO_PRICE_TOLERANCE = 1e-4
"""Of the contract's size, where the price to reach is zero and so has no relative tolerance."""

# Steps.

FIRST_STEP = 0.1
"""Of the first guess."""
STEP_FROM_ZERO = 0.01
"""For a rate or the like; for an amount, it is this share of the contract's size."""
LARGEST_FRACTION = 25.0
"""Rates, volatilities and variances are bounded by this. Amounts and times are not."""
GROWTH, MOST_GROWTH = 4.0, 30.0
"""Times the distance covered: a step with no slope to go by, and the most with one."""
REACH = 1e5
"""First steps from the guess, beyond which no amount is sought."""
EDGE_TRIALS = 6
"""Refusals on one side, in finding where the trade stops being valid."""
HUMP_TRIALS = 12
"""Spent around the best trial before giving up, since the price may turn between two trials."""

# The solution's interval.

CLEAR = 3.0
"""Times their half-widths, by which two prices must differ to give a slope."""
PROBE = 16.0
"""Half-widths of the price, at which a trial is made for the slope."""
GUIDED_PROBE = 8.0
"""Tolerances below the price, at which the first trial of an implied volatility is made."""
PROBE_PRECISION = 12.0
"""That distance over the tolerance of such a trial."""
MOST_PROBES, MOST_GUIDED_PROBES = 10, 3
FLAT_WIDTH = 0.25
"""Of the solution: an interval with no slope gets a warning if it is wider."""
EDGE_SHARE = 0.1
"""Of a flat stretch: how well its ends are found."""
SPARE_WIDTH = 0.5
"""The share of the interval that may be due to curvature, before nearer probes are made."""
GUIDED_TRIALS = 5
"""After which the closed form has proved a poor guide."""
TRUSTED_SLOPES = (0.75, 1.33)
"""Of the price against the closed form: within them the two have the same shape."""
GUIDE_DOUBT = 0.9
"""On that slope, for the shape that they do not share."""
