"""The tasks behind `greeks`: bumped markets valued on the same draws with the same fit."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import takewhile

import numpy as np

from engine.arrays import Array
from engine.methods.likelihood import Opening, retrace
from engine.methods.spline import boundary_distance, fit_spline, refit_spline
from engine.methods.strategy import Pulse, walk
from engine.plan import Plan
from engine.problem import Problem
from engine.run.bracket import intrinsic_value
from engine.run.bumps import LOCAL, SCORED, Bump, Bumps, Formula, Terms
from engine.run.costs import knots
from engine.run.source import GREEKS, Source, centres_of
from engine.run.state import Batch, Fit
from engine.run.tally import Tally, merged
from engine.run.valuation import Estimator, Walk, fitted_bias, weighted
from engine.schema.result import Sensitivity
from engine.trade import Ladder, Trade

_TARGET = 0.006  # standard error over the Greek, so that 2% is over three of them
_THETA_TARGET = 0.02
_DELTA_TARGET = 0.0006
_BOUNDARY_SHIFT = 0.58  # in deviations of a step (Broadie, Glasserman and Kou 1997)
_BLUR = 0.35  # set from the true errors of Heston puts in their Black-Scholes limit
_OPENING_SHARE = 0.3  # of the time to diffuse to the boundary: the coarsest grid's first step


def _columns(estimator: Estimator, walks: Sequence[Walk], ratio: Array | None) -> dict[str, Array]:
    cash = walks[0].payout.cash
    return {**estimator.columns(walks), "plain": cash if ratio is None else ratio * cash}


def _noise(tally: Tally, formula: Formula) -> float:
    """A control may match all paths that were drawn, and still fail on the next."""
    unseen = 2 * math.sqrt(tally.mean(f"{formula.column}/square")) / tally.paths
    return math.hypot(tally.error(f"{formula.column}/value"), unseen)


def _evident(tally: Tally, column: str, doubt: float) -> float:
    """The size of a column's mean, less what `doubt` standard errors explain."""
    return max(abs(tally.mean(column)) - doubt * tally.error(column), 0.0)


