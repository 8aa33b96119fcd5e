"""What one-factor models of the short rate share."""

from abc import abstractmethod
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import scipy  # It loads `optimize` when that is first used, and most requests never do.

from engine.arrays import Array
from engine.interfaces.contract import Flows
from engine.interfaces.dynamics import Dynamics
from engine.schema.periods import InterestPeriod

_FURTHEST_STATE = 64.0
_BLOCK = 1 << 18  # bond prices that are held at once


class RateDynamics(Dynamics):
    """A state x that moves one for one with the short rate, and bond prices exp(a - b x)."""

    logarithmic = False

    @abstractmethod
    def affine(self, time: float, maturity: float) -> tuple[float, float]:
        """The a and b at `time` of a bond that pays at `maturity`."""

    def affines(self, time: float, maturities: Array) -> tuple[Array, Array]:
        """The same for many bonds."""
        a, b = np.array([self.affine(time, maturity) for maturity in maturities.tolist()]).T
        return a, b

    def offset(self, time: float) -> float:
        """The short rate less the state."""
        return 0.0

    def short_rate(self, state: Array, time: float) -> Array:
        """The short rate in that state."""
        return state + self.offset(time)

    def basis(self, start: float, end: float) -> float:
        """What one unit grows to at the floating index, over what it does at the discount rate."""
        return 1.0

    def bond(self, state: Array, time: float, maturity: float) -> Array:
        """The price at `time` of one unit paid at `maturity`."""
        a, b = self.affine(time, maturity)
        return np.asarray(np.exp(a - b * state))

    def bond_today(self, state: Array, maturity: float) -> Array:
        """The same at time zero, even in a model that theta has set up for a later present."""
        return self.bond(state, 0.0, maturity)


def payer_flows(dynamics: RateDynamics, periods: Sequence[InterestPeriod], strike: float) -> Flows:
    """Fixed flows that are worth what a swap on one unit is, to whoever pays the strike.

    A floating payment is worth the notional at its start, less the notional at its end.
    """
    amounts: dict[float, float] = defaultdict(float)
    for start, end, accrual in periods:
        amounts[start] += dynamics.basis(start, end)
        amounts[end] -= 1 + strike * accrual
    return list(amounts.items())


class Portfolio:
    """Fixed flows, as a function of the state at one time."""

    def __init__(self, dynamics: RateDynamics, time: float, flows: Flows) -> None:
        paid, self._amounts = np.array(flows).T.copy()
        self._a, self._b = dynamics.affines(time, paid)

    def value(self, state: Array) -> Array:
        """For each path."""
        width = max(_BLOCK // len(self._a), 1)
        if len(state) > width:
            return np.concatenate(
                [self.value(state[i : i + width]) for i in range(0, len(state), width)]
            )
        logs = np.multiply.outer(-self._b, state)
        logs += self._a[:, None]
        return np.asarray(self._amounts @ np.exp(logs, out=logs))

    def break_even(self) -> float | None:
        """The state at which the flows are worth nothing, if there is one (Jamshidian 1989)."""

        def scaled(state: float) -> float:
            logs = self._a - self._b * state
            return float(self._amounts @ np.exp(logs - logs.max()))

        reach = 1 / 16
        while reach <= _FURTHEST_STATE:
            if scaled(-reach) * scaled(reach) < 0:
                return float(scipy.optimize.brentq(scaled, -reach, reach, xtol=1e-14, disp=False))
            reach *= 4
        return None
