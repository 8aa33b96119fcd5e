"""Cox, Ingersoll and Ross's square-root short rate."""

import math

import numpy as np

from engine.arrays import Array
from engine.interfaces.dynamics import UNIT_CORRELATION, Move, Span
from engine.interfaces.gaussian_rate import sensitivity
from engine.interfaces.short_rate import RateDynamics
from engine.models.square_root import square_root_step
from engine.schema.clock import Clock
from engine.schema.errors import refuse
from engine.schema.models.cir import CIR


class SquareRootRate(RateDynamics):
    """The QE scheme, with a discount factor whose mean is the exact bond price."""

    exact = False
    order = 2
    gaussian = False

    def __init__(self, model: CIR) -> None:
        self.model = model
        self.initial = np.array([model.r0], dtype=float)
        self.certain = model.sigma == 0

    def steps_a_year(self) -> float:
        """Enough that the rate does not revert within a step."""
        return max(2.0, 1.5 * self.model.kappa)

    def affine(self, time: float, maturity: float) -> tuple[float, float]:
        """This form holds as sigma or kappa goes to zero."""
        kappa, sigma, term = self.model.kappa, self.model.sigma, maturity - time
        gamma = math.hypot(kappa, math.sqrt(2) * sigma)
        if gamma == 0:
            return 0.0, term
        memory = sensitivity(gamma, term)
        x = sigma**2 * memory / (gamma + kappa)
        stretch = -math.log1p(-x) / x if x else 1.0
        level = 2 * kappa * self.model.theta / (gamma + kappa)
        return level * (memory * stretch - term), memory / (1 - x)

    def step(self, state: Array, span: Span, draws: Array) -> Move:
        model, dt = self.model, span.length
        rate = np.maximum(state[0], 0.0)
        moved, mean, sd, _ = square_root_step(
            rate, draws[0], model.kappa, model.theta, model.sigma, dt
        )
        shared = sd * (dt / 2)  # the trapezoid rule's loading on the draw
        bond = self.bond(rate, span.start, span.end)
        discount = bond * np.exp(-shared * (draws[0] + shared / 2))
        moved, mean = moved[None], (mean - sd * shared)[None]
        return Move(moved, mean, sd[None], draws + shared, UNIT_CORRELATION, bond, discount)


def resolve(model: CIR, clock: Clock, scheme: str | None) -> SquareRootRate:
    """The dynamics, under the only scheme."""
    for name in ("r0", "theta"):
        if getattr(model, name) < 0:
            raise refuse(f"/model/{name}", "The CIR model has no negative rates")
    return SquareRootRate(model)