def _regridded(trade: Trade, fit: Fit) -> tuple[Ladder, Fit]:
    """Shorter first steps for an American whose boundary is near: gamma jumps there, and a grid
    blurs it over one step. The later dates keep their splines."""
    ladder = trade.ladder(fit.effort.refinement)
    if not (trade.contract.anytime and fitted_bias(ladder, fit)):
        return ladder, fit
    finest, fitted = ladder.problems[0], fit.strategies[0]
    deviations = boundary_distance(finest, fitted) / max(finest.outline.sds[0].max(), 1e-9)
    # The true boundary lies further into the region of exercise than the grid's.
    side = -1 if intrinsic_value(trade) > fitted.in_sample else 1
    gap = side * math.sqrt(max(deviations**2 - 1, 0.0))
    deviations = min(deviations, max(_BOUNDARY_SHIFT + gap, 0.1))
    shortest = max(_OPENING_SHARE * deviations**2 * finest.lengths[0], finest.lengths.max() / 64)
    graded, strategies = trade.graded(fit.effort.refinement, shortest), []
    if graded is ladder:
        return ladder, fit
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
        self.ladder, fit = _regridded(trade, fit)
        self.trade, self.fit = trade, fit
        self.graded = fitted_bias(self.ladder, fit)
        self.problem = self.ladder.problems[0]
        self.bumps = Bumps(trade, self.ladder, fit)
        self.formulas = self.bumps.formulas
        if trade.certain:  # vega is then the only Greek with noise, and it is odd in the draws
            plan = replace(plan, antithetic=True)
        # What a regression leaves in a difference is smooth, and mostly due to the first step.
        even = replace(fit, even=fit.effort.martingale != "spline")
        self.source = Source(
            trade, plan, even, self.problem, "sequential" if fit.hedged else "bridge"
        )
        self._estimators: dict[Bump | None, Estimator] = {}

    def refits(self, bump: Bump) -> bool:
        """Whether the scenario gets a spline of its own: it is cheap, and removes the noise."""
        return self.bumps.exact_fit and bump.parameter in ("volatility", "rate")

    def _scenario(self, bump: Bump | None) -> Estimator:
        if bump not in self._estimators:
            problems, fit = self.bumps.problems(bump) if bump else self.ladder.problems, self.fit
            if bump and self.refits(bump):
                fit = replace(fit, strategies=list(map(refit_spline, problems, fit.strategies)))
            self._estimators[bump] = Estimator(self.ladder, fit, problems)
        return self._estimators[bump]

    def _opening(self, grid: int, draws: Array, base: Walk) -> Opening:
        problem, strategy = self.ladder.problems[grid], self.fit.strategies[grid]
        until = self.bumps.until and self.bumps.until * problem.steps // self.problem.steps
        payout = walk(problem, strategy, draws, until=until) if until else base.payout
        return Opening(problem, strategy, draws, payout)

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

    def _block(
        self, names: Collection[str], draws: Array, ratio: Array | None, pulse: Pulse
    ) -> dict[str, Array]:
        base = self._scenario(None)
        grids = base.grids(draws)
        walks = [base.walk(i, each, ratio) for i, each in enumerate(grids)]
        values: dict[Bump | None, dict[str, Array]] = {None: _columns(base, walks, ratio)}
        openings: list[Opening] = []
        for bump in self.bumps.scenarios(names):
            pulse()
            scenario = self._scenario(bump)
            if self.bumps.reopened(bump):
                openings = openings or [
                    self._opening(i, grids[i], each) for i, each in enumerate(walks)
                ]
                pairs = zip(openings, scenario.problems, strict=False)
                bumped = [self._reopened(each, other, ratio) for each, other in pairs]
            else:
                bumped = [
                    self._rewalked(bump, i, each, ratio, walks[i]) for i, each in enumerate(grids)
                ]
            values[bump] = _columns(scenario, bumped, ratio)

        def combined(terms: Terms, name: str) -> Array:
            return sum((c * values[b][name] for b, c in terms.items()), np.zeros(draws.shape[2]))

        columns = {}
        for formula in (each for each in self.formulas if each.name in names):
            for name in ("value", "slope", "curve", "bias"):
                if name in values[None]:
                    columns[f"{formula.column}/{name}"] = combined(formula.terms, name)
            if self.fit.controls:
                columns[f"{formula.column}/square"] = combined(formula.terms, "plain") ** 2
            if formula.check:
                columns[f"{formula.column}/bend"] = combined(formula.check, "value")
        return columns

    def value(self, names: Collection[str], points: range, pulse: Pulse) -> Batch:
        """One task, for the Greeks of these names."""
        source, tallies = self.source, []
        stream = (self.trade.seed, GREEKS)
        for block in source.blocks(points):
            draws, ratio = source.draw(stream, block, centres_of(self.fit))
            units = {
                n: source.by_unit(v) for n, v in self._block(names, draws, ratio, pulse).items()
            }
            tallies.append(Tally.of(units, draws.shape[2], source.design.replicated, np.empty(0)))
        tally = merged(tallies)
        assert tally is not None
        return Batch(tally)

    def shortfall(self, name: str, tally: Tally, tolerance: float) -> tuple[float, float]:
        """How many times its target a Greek's sampling error is, and its time-step error.

        A Greek near zero need only be good enough to move the price by its `tolerance`.
        """
        noise = grid = 0.0
        for formula in (each for each in self.formulas if each.name == name):
            value = abs(tally.mean(f"{formula.column}/value"))
            share = _THETA_TARGET if formula.name == "theta" else _TARGET
            target = max(share * value, tolerance / formula.move / 2, 1e-300)
            if formula.name == "delta":
                target = min(target, _DELTA_TARGET * max(value, 1.0))
            noise = max(noise, _noise(tally, formula) / target)
            grid = max(grid, self._grid_error(tally, formula, 2.0) / target)
        return noise, grid

    def _of_exercise(self, formula: Formula) -> float:
        total = 0.0
        for bump, coefficient in formula.terms.items():
            problem = self.bumps.problems(bump)[0] if bump else self.problem
            value = problem.contract.holder(problem.opening(1))
            total += coefficient * (0.0 if value is None else float(value[0]))
        return total

    def _grid_error(self, tally: Tally, formula: Formula, doubt: float) -> float:
        """The time-step bias as a standard error."""
        column, share = formula.column, 1 / 3
        curve, bias = (_evident(tally, f"{column}/{name}", doubt) for name in ("curve", "bias"))
        slope = tally.mean(f"{column}/slope")
        if not self.trade.dynamics.exact and self.ladder.order == 1 and slope:
            # At a kink in a scheme's coefficients the differences fall by less than half.
            fall = 2 - tally.mean(f"{column}/curve") / slope
            share = 1 / max(3 * (fall - 1), 0.5) if 1 < fall < 2 else share
        return math.hypot(share * curve, bias / 2)

    def _blur(self, formula: Formula, tally: Tally, priced: Tally) -> float:
        """What an American's first steps hide, if they are not graded and its boundary is near."""
        if self.graded or not (self.trade.contract.anytime and self.trade.early):
            return 0.0
        # The grid's shortfall over a step is about a quarter of what waiting a step loses.
        loss, step = 4 * abs(priced.mean("slope")), self.problem.lengths.max()
        move = self.bumps.step_move(formula.asset)
        local = {"delta": loss / move / 2, "gamma": 2 * loss / move**2, "theta": loss / step}
        own = 2 * abs(tally.mean(f"{formula.column}/slope"))
        return _BLUR * float(priced.stops[:3].sum()) * math.hypot(local.get(formula.name, 0.0), own)

    def report(
        self, tallies: Mapping[str, Tally], priced: Tally, price: float
    ) -> dict[str, Sensitivity]:
        """With no tallies, those of exercising now. Errors include the formula's and the grid's."""
        found: dict[str, list[tuple[float, float]]] = {}
        for formula in self.formulas:
            if (tally := tallies.get(formula.name)) is None:
                value, error = self._of_exercise(formula), 0.0
            else:
                value, noise = tally.mean(f"{formula.column}/value"), _noise(tally, formula)
                bend = _evident(tally, f"{formula.column}/bend", 2.0)
                truncation = max(formula.truncation * abs(value), bend)
                grid = self._grid_error(tally, formula, 1.0), self._blur(formula, tally, priced)
                error = math.hypot(noise, truncation, *grid)
            # A certain price is a difference of amounts that may be much larger.
            amount = max(price, 10 * self.trade.contract.size * self.trade.certain)
            rounding = 1e-15 * amount * sum(map(abs, formula.terms.values()))
            found.setdefault(formula.name, []).append((value, error + rounding))
        return {
            name: Sensitivity(value=[v for v, _ in pairs], std_error=[e for _, e in pairs])
            if len(pairs) > 1
            else Sensitivity(value=pairs[0][0], std_error=pairs[0][1])
            for name, pairs in found.items()
        }
