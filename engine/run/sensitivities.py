"""The tasks behind `greeks`: bumped markets valued on the same draws with the same fit."""

import math
from dataclasses import replace
from itertools import takewhile

import numpy as np

from engine.arrays import Array
from engine.methods.likelihood import Opening, retrace
from engine.methods.spline import fit_spline, refit_spline, time_to_boundary
from engine.methods.strategy import Pulse
from engine.plan import Plan
from engine.problem import Problem
from engine.result import Sensitivity
from engine.run.bumps import LOCAL, SCORED, Bump, Bumps, Formula
from engine.run.costs import knots
from engine.run.source import GREEKS, Source, centres_of
from engine.run.state import Batch, Fit
from engine.run.tally import Tally, merged
from engine.run.valuation import Estimator, Walk, fitted_bias, weighted
from engine.trade import Ladder, Trade

_TARGET = 0.006  # standard error over the Greek, so that 2% is over three of them
_THETA_TARGET = 0.02
_DELTA_TARGET = 0.0006
_OPENING_SHARE = 0.3  # of the time to the boundary, for the coarsest grid's first step
_MOST_GRADING = 64


def _grid_error(tally: Tally, formula: Formula, doubt: float) -> float:
    """The time-step bias as a standard error, less what `doubt` errors of its evidence explain."""
    curve, bias = (
        max(abs(tally.mean(name)) - doubt * tally.error(name), 0.0)
        for name in (f"{formula.column}/curve", f"{formula.column}/bias")
    )
    return math.hypot(curve / 3, bias / 2)


def _near_boundary(trade: Trade, fit: Fit) -> tuple[Ladder, Fit]:
    """Shorter first steps for an American whose boundary is near: gamma jumps there, and a grid
    blurs it over one step. The later dates keep their splines."""
    ladder = trade.ladder(fit.effort.refinement)
    if not (trade.contract.anytime and fitted_bias(ladder, fit)):
        return ladder, fit
    first = ladder.problems[-1].spans[0].length
    shortest = _OPENING_SHARE * time_to_boundary(ladder.problems[0], fit.strategies[0])
    if shortest >= first:
        return ladder, fit
    graded, strategies = trade.graded(ladder, max(shortest, first / _MOST_GRADING)), []
    for new, old, fitted in zip(graded.problems, ladder.problems, fit.strategies, strict=True):
        pairs = zip(new.dates[:0:-1], old.dates[:0:-1], strict=False)
        kept = sum(
            1 for _ in takewhile(lambda pair: math.isclose(pair[0].time, pair[1].time), pairs)
        )
        strategies.append(fit_spline(new, knots(fit.effort.tier), lambda: None, fitted, kept))
    return graded, replace(fit, strategies=strategies)


