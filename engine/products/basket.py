"""Options on an average, a geometric mean or a spread of several assets."""

import math
from collections.abc import Mapping, Sequence
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from engine.arrays import Array
from engine.models.base import Dynamics, Move
from engine.products.base import Date, Snapshot
from engine.products.extreme import ExtremeOption
from engine.products.features import Features, Ridge, Slope, Twin, distance
from engine.products.option import Option, OptionTerms
from engine.schema.clock import Clock
from engine.schema.errors import refuse
from engine.schema.fields import MAX_AMOUNT, Number


class Basket(OptionTerms):
    """A call or put on several assets."""

    type: Literal["basket"]
    strike: Annotated[Number, Field(ge=-MAX_AMOUNT, le=MAX_AMOUNT)] = Field(
        description="The strike; it may be negative where the basket can be."
    )
    aggregate: Literal["average", "geometric", "max", "min", "spread"] = Field(
        description="How the spots combine; a spread is the first less the second."
    )
    weights: tuple[Annotated[Number, Field(ge=-1e6, le=1e6)], ...] | None = Field(
        default=None,
        description="For `average` and `geometric`; equal by default. They are used as given.",
    )

    def _weights(self, clock: Clock, assets: int) -> Array:
        if self.aggregate == "spread" and assets != 2:
            raise refuse("/product/aggregate", f"A spread needs 2 assets; the model has {assets}")
        if self.weights is None:
            return np.array([1.0, -1.0] if self.aggregate == "spread" else [1 / assets] * assets)
        if self.aggregate not in ("average", "geometric"):
            raise refuse("/product/weights", f"A `{self.aggregate}` basket has no weights")
        if len(self.weights) != assets or not any(self.weights):
            raise refuse("/product/weights", f"Give {assets} weights, not all zero")
        if abs(sum(self.weights) - 1) > 1e-3:
            clock.warn("weights_not_normalised", f"The weights sum to {sum(self.weights):g}.")
        return np.array(self.weights, dtype=float)

    def resolve(self, clock: Clock, dynamics: Dynamics) -> Option:
        """See `Product.resolve`."""
        weights = self._weights(clock, dynamics.assets)
        if self.strike < 0 and (weights.min() >= 0 or self.aggregate == "geometric"):
            raise refuse("/product/strike", "This basket is positive, so its strike must be")
        if self.aggregate in ("max", "min"):
            return ExtremeOption(self, self.strike, clock, dynamics, self.aggregate == "max")
        kind = GeometricOption if self.aggregate == "geometric" else SumOption
        return kind(self, clock, dynamics, weights)


class WeightedOption(Option):
    """An option on a weighted combination of the assets."""

    def __init__(self, terms: Basket, clock: Clock, dynamics: Dynamics, weights: Array) -> None:
        super().__init__(terms, terms.strike, clock, dynamics)
        self.weights = weights

    def padded(self, state: Array) -> Array:
        """The weights as a column, with zeros for hidden factors."""
        return np.append(self.weights, np.zeros(len(state) - len(self.weights)))[:, None]


class GeometricOption(WeightedOption):
    """On the product of the spots, each to the power of its weight."""

    def __init__(self, terms: Basket, clock: Clock, dynamics: Dynamics, weights: Array) -> None:
        super().__init__(terms, clock, dynamics, weights)
        self.direction = weights
        self.landmarks = self.log_strike
        level = float(weights @ np.log(self.dynamics.spots))
        if abs(level) > 60:
            raise refuse("/product/weights", "With these powers the basket is out of range")
        self.size = max(self.strike, math.exp(level))

    def underlying(self, now: Snapshot) -> Array:
        """The geometric mean."""
        return np.asarray(np.exp(self.weights @ now.state[: len(self.weights)]))

    def features(self, now: Snapshot, move: Move, then: Date) -> Features:
        """One ridge, along the weights."""
        weights = self.padded(now.state)
        sd, normal = move.along(weights)
        level, mean = weights[:, 0] @ now.state, weights[:, 0] @ move.mean
        kinks = [distance(strike, mean, sd) for strike in self.log_strike]
        return Features([level], [1.0], [Ridge(normal, np.exp(level) * sd, kinks)])

    def twins(self) -> Sequence[Twin]:
        """Its own European."""
        return [Twin({self.maturity: self.weights[None]}, self.strike, self.sign, geometric=True)]


class SumOption(WeightedOption):
    """On a weighted sum of the spots."""

    def __init__(self, terms: Basket, clock: Clock, dynamics: Dynamics, weights: Array) -> None:
        super().__init__(terms, clock, dynamics, weights)
        self.size = max(abs(self.strike), float(abs(weights) @ self.dynamics.spots))

    def underlying(self, now: Snapshot) -> Array:
        """The sum."""
        return np.asarray(self.weights @ now.spots[: len(self.weights)])

    def features(self, now: Snapshot, move: Move, then: Date) -> Features:
        """The sum moves along its present value weights, with a volatility that they set."""
        weights = self.padded(now.state)
        forwards = weights * np.exp(move.mean + move.sd * move.sd / 2)
        sd, normal = move.along(forwards)
        forward, gross = forwards.sum(axis=0), np.abs(forwards).sum(axis=0)
        level = self.underlying(now)
        spread = np.maximum(sd, 1e-9 * gross)

        def smoothed(state: Array, blur: float) -> Slope:
            values = weights * np.exp(state)
            width = spread * (math.sqrt(blur) / 1.7)  # the logistic nearest to a normal
            odds = np.clip(self.sign * (values.sum(axis=0) - self.strike) / width, -40, 40)
            share = 1 / (1 + np.exp(-odds))
            gradient = (self.sign * share) * values
            return Slope(gradient, gradient, share * (1 - share) / width, values)

        ridges = [Ridge(normal, sd, [distance(self.strike, forward, sd)])]
        # What moves the mix, and with it the volatility, without moving the sum.
        mix = forwards * (move.correlation @ (forwards * move.sd)) * move.sd / spread**2
        mix_sd, mix_normal = move.along(mix - forwards * (mix.sum(axis=0) / gross))
        ridges.append(Ridge(mix_normal, sd * mix_sd, rank=1))
        coordinates = [level, sd / gross, (forward - level) / gross]
        if self.weights.min() < 0:
            coordinates = [level / gross, np.log(gross), coordinates[2]]
        return Features(coordinates, [1.0, 2.0, 4.0], ridges, smoothed)

    def twins(self) -> Sequence[Twin]:
        """The geometric basket that touches the sum at the forwards.

        With a short leg it is the ratio of the two legs, each with its share of the strike.
        """
        forwards = self.dynamics.forward(self.maturity)
        values = self.weights * forwards
        long = float(values[values > 0].sum()) + max(-self.strike, 0.0)
        short = max(self.strike, 0.0) - float(values[values < 0].sum())
        if long <= 0 or short <= 0:
            return ()
        powers = values / np.where(values > 0, long, short)
        offset = math.log(long) - float(powers @ np.log(forwards))
        return [Twin({self.maturity: powers[None]}, short, self.sign, offset, geometric=True)]

    def linear_part(self) -> Mapping[float, Array]:
        """The sum at maturity."""
        return {self.maturity: self.weights}
