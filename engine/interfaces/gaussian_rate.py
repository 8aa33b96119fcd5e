"""The exact joint law of an Ornstein-Uhlenbeck rate and its integral over a step."""

import math
from typing import NamedTuple

import numpy as np

from engine.arrays import Array
from engine.interfaces.dynamics import UNIT_CORRELATION, Move

FACTOR_VARIANCES = (1.0, 0.05)
_WIDEST_DISCOUNT = 3.5
"""The deviation of the log of the discount factor. A bond's value lies that many deviations out,
and beyond this one, intervals were seen to miss."""


def sensitivity(kappa: float, length: float) -> float:
    """The integral of exp(-kappa t) over `length`, for a reversion of either sign."""
    return -math.expm1(-kappa * length) / kappa if abs(kappa * length) > 1e-12 else length


class Moments(NamedTuple):
    """Of what a step's shocks add to the rate and to its integral."""

    rate: float = 0.0
    shared: float = 0.0
    integral: float = 0.0

    def extended(self, kappa: float, sigma: float, length: float) -> "Moments":
        """The variances and the covariance after `length` more, at that volatility."""
        b, decay, x = sensitivity(kappa, length), math.exp(-kappa * length), kappa * length
        spread = sensitivity(2 * kappa, length)
        if abs(x) < 0.01:  # the closed form cancels to nothing
            shape = length**3 * (1 / 3 - x / 4 + 7 * x**2 / 60 - x**3 / 24 + 31 * x**4 / 2520)
        else:
            shape = (length - 2 * b + spread) / kappa**2
        return Moments(
            decay**2 * self.rate + sigma**2 * spread,
            decay * (self.shared + b * self.rate) + (sigma * b) ** 2 / 2,
            self.integral + b * (2 * self.shared + b * self.rate) + sigma**2 * shape,
        )


def out_of_reach(moments: Moments) -> str | None:
    """Why paths may miss the value, given the moments of a contract's whole life."""
    if moments.integral <= _WIDEST_DISCOUNT**2:
        return None
    return (
        f"By maturity the discount factor's log has a deviation of {moments.integral**0.5:.3g}."
        f" Over {_WIDEST_DISCOUNT}, a bond's value lies in rates so far below zero that paths miss "
        "them: lower the volatility, or raise `kappa`"
    )


def gaussian_move(mean: Array, bond: Array, moments: Moments, draws: Array) -> Move:
    """`mean` is the next state's, with the step's bond as numeraire."""
    sd = math.sqrt(moments.rate)
    # The integral's loading on the rate's draw, and on a draw of its own.
    shared = moments.shared / sd if sd else 0.0
    own = math.sqrt(max(moments.integral - shared**2, 0.0))
    discount = bond * np.exp(-shared * draws[0] - own * draws[1] - moments.integral / 2)
    normal, sds = draws[:1] + shared, np.full((1, 1), sd)
    return Move(mean + sd * normal, mean, sds, normal, UNIT_CORRELATION, bond, discount)
