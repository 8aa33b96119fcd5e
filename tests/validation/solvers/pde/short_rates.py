"""Vasicek and Cox-Ingersoll-Ross: x is the short rate."""

import numpy as np

from tests.validation.solvers.pde import grids
from tests.validation.solvers.pde.lattice import Line


class _ShortRate(Line):
    def read(self, model):
        super().read(model)
        self.kappa, self.theta, self.sigma = (
            max(model["kappa"], 1e-4),
            model["theta"],
            model["sigma"],
        )

    def memory(self, term, speed=1):
        return -np.expm1(-speed * self.kappa * term) / (speed * self.kappa)

    def build(self):
        start, maturity = self.model["r0"], self.span.maturity
        mean = start + (self.theta - start) * self.kappa * self.memory(maturity)
        self.x = self.underlying = self.nodes(start, min(start, mean), max(start, mean), maturity)
        self.origin = (grids.nearest(self.x, start),)

    def assemble(self, time):
        drift = self.model["kappa"] * (self.theta - self.x)
        bands = grids.bands(self.x, grids.differences(self.x), self.variance(), drift)
        if self.discounting:
            bands[1] -= self.x
        return bands

    def slopes(self, values):
        return {"rho": grids.derivatives(self.x, values, *self.origin)[0]}

    def bumps(self):
        return {"vega": ("sigma", 0.02 * self.sigma, None)}


class Vasicek(_ShortRate):
    def nodes(self, start, lowest, highest, maturity):
        deviation = self.sigma * self.memory(maturity, speed=2) ** 0.5
        # Discounting weights the paths on which rates are low.
        tilt = (self.sigma * self.memory(maturity)) ** 2
        low, high = lowest - tilt - 7 * deviation, highest + 7 * deviation
        return grids.stretched(low, high, [(start, deviation)], self.cells, self.level)

    def variance(self):
        return self.sigma**2

    def zero_bond(self, term):
        duration, convexity = self.memory(term), self.sigma**2 / (2 * self.kappa**2)
        constant = (self.theta - convexity) * (
            duration - term
        ) - convexity * self.kappa * duration**2 / 2
        return np.exp(constant - duration * self.x)


class CoxIngersollRoss(_ShortRate):
    def nodes(self, start, lowest, highest, maturity):
        spread = self.sigma * self.memory(maturity) ** 0.5 / 2
        top = highest**0.5 + 6 * spread
        return grids.stretched(0.0, top, [(start**0.5, spread)], self.cells, self.level) ** 2

    def variance(self):
        return self.sigma**2 * self.x

    def zero_bond(self, term):
        root = (self.kappa**2 + 2 * self.sigma**2) ** 0.5
        grown = np.expm1(root * term)
        divisor = (root + self.kappa) * grown + 2 * root
        base = np.log(2 * root / divisor) + (self.kappa + root) * term / 2
        return np.exp(
            2 * self.kappa * self.theta / self.sigma**2 * base - 2 * grown / divisor * self.x
        )