class Sensitivities:
    """The Greeks of one fit."""

    def __init__(self, trade: Trade, plan: Plan, fit: Fit) -> None:
        self.ladder, fit = _near_boundary(trade, fit)
        self.trade, self.fit = trade, fit
        self.problem = self.ladder.problems[0]
        if trade.certain:  # vega is then the only Greek with noise, and it is odd in the draws
            plan = replace(plan, antithetic=True)
        # What a regression leaves in a difference is smooth, and mostly due to the first step.
        even = replace(fit, even=fit.effort.martingale != "spline")
        self.source = Source(
            trade, plan, even, self.problem, "sequential" if fit.hedged else "bridge"
        )
        self.bumps = Bumps(trade, self.ladder, fit)
        self.formulas = self.bumps.formulas
        self._estimators: dict[Bump | None, Estimator] = {}

    def refits(self, bump: Bump) -> bool:
        """Whether the scenario gets a spline of its own: it is cheap, and removes the noise."""
        spline = self.fit.effort.martingale == "spline" and not self.fit.training_paths
        return spline and bump.parameter in ("volatility", "rate")

    def _scenario(self, bump: Bump | None) -> Estimator:
        if bump not in self._estimators:
            problems, fit = self.bumps.problems(bump) if bump else self.ladder.problems, self.fit
            if bump and self.refits(bump):
                fit = replace(fit, strategies=list(map(refit_spline, problems, fit.strategies)))
            self._estimators[bump] = Estimator(self.ladder, fit, problems)
        return self._estimators[bump]

    def _reopened(self, opening: Opening, other: Problem, ratio: Array | None) -> Walk:
        payout, change, shift = opening.retaken(other, not self.bumps.shifts_hedge)
        weight = 1.0 if ratio is None else ratio
        return Walk(payout, weighted(payout, weight * change, self.fit.hedged) + weight * shift, [])

    def _rewalked(
        self, bump: Bump, grid: int, draws: Array, ratio: Array | None, base: Walk
    ) -> Walk:
        scenario = self._scenario(bump)
        if bump.estimator in SCORED:
            grids = self.ladder.problems[grid], scenario.problems[grid]
            draws, change = retrace(*grids, draws, bump.parameter in LOCAL)
            ratio = change if ratio is None else ratio * change
        stops = None if bump.estimator == "bump" else base.payout.stop
        return scenario.walk(grid, draws, ratio, stops=stops)

    def _block(self, draws: Array, ratio: Array | None, pulse: Pulse) -> dict[str, Array]:
        base = self._scenario(None)
        grids = base.grids(draws)
        walks = [base.walk(i, each, ratio) for i, each in enumerate(grids)]
        values: dict[Bump | None, dict[str, Array]] = {None: base.columns(walks)}
        openings: list[Opening] = []
        for bump in self.bumps.scenarios:
            pulse()
            scenario = self._scenario(bump)
            if bump.estimator in SCORED and bump.parameter in LOCAL and self.bumps.reopens:
                walked = zip(base.problems, self.fit.strategies, grids, walks, strict=False)
                openings = openings or [Opening(p, s, d, w.payout) for p, s, d, w in walked]
                pairs = zip(openings, scenario.problems, strict=False)
                bumped = [self._reopened(each, other, ratio) for each, other in pairs]
            else:
                bumped = [
                    self._rewalked(bump, i, each, ratio, walks[i]) for i, each in enumerate(grids)
                ]
            values[bump] = scenario.columns(bumped)
        nothing = np.zeros(draws.shape[2])
        return {
            f"{formula.column}/{name}": sum(
                (c * values[b][name] for b, c in formula.terms.items()), nothing
            )
            for formula in self.formulas
            for name in values[None]
            if name in ("value", "curve", "bias")
        }

    def value(self, points: range, pulse: Pulse) -> Batch:
        """One task."""
        source, tallies = self.source, []
        stream = (self.trade.seed, GREEKS)
        for block in source.blocks(points):
            draws, ratio = source.draw(stream, block, centres_of(self.fit))
            units = {n: source.by_unit(v) for n, v in self._block(draws, ratio, pulse).items()}
            tallies.append(Tally.of(units, draws.shape[2], source.design.replicated, np.empty(0)))
        tally = merged(tallies)
        assert tally is not None
        return Batch(tally)

    def shortfall(self, tally: Tally, tolerance: float) -> tuple[float, float]:
        """How many times its target the worst sampling error is, and the worst time-step error.

        A Greek near zero need only be good enough to move the price by its `tolerance`.
        """
        noise = grid = 0.0
        for formula in self.formulas:
            value = abs(tally.mean(f"{formula.column}/value"))
            share = _THETA_TARGET if formula.name == "theta" else _TARGET
            target = max(share * value, tolerance / formula.move / 2, 1e-300)
            if formula.name == "delta":
                target = min(target, _DELTA_TARGET * max(value, 1.0))
            noise = max(noise, tally.error(f"{formula.column}/value") / target)
            grid = max(grid, _grid_error(tally, formula, 2.0) / target)
        return noise, grid

    def _of_exercise(self, formula: Formula) -> float:
        total = 0.0
        for bump, coefficient in formula.terms.items():
            problem = self.bumps.problems(bump, 1)[0] if bump else self.problem
            value = problem.contract.holder(problem.opening(1))
            total += coefficient * (0.0 if value is None else float(value[0]))
        return total

    def report(self, tally: Tally | None, price: float) -> dict[str, Sensitivity]:
        """With no tally, those of exercising now. Errors include the formula's and the grid's."""
        found: dict[str, list[tuple[float, float]]] = {}
        for formula in self.formulas:
            if tally is None:
                value, error = self._of_exercise(formula), 0.0
            else:
                value, noise = (
                    read(f"{formula.column}/value") for read in (tally.mean, tally.error)
                )
                error = math.hypot(
                    noise, _grid_error(tally, formula, 1.0), formula.truncation * value
                )
            rounding = 1e-15 * price * sum(map(abs, formula.terms.values()))
            found.setdefault(formula.name, []).append((value, error + rounding))
        return {
            name: Sensitivity(value=[v for v, _ in pairs], std_error=[e for _, e in pairs])
            if len(pairs) > 1
            else Sensitivity(value=pairs[0][0], std_error=pairs[0][1])
            for name, pairs in found.items()
        }
