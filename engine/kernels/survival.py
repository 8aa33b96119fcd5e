"""One-step survival along one standard normal shock."""

import numpy as np

from engine.arrays import Array
from engine.kernels import inline, kernel
from engine.kernels.elementary import exp
from engine.kernels.normal import density, mills_ratio, to_normal

_LEAST_UNIFORM, _MOST_UNIFORM = 2.0**-54, 1 - 2.0**-53  # whose quantiles can be taken
_LARGEST_EXPONENT = 40.0  # above half the square of any such quantile


@inline
def _below(z: float) -> float:
    outer = density(z) * mills_ratio(abs(z))
    return outer if z < 0 else 1 - outer


@kernel
def to_chances_below(further: Array, shock: Array, furthest: float) -> None:
    """Replace `further` by the chance that a normal is under `shock + further`, which is kept
    within `furthest` of zero."""
    for i in range(len(further)):
        further[i] = _below(min(max(shock[i] + further[i], -furthest), furthest))


@kernel
def pay_above(cash: Array, amount: Array, below: Array) -> None:
    """Add the amount times the chance of not being below. It has one entry, or one a path."""
    if len(amount) == 1:
        same = amount[0]
        for i in range(len(cash)):
            cash[i] += same * (1 - below[i])
    else:
        for i in range(len(cash)):
            cash[i] += amount[i] * (1 - below[i])


@kernel
def surviving_state(state: Array, slopes: Array, shock: Array, survival: Array) -> Array:
    """The state once each shock is at the same quantile of the lowest share `survival` of its law.

    A row gains its `slopes` for a unit of the shock; they have one entry, or one a path.
    """
    change = np.empty(len(shock))
    for i in range(len(change)):
        change[i] = min(max(_below(shock[i]) * survival[i], _LEAST_UNIFORM), _MOST_UNIFORM)
    to_normal(change)
    out = np.empty(state.shape)
    for row in range(len(state)):
        before, after, slope = state[row], out[row], slopes[row]
        if len(slope) == 1:
            same = slope[0]
            for i in range(len(change)):
                after[i] = before[i] + same * (change[i] - shock[i])
        else:
            for i in range(len(change)):
                after[i] = before[i] + slope[i] * (change[i] - shock[i])
    return out


@kernel
def threshold_slopes(threshold: Array, surviving: Array, gain: Array, along: Array) -> Array:
    """How a path's value changes as a threshold rises.

    More of the shock's law falls under it, and that part is worth `gain` more. The `surviving`
    shock rises with it too, and the value has the slope `along` in that.
    """
    out = np.empty(len(threshold))
    for i in range(len(out)):
        t, s = threshold[i], surviving[i]
        densities = exp(min(0.5 * (s * s - t * t), _LARGEST_EXPONENT))  # at t, over that at s
        out[i] = gain[i] * density(t) + along[i] * _below(s) * densities
    return out
