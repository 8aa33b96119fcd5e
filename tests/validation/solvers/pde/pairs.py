"""Two Black-Scholes assets.

x is the log of their ratio, so that the ridge of a maximum or minimum is a line of nodes. y is the
mix of their logs that is independent of x.
"""

import numpy as np

from tests.validation.solvers import terms
from tests.validation.solvers.pde import grids
from tests.validation.solvers.pde.lattice import Plane


class Pair(Plane):
    cells, rows, time_steps = 32, 32, 12
    proportional = False

    def read(self, model):
        super().read(model)
        self.spots, self.volatilities, self.yields, correlation = terms.assets(model)
        self.covariance = np.outer(self.volatilities, self.volatilities) * correlation

    def build(self):
        kind = self.product["aggregate"], self.product["right"]
        self.peaked = kind in (("max", "put"), ("min", "call"))
        if self.peaked and terms.style(self.product) == "american":
            self.time_steps *= 3  # Exercise on the ridge leaves an error of first order in time.
        ratio = np.array([1.0, -1.0])
        with_ratio = self.covariance @ ratio
        self.axes = np.array(
            [ratio, np.array([-with_ratio[1], with_ratio[0]]) / (ratio @ with_ratio)]
        )
        x_variance, x_drift, y_variance, y_drift, _ = self.coefficients(0.0)
        x0, y0 = self.axes @ np.log(self.spots)
        self.x = self._axis(x0, x_variance, x_drift, self.cells, ridge=True)
        self.y = self._axis(y0, y_variance, y_drift, self.rows, ridge=False)
        self.origin = grids.nearest(self.y, y0), grids.nearest(self.x, x0)
        spots = np.exp(np.tensordot(np.linalg.inv(self.axes), np.meshgrid(self.x, self.y), 1))
        self.underlying = {
            "max": spots.max(axis=0),
            "min": spots.min(axis=0),
            "spread": spots[0] - spots[1],
            "average": np.tensordot(terms.weights(self.product, 2), spots, 1),
        }[self.product["aggregate"]]

    def _axis(self, start, variance, drift, cells, ridge):
        maturity = self.span.maturity
        deviation = (variance * maturity) ** 0.5
        reach = 6 * deviation + deviation**2 + abs(drift) * maturity
        centres = [(start, deviation)]
        if ridge and self.product["aggregate"] in ("max", "min"):
            centres.append((0.0, deviation))
        return grids.stretched(start - reach, start + reach, centres, cells, self.level)

    def coefficients(self, time):
        growth = self.rate.rate(time) - self.yields if self.growth is None else self.growth
        drift = self.axes @ (growth - self.volatilities**2 / 2)
        covariance = self.axes @ self.covariance @ self.axes.T
        return covariance[0, 0], drift[0], covariance[1, 1], drift[1], covariance[0, 1]

    def slopes(self, values):
        row, column = self.origin
        by_x, by_xx = grids.derivatives(self.x, values, column)
        by_y, by_yy = grids.derivatives(self.y, values[:, column], row)
        by_xy, _ = grids.derivatives(self.y, by_x, row)
        result = {}
        for asset, (a, b) in enumerate(self.axes.T):
            first = a * by_x[row] + b * by_y
            second = a * a * by_xx[row] + 2 * a * b * by_xy + b * b * by_yy
            result[f"delta[{asset}]"] = first / self.spots[asset]
            result[f"gamma[{asset}]"] = (second - first) / self.spots[asset] ** 2
        return result

    def bumps(self):
        vegas = {f"vega[{i}]": ("volatility", 0.02 * v, i) for i, v in enumerate(self.volatilities)}
        return super().bumps() | vegas
