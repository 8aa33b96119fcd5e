"""Random numbers, dates and curves, short enough to read in a request."""

import numpy as np


def rounded(number, digits=4):
    return float(f"{number:.{digits}g}")


def between(rng, low, high):
    return rounded(rng.uniform(low, high), 3)


def scale_between(rng, low, high):
    return rounded(np.exp(rng.uniform(np.log(low), np.log(high))), 3)


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def maturity(rng):
    """A quarter last days, and an eighth last 10 to 30 years."""
    low, high = pick(rng, *[(0.005, 0.08)] * 2, *[(0.08, 2)] * 3, *[(1, 6)] * 2, (10, 30))
    return scale_between(rng, low, high)


def times(rng, maturity, most):
    """Up to `most` uneven times before maturity."""
    shares = np.unique(rng.integers(2, 49, rng.integers(1, most + 1))) / 50
    return [rounded(share * maturity) for share in shares]


def dates(rng, maturity, counts):
    """A count of even dates, or uneven ones that end at maturity."""
    if rng.random() < 0.7:
        return pick(rng, *counts)
    return [*times(rng, maturity, min(max(counts), 12)), maturity]


def pillars(rng, maturity):
    return [*times(rng, maturity, 4), rounded(maturity * rng.uniform(1, 1.5))]


def rate(rng, maturity):
    """One in six is negative, and one in four is a curve, whose forwards may change sign."""
    level = between(rng, -0.02, 0) if rng.random() < 1 / 6 else between(rng, 0.005, 0.1)
    if rng.random() < 0.75:
        return level
    ends = pillars(rng, maturity)
    forwards = level + rng.normal(0, 0.015, len(ends))
    zero_rates = np.cumsum(forwards * np.diff(ends, prepend=0)) / ends
    return {"times": ends, "zero_rates": [round(zero, 5) for zero in zero_rates]}
