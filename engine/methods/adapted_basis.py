"""The regression basis that `auto` uses: functions of the features that the product names."""

import math
from dataclasses import dataclass

import numpy as np

from engine.arrays import Array
from engine.codec import record
from engine.grids.problem import Step
from engine.methods.polynomials import recipe, standardisation
from engine.methods.shocks import features_of, raw_terms

HIGHEST_DEGREE = 9.0
_SPREAD = 1.6  # deviations that a coordinate's unit stands for
_LIMIT = 1.8  # units within which it is kept, so that no polynomial explodes on a stray path
SIZES = (24, 36, 56, 84)
"""The number of polynomials, by the level of the fit."""


@dataclass(slots=True)
class Terms:
    """A block's regressors."""

    basis: Array  # polynomials, then other functions of the past
    shocks: list[Array]  # by depth: the deeper, the fewer polynomials weight them


@record
@dataclass(frozen=True)
class AdaptedBasis:
    """Polynomials in the product's coordinates, the exercise values and the kinks' time values."""

    centre: Array
    scale: Array
    unit: float  # a typical step's gain, in which money is counted
    size: int
    degree: float = HIGHEST_DEGREE
    payoff: bool = True
    edge: Array | None = None  # gives, from the past, the shock at which exercise next begins

    @classmethod
    def around(cls, step: Step, live: Array, size: int) -> "AdaptedBasis":
        """Standardised on the paths of `step` with a positive `live`."""
        features = features_of(step)
        kept = np.flatnonzero(live) if live.any() else np.arange(len(live))
        centre, scale = standardisation(np.array(features.coordinates)[:, kept])
        weight = np.broadcast_to(features.ridges[0].weight, live.shape)[kept]
        unit = float(np.sqrt(np.mean(weight**2))) + 1e-4 * step.problem.contract.size
        return cls(centre, scale / _SPREAD, unit or 1.0, size)

    def costs(self, step: Step) -> tuple[float, ...]:
        """The degrees that a power of each coordinate counts for; endless if it is constant."""
        pairs = zip(features_of(step).costs, self.scale, strict=True)
        return tuple(cost if scale else math.inf for cost, scale in pairs)

    def terms(self, step: Step) -> Terms:
        """The regressors, built once for a step."""
        key = (self.size, self.degree, self.payoff, self.unit, self.edge is None)
        return step.derived(self._terms, key)

    def _terms(self, step: Step) -> Terms:
        from engine.kernels.basis import fill_products, squash

        features = features_of(step)
        shocks, shapes = raw_terms(step, self.unit, self.edge)
        if not self.payoff:
            del shapes[len(shapes) - (step.holder is not None) - (step.issuer is not None) :]
        products = recipe(self.costs(step), self.size, self.degree)
        basis = np.empty((len(products) + 1 + 2 * len(shapes), step.now.state.shape[1]))
        bounded = squash(np.array(features.coordinates), self.centre, self.scale, _LIMIT)
        fill_products(bounded, products, basis)
        for i, shape in enumerate(shapes):
            row = len(products) + 1 + 2 * i
            np.multiply(shape, 1 / self.unit, out=basis[row])
            np.multiply(basis[row], bounded[0], out=basis[row + 1])
        if features.regime is not None:
            both = [basis * (1 - features.regime), basis * features.regime]
            basis = np.stack(both, axis=1).reshape(2 * len(basis), -1)
        stacked = [np.array(group).reshape(len(group), basis.shape[1]) for group in shocks]
        return Terms(basis, stacked)

    def rows(self, step: Step) -> Array:
        """The functions of the past."""
        return self.terms(step).basis

    def combine(self, step: Step, coefficients: Array) -> Array:
        """Their sum times `coefficients`."""
        return coefficients @ self.rows(step)
