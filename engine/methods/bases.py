"""The textbook regression bases, on the raw state."""

import math
from dataclasses import dataclass

import numpy as np

from engine.arrays import Array
from engine.codec import record
from engine.grids.problem import Step
from engine.interfaces.contract import where_open
from engine.methods.polynomials import recipe, standardisation

MOST_FUNCTIONS = 1_000


def _variables(step: Step, family: str) -> Array:
    """Spots (or the rate), hidden factors and the path state, as (variables, paths)."""
    now, problem = step.now, step.problem
    assets = problem.dynamics.assets
    visible = (now.spots if problem.dynamics.logarithmic else now.state)[:assets]
    if family == "order_statistics":
        visible = np.sort(visible, axis=0)
    others = [*now.state[assets:], *problem.contract.path_variables(now)]
    return np.vstack([visible, *others]) if others else visible


def function_count(family: str, degree: int, variables: int) -> int:
    """The size of a basis, without the payoff."""
    if family == "hinge":
        return 1 + variables * (degree + 1)
    return math.comb(variables + degree, degree)


def _orthogonal(family: str, x: Array, degree: int) -> list[Array]:
    """Degrees 0 and up of Hermite's polynomials, or of Laguerre's."""
    values = [np.ones_like(x), x if family == "hermite" else 1 - x]
    for n in range(1, degree):
        if family == "hermite":
            values.append(x * values[n] - n * values[n - 1])
        else:
            values.append(((2 * n + 1 - x) * values[n] - n * values[n - 1]) / (n + 1))
    return values


@record
@dataclass(frozen=True)
class TextbookBasis:
    """Every product of polynomials up to a total degree, or hinges in each variable."""

    family: str
    degree: int
    payoff: bool
    centre: Array
    scale: Array
    knots: Array  # (variables, degree), in standard units

    @classmethod
    def around(
        cls, step: Step, live: Array, family: str, degree: int, payoff: bool
    ) -> "TextbookBasis":
        """Standardised on the paths of `step` with a positive `live`."""
        values = _variables(step, family)
        if np.count_nonzero(live) > 2 * degree + 2:
            values = values[:, live > 0]
        centre, scale = standardisation(values)
        knots = np.empty((len(values), 0))
        if family == "hinge":
            quantiles = np.quantile(values, np.arange(1, degree + 1) / (degree + 1), axis=1).T
            knots = (quantiles - centre[:, None]) * scale[:, None]
        return cls(family, degree, payoff, centre, scale, knots)

    def rows(self, step: Step) -> Array:
        """The functions, as (functions, paths); the first is constant."""
        from engine.kernels.basis import fill_products

        z = _variables(step, self.family) - self.centre[:, None]
        z *= self.scale[:, None]
        size = function_count(self.family, self.degree, len(z))
        values = [v for v in (step.holder, step.issuer) if self.payoff and v is not None]
        rows = np.empty((size + len(values), z.shape[1]))
        if self.family == "hinge":
            hinges = np.maximum(z[:, None] - self.knots[:, :, None], 0.0)
            rows[0], rows[1:size] = 1.0, np.vstack([z, hinges.reshape(-1, z.shape[1])])
        elif self.family in ("hermite", "laguerre"):
            self._fill_orthogonal(z, rows[:size])
        else:
            fill_products(z, recipe((1.0,) * len(z), size, self.degree), rows)
        for row, value in zip(rows[size:], values, strict=True):
            row[:] = where_open(value)
        return rows

    def combine(self, step: Step, coefficients: Array) -> Array:
        """The sum of the functions times `coefficients`."""
        if self.family != "monomial" or self.payoff or len(self.centre) > 1:
            return coefficients @ self.rows(step)
        from engine.kernels.basis import horner

        return horner(_variables(step, self.family)[0], self.centre[0], self.scale[0], coefficients)

    def _fill_orthogonal(self, z: Array, rows: Array) -> None:
        # Laguerre's live on the positive axis, with Longstaff and Schwartz's weight exp(-x / 2).
        x = z if self.family == "hermite" else np.maximum(1 + z / 4, 0.0)
        table = np.array(_orthogonal(self.family, x, self.degree))
        if self.family == "laguerre":
            table[1:] = table[:-1] * np.exp(-x / 2)
        powers = np.zeros((len(rows), len(z)), int)
        rows[:] = 1.0
        for j, (parent, i) in enumerate(recipe((1.0,) * len(z), len(rows), self.degree), 1):
            powers[j] = powers[parent]
            powers[j, i] += 1
            for variable in np.flatnonzero(powers[j]):
                rows[j] *= table[powers[j, variable], variable]
