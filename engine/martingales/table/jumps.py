"""Terms that follow the coupon's barrier and the autocall's level. Their means are exactly zero."""

import math
from bisect import bisect_left

import numpy as np

from engine.arrays import Amount, Array
from engine.grids.problem import Step
from engine.interfaces.contract import Date
from engine.interfaces.triggers import is_level
from engine.martingales.table import tuning
from engine.martingales.table.standing import Standing, standing_of, triggered

_LEVELS = 3  # the most that are followed on one date
JUMPS = 3 * _LEVELS
_FAR = 40.0  # deviations


class _Approach:
    """How far each entry is expected to end above a level, in `deviations` of the step; and the
    standard normal `shock` of those that are nearest."""

    def __init__(self, standing: Standing, level: Amount, deviations: float) -> None:
        from engine.kernels.tables import soft_minimum

        scales = standing.scales
        margins = (standing.means - level) / (scales.side * deviations * (standing.sds + 1e-100))
        self.margins = np.clip(margins, -_FAR, _FAR)
        self.least, shares = soft_minimum(self.margins, scales.softness)
        covariances = scales.correlation @ shares
        variance = np.einsum("ip,ip->p", shares, covariances)
        # Opposite assets may cancel, and then the first of them serves.
        if (cancel := variance < 1e-6).any():
            shares[:, cancel] = np.eye(len(shares), 1)
            covariances[:, cancel], variance[cancel] = scales.correlation[:, :1], 1.0
        inverse = 1 / np.sqrt(variance)
        self.shock = np.einsum("ip,ip->p", shares, standing.normal) * inverse
        self.loadings = covariances * inverse


def _passes(standing: Standing, level: Amount) -> Array:
    """Whether every entry ends above the level, less an estimate of the chance that it would.

    The shock of the nearest entries is integrated exactly, given the other shocks and given their
    mirror image. That leaves little noise, and it has the right mean.
    """
    from engine.kernels.normal import tail_moments

    near = _Approach(standing, level, 1.0)
    rest = standing.normal - near.loadings * near.shock
    rates = -1 / np.where(abs(near.loadings) < 1e-12, 1e-12, near.loadings)
    rises, chance = rates < 0, np.zeros(len(near.shock))
    for others in (rest, -rest):
        bounds = np.clip((near.margins + others) * rates, -_FAR, _FAR)
        if rises.all():
            chance += tail_moments(bounds.max(axis=0))[0]
        else:  # an entry that falls with the shock bounds it from above
            low = np.where(rises, bounds, -_FAR).max(axis=0)
            high = np.where(rises, _FAR, bounds).min(axis=0)
            chance += np.maximum(tail_moments(low)[0] - tail_moments(high)[0], 0.0)
    return np.asarray(((near.margins + standing.normal).min(axis=0) >= 0) - chance / 2)


def _nears(standing: Standing, level: Amount, blur: float) -> Array:
    """How the step changes the chance of passing the level, `blur` of its deviations later."""
    from engine.kernels.normal import tail_moments

    whole = math.hypot(1, blur)
    near = _Approach(standing, level, whole)
    after = tail_moments(-(whole * near.least + near.shock) / blur)[0]
    return np.asarray(after - tail_moments(-near.least)[0])


def jumps(step: Step) -> Array | None:
    """For each level of the next date that has any: passing it, that times the regime, and that
    times what is at stake. The shape is (`JUMPS`, paths), with zeros for what is not there."""
    contract, then = triggered(step.problem), step.then.date.time
    due = contract.trigger_times[bisect_left(contract.trigger_times, then)]
    triggers = contract.triggers(Date(due, True), step.now.memory)
    if triggers is None or (step.problem.smoothed and due == then):
        return None
    standing, terms = standing_of(step), None
    blur = math.sqrt((due - then) / standing.length)
    for i, (level, amount) in enumerate(triggers.payments[:_LEVELS]):
        if isinstance(level, float) and not is_level(level):
            continue
        if blur and (isinstance(level, np.ndarray) or level in standing.cliff.levels):
            continue  # the tables follow it
        passes = _nears(standing, level, blur) if blur else _passes(standing, level)
        if terms is None:
            terms = np.zeros((_LEVELS, 3, len(passes)))
        stake = amount * (tuning.OWED_SCALE / contract.size)
        terms[i] = passes, passes * standing.regime, passes * stake
    return None if terms is None else terms.reshape(JUMPS, -1)
