"""Europeans under Heston's model, by Lewis's (2001) integral less that of Black's model.

The difference has no poles, so the midpoint rule converges fast, on nodes that serve any
parameters.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from engine.arrays import Array
from engine.calibration import black
from engine.calibration.chain import Chain

_LEAST_VOL_OF_VOL = 1e-6  # the formula divides by it; this is as good as zero
_NOISE = 1e-9  # of a deviation: the integral is no better, and a lower price would be noise


class HestonParameters(NamedTuple):
    """As the request names them."""

    v0: float
    theta: float
    kappa: float
    vol_of_vol: float
    rho: float


class Fourier:
    """The rule wraps the log spot around after `period` deviations beyond the strikes."""

    def __init__(self, chain: Chain, nodes: int, period: float) -> None:
        self.chain, self._waves = chain, []
        self._times = np.array(list(chain.expiries))[:, None]
        self._u = np.empty((len(self._times), nodes))
        self._black = np.empty(len(chain.times))
        plain = chain.at_the_money * np.sqrt(self._times[:, 0])
        for u, places, deviation in zip(self._u, chain.expiries.values(), plain, strict=True):
            moneyness = chain.moneyness[places]
            step = math.pi / (np.abs(moneyness).max() + period / 2 * chain.deviations[places].max())
            u[:] = step * (np.arange(nodes) + 0.5)
            self._waves.append(np.exp(-1j * np.outer(moneyness, u)) * (step / math.pi))
            self._black[places] = black.price(moneyness, deviation)
        self._square = self._u**2 + 0.25
        self._plain = np.exp(-self._square * plain[:, None] ** 2 / 2)

    def prices(self, model: HestonParameters) -> Array:
        """Of each quote's option, in the units of `black`."""
        constant, loading = _exponents(model, 0.5 + 1j * self._u, self._times)
        gaps = (self._plain - np.exp(constant + loading * model.v0)) / self._square
        beyond = [(wave @ gap).real for wave, gap in zip(self._waves, gaps, strict=True)]
        prices = np.maximum(self._black + np.concatenate(beyond), 0.0)
        return np.asarray(prices + _NOISE * self.chain.deviations)

    def lateness(self, model: HestonParameters, expiry: int, times: Array) -> Array:
        """How much of the spot's move to each strike of an expiry has been made by those times.

        With R the spot over its forward, it is E[R - R / R(time); in the money] over E[R - 1; in
        the money], as (times, strikes). Under Black's model it is about time over expiry.
        """
        power, maturity = 1j * self._u[expiry], float(self._times[expiry, 0])
        starts = np.array([0.0, *times, maturity])[:, None]
        later, carried = _exponents(model, 1 + power, maturity - starts)
        earlier, loading = _exponents(model, power, starts, carried)
        means = np.exp(later + earlier + loading * model.v0)
        gaps = ((means[0] - means[1:]) / power @ self._waves[expiry].T).real
        return np.asarray(np.clip(gaps[:-1] / np.maximum(gaps[-1], 1e-300), 0.0, 1.0))


def _exponents(
    model: HestonParameters, power: Any, time: Array, final: Any = 0.0
) -> tuple[Any, Any]:
    """A and B in E[R^power exp(final v)] = exp(A + B v0), in the form that crosses no branch cut.

    R is the spot over its forward after `time`, and v the variance then. All are complex.
    """
    sigma = max(model.vol_of_vol, _LEAST_VOL_OF_VOL)
    pull, source = model.kappa - model.rho * sigma * power, power * (power - 1)
    root = np.sqrt(pull * pull - sigma**2 * source)
    limit, left = source / (pull + root), np.exp(-root * time)
    ratio = sigma**2 * (final - limit) / (sigma**2 * final - pull - root)
    bend = special.log1p(ratio * (1 - left) / (1 - ratio))
    constant = model.kappa * model.theta * (limit * time - 2 * bend / sigma**2)
    return constant, limit + (final - limit) * left * (1 - ratio) / (1 - ratio * left)
