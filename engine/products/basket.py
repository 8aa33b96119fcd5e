"""Options on an average, a geometric mean or a spread of several assets."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from engine.arrays import Array
from engine.interfaces.contract import Date, Snapshot
from engine.interfaces.coordinates import WeightedLogs
from engine.interfaces.dynamics import Dynamics, Move
from engine.interfaces.features import Features, Proxy, Ridge, Slope, along, distance
from engine.products.extreme import ExtremeOption
from engine.products.option import Option
from engine.schema.clock import Clock
from engine.schema.errors import refuse
from engine.schema.products.basket import Basket


class WeightedOption(Option):
    """An option on a weighted combination of the assets."""

    def __init__(self, terms: Basket, clock: Clock, dynamics: Dynamics, weights: Array) -> None:
        super().__init__(terms, terms.strike, clock, dynamics)
        self.weights, self.logs = weights, WeightedLogs(weights)


class GeometricOption(WeightedOption):
    """On the product of the spots, each to the power of its weight."""

    def __init__(self, terms: Basket, clock: Clock, dynamics: Dynamics, weights: Array) -> None:
        super().__init__(terms, clock, dynamics, weights)
        # Unless returns are the same from every state, the value depends on each spot.
        if self.dynamics.lognormal or weights.tolist() == [1.0]:
            self.direction = weights
        self.landmarks = self.log_strike
        level = float(weights @ np.log(self.dynamics.spots))
        if abs(level) > 60:
            raise refuse("/product/weights", "With these powers the basket is out of range")
        self.size = max(self.strike, math.exp(level))

    def underlying(self, now: Snapshot) -> Array:
        """The geometric mean."""
        return np.asarray(np.exp(self.logs.of(now.state)))

    def slope(self, now: Snapshot) -> Array:
        return self.chained(now, self.weights[:, None] * self.underlying(now))

    def features(self, now: Snapshot, move: Move, then: Date) -> Features:
        """One ridge, along the weights."""
        return along(self.logs, now.state, move, self.underlying(now), self.log_strike)

    def proxies(self) -> Sequence[Proxy]:
        """Its own European."""
        return [Proxy({self.maturity: self.weights[None]}, self.strike, self.sign, geometric=True)]


class SumOption(WeightedOption):
    """On a weighted sum of the spots."""

    def __init__(self, terms: Basket, clock: Clock, dynamics: Dynamics, weights: Array) -> None:
        super().__init__(terms, clock, dynamics, weights)
        self.size = max(abs(self.strike), float(abs(weights) @ self.dynamics.spots))

    def underlying(self, now: Snapshot) -> Array:
        """The sum."""
        return np.asarray(self.weights @ now.spots[: len(self.weights)])

    def slope(self, now: Snapshot) -> Array:
        return self.chained(now, self.weights[:, None] * now.spots[: len(self.weights)])

    def features(self, now: Snapshot, move: Move, then: Date) -> Features:
        """The sum moves along its present value weights, with a volatility that they set."""
        weights = self.logs.gradient(now.state)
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

    def proxies(self) -> Sequence[Proxy]:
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
        return [Proxy({self.maturity: powers[None]}, short, self.sign, offset, geometric=True)]

    def linear_part(self) -> Mapping[float, Array]:
        """The sum at maturity."""
        return {self.maturity: self.weights}


def resolve(terms: Basket, clock: Clock, dynamics: Dynamics) -> Option:
    """The option on that aggregate."""
    weights = terms.checked_weights(clock, dynamics.assets)
    if terms.strike < 0 and (weights.min() >= 0 or terms.aggregate == "geometric"):
        raise refuse("/product/strike", "This basket is positive, so its strike must be")
    if terms.aggregate in ("max", "min"):
        return ExtremeOption(terms, terms.strike, clock, dynamics, terms.aggregate == "max")
    kind = GeometricOption if terms.aggregate == "geometric" else SumOption
    return kind(terms, clock, dynamics, weights)
