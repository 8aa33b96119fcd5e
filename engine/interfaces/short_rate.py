"""What one-factor models of the short rate share."""

from abc import abstractmethod

import numpy as np

from engine.arrays import Array
from engine.interfaces.dynamics import Dynamics
from engine.schema.clock import Clock
from engine.schema.models.base import ShortRateModel


class RateDynamics(Dynamics):
    """Dynamics of the short rate, with bond prices exp(a - b r)."""

    logarithmic = False

    def __init__(self, model: ShortRateModel, clock: Clock) -> None:
        self.model = model
        self.initial = np.array([model.r0], dtype=float)
        self.certain = model.sigma == 0

    @abstractmethod
    def affine(self, term: float) -> tuple[float, float]:
        """The a and b of a bond that pays after `term`."""

    def bond(self, rate: Array, term: float) -> Array:
        """The price of one unit paid after `term`."""
        a, b = self.affine(term)
        return np.asarray(np.exp(a - b * rate))
