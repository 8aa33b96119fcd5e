"""The deltas and vegas of many assets from one walk (after Giles and Glasserman 2006).

Given the draws, an asset's path depends on its own spot and volatility alone. So one market with
every spot moved shows how each path follows its own spot, and another does so for volatilities.
The payoff's gradient, on the date when the policy stops, weights those changes asset by asset.
This is the pathwise estimator, at a cost that does not grow with the number of Greeks.
A contract with smoothed triggers has a sweep of its own, in `adjoint_survival.py`.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from engine import martingales
from engine.arrays import Array, Index
from engine.greeks import adjoint_survival, tuning
from engine.greeks.scenarios import entries
from engine.grids.problem import Problem, Step
from engine.interfaces.contract import Date, Snapshot
from engine.interfaces.equity import EquityDynamics
from engine.methods.strategy import Checkpoint, Strategy
from engine.methods.walk import walk
from engine.pricing.records import Fit, FitSize
from engine.pricing.source import GREEKS, Source, centres_of
from engine.pricing.valuation import on_each_grid
from engine.rounds.tally import Tally, total
from engine.schema.models.base import Parameter
from engine.trade.plan import Plan
from engine.trade.trade import Trade

FEWEST_ASSETS = 10
"""With fewer, a walk for each asset costs less than its martingale and controls save."""
_SWEEP_WALKS = 1  # beside the walk out and the gradients
_LEAST_VOLATILITY = 0.01  # to which a bump is scaled, if the asset has less


class _Difference(NamedTuple):
    """A derivative from markets above the request's own: a volatility of nil has none below."""

    share: float  # the bump, over the parameter
    weights: tuple[float, ...]  # of the changes at the bump and at its multiples


_NONE, _TINY = _Difference(0.0, ()), _Difference(tuning.TINY, (1.0,))
_WIDE = _Difference(tuning.MEDIUM, (2.0, -0.5))
"""Where a scheme changes its branch a path jumps, which a tiny bump would meet too seldom."""


def opening_slope(trade: Trade) -> Array | None:
    """That of exercising now, in the log spots."""
    now = Problem(trade.dynamics, trade.contract, [Date(0.0, True)]).opening(1)
    slope = trade.contract.slope(now)
    return None if slope is None else slope[:, 0]


def by_adjoint(trade: Trade) -> tuple[str, ...]:
    """The request's Greeks that are found so."""
    request, assets = trade.request, trade.dynamics.assets
    pathwise = request.method.greek_estimator in ("auto", "pathwise")
    if assets == 1 or trade.certain or not pathwise:
        return ()
    offered = adjoint_survival.offered(trade)
    if not offered and assets >= FEWEST_ASSETS and opening_slope(trade) is not None:
        offered = ("delta", "vega")
    return tuple(name for name in offered if name in request.greeks and entries(trade, name) > 1)


def is_swept(trade: Trade) -> bool:
    """Whether they come from a sweep back through smoothed triggers: see `adjoint_survival.py`."""
    return trade.contract.rising is not None and bool(by_adjoint(trade))


def by_scenarios(trade: Trade) -> tuple[str, ...]:
    """The others, for which each bump is a market of its own."""
    taken = by_adjoint(trade)
    return tuple(name for name in dict.fromkeys(trade.request.greeks) if name not in taken)


class _Market(NamedTuple):
    """One in which a parameter of every asset has moved."""

    problems: list[Problem]
    weights: Array  # (assets, 1): of the change in each log spot, in its derivative


def _at_stops(states: Sequence[Array], stops: Index, assets: int) -> Array:
    """Each path's log spots on the date when it stops."""
    found = states[-1][:assets].copy()
    for date in np.unique(stops[stops < len(states) - 1]):
        found[:, stops == date] = states[date][:assets, stops == date]
    return found


class Adjoint:
    """The Greeks of one fit that `by_adjoint` names."""

    def __init__(self, trade: Trade, plan: Plan, fit: Fit) -> None:
        self.trade, self.names = trade, by_adjoint(trade)
        self.grids, self.size = trade.grids(fit.size.refinement), fit.size
        self.swept = is_swept(trade)
        if self.swept:
            halved = adjoint_survival.halved_opening(self.grids.finest)
            self.grids, fit = replace(self.grids, problems=[halved]), replace(fit, axes=None)
        if not trade.early:  # only the policy is of use
            strategies = [Strategy.empty(problem) for problem in self.grids.problems]
            bare = FitSize(martingales.NONE, 0, fit.size.refinement)
            fit = replace(fit, size=bare, strategies=strategies)
        self.source = Source(trade, plan, replace(fit, use_sequence=True), self.grids.finest)
        self.spots = np.exp(trade.dynamics.initial[: trade.dynamics.assets])
        deviations = self.grids.finest.deviations
        self.volatilities = np.maximum(deviations / trade.maturity**0.5, _LEAST_VOLATILITY)

    def _difference(self, name: str) -> _Difference:
        dynamics = self.trade.dynamics
        if name != "vega":  # it needs no other market where a spot only scales its path
            return _NONE if isinstance(dynamics, EquityDynamics) and dynamics.lognormal else _TINY
        return _TINY if dynamics.gaussian else _WIDE

    @property
    def moved_walks(self) -> int:
        """How many markets there are beside the request's own, or what costs as much."""
        if self.swept:
            return _SWEEP_WALKS
        return sum(len(self._difference(name).weights) for name in self.names)

    @cached_property
    def _markets(self) -> dict[str, list[_Market]]:
        return {name: list(self._moved(name)) for name in self.names}

    def _moved(self, name: str) -> Iterator[_Market]:
        parameter: Parameter = "spot" if name == "delta" else "volatility"
        share, weights = self._difference(name)
        sizes = share * self.units(name)
        for multiple, weight in enumerate(weights, 1):
            model = self.trade.request.model
            for asset, size in enumerate(sizes.tolist()):
                model = model.bumped(parameter, asset, multiple * size)
            dynamics, contract = self.trade.under(model)
            problems = [Problem(dynamics, contract, each.dates) for each in self.grids.problems]
            yield _Market(problems, weight / sizes[:, None])

    def _stopped(self, grid: int, draws: Array) -> tuple[Index, Array, Array]:
        """When each path stops, its log spots then, and the discounted payoff's slope in them."""
        problem = self.grids.problems[grid]
        states, discounts = [problem.opening(draws.shape[2]).state], [1.0]

        def observe(step: Step) -> None:
            states.append(step.then.state)
            discounts.append(discounts[-1] * float(step.move.discount))

        stops = walk(problem, self.source.fit.strategies[grid], draws, observe=observe).stop
        logs = _at_stops(states, stops, len(self.spots))
        slopes = np.empty(logs.shape)
        for date in np.unique(stops):
            paths = stops == date if self.trade.early else slice(None)
            now = Snapshot(problem.dates[date], logs[:, paths], np.empty((0, 0)))
            slope = problem.contract.slope(now)
            assert slope is not None
            slopes[:, paths] = discounts[date] * slope
        return stops, logs, slopes

    def _swept(self, draws: Array) -> dict[str, Array]:
        raised = None
        weights: Array = np.zeros((len(self.spots), 1))
        if "vega" in self.names:
            (raised,), weights = self._markets["vega"][0]
        problem, with_gamma = self.grids.finest, "gamma" in self.names
        return adjoint_survival.derivatives(problem, raised, weights, draws, with_gamma)

    def _derivatives(self, grid: int, draws: Array, checkpoint: Checkpoint) -> dict[str, Array]:
        """Of each path's discounted payoff, as (assets, paths)."""
        if self.swept:
            return self._swept(draws)
        stops, logs, slopes = self._stopped(grid, draws)
        found: dict[str, Array] = {}
        for name, markets in self._markets.items():
            tangents = np.zeros(logs.shape) if markets else 1 / self.spots[:, None]
            for problems, weights in markets:
                checkpoint()
                states = [problems[grid].opening(len(stops)).state]
                for k in range(len(draws)):
                    states.append(problems[grid].move(k, states[-1], draws[k]).state)
                tangents += weights * (_at_stops(states, stops, len(logs)) - logs)
            found[name] = slopes * tangents
        return found

    def _block(self, block: range, checkpoint: Checkpoint) -> Tally:
        source, units = self.source, dict[str, Array]()
        draws, ratio = source.draw((self.trade.seed, GREEKS), block, centres_of(source.fit))
        grids = on_each_grid(self.grids, draws)
        found = [self._derivatives(i, each, checkpoint) for i, each in enumerate(grids)]
        for name in self.names:
            values = [each[name] if ratio is None else ratio * each[name] for each in found]
            for column, rows in self.grids.extrapolated(values).items():
                units |= {f"{name}/{i}/{column}": source.by_unit(row) for i, row in enumerate(rows)}
            largest = (self.units(name)[:, None] * abs(values[0])).max(axis=0)
            units[f"{name}/square"] = source.by_unit(largest * largest)
        return Tally.of(units, draws.shape[2], source.design.replicated)

    def units(self, name: str) -> Array:
        """The parameter of each asset, which makes that Greek an amount of money."""
        by_name = {"delta": self.spots, "gamma": self.spots**2, "vega": self.volatilities}
        return np.asarray(by_name[name])

    def value(self, points: range, checkpoint: Checkpoint) -> Tally:
        """One task."""
        return total(self._block(block, checkpoint) for block in self.source.blocks(points))
