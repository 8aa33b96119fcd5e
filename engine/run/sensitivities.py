"""Greeks, as differences between bumped markets valued on the same draws with the same fit.

The three estimators differ in what the bump leaves alone: the draws and the exercise dates
(`pathwise`), the draws and the policy (`bump`), or the path itself (`likelihood_ratio`).
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from engine.arrays import Array
from engine.errors import RequestError
from engine.methods.likelihood import has_density, retrace
from engine.methods.spline import refit_spline
from engine.methods.strategy import Pulse
from engine.models.base import Parameter
from engine.plan import Plan
from engine.problem import Problem
from engine.result import Sensitivity
from engine.run.source import GREEKS, Source, centres_of
from engine.run.state import Batch, Fit
from engine.run.tally import Tally, merged
from engine.run.valuation import Estimator
from engine.trade import Trade

# Bumps, as shares of a parameter's natural move: small enough that the difference formula errs
# by less than the noise, and otherwise as large as possible, since noise grows as they shrink.
_WIDEST, _WIDE, _MEDIUM, _TINY = 0.16, 0.06, 0.02, 1e-6
_TARGET = 0.006  # standard error over the Greek, so that 2% is over three of them
_THETA_TARGET = 0.02
_DELTA_TARGET = 0.0006
_PARAMETERS: dict[str, Parameter | Literal["time"]] = {
    "delta": "spot",
    "gamma": "spot",
    "vega": "volatility",
    "rho": "rate",
    "theta": "time",
}


@dataclass(frozen=True)
class Bump:
    """One scenario."""

    parameter: Parameter | Literal["time"]
    asset: int
    size: float
    estimator: str


@dataclass(frozen=True)
class Formula:
    """One Greek as a combination of scenarios; None is the request's own market."""

    name: str
    asset: int
    estimator: str
    terms: dict[Bump | None, float]
    move: float  # a typical change of the parameter, squared for gamma
    truncation: float  # the formula's relative error, roughly

    @property
    def column(self) -> str:
        """Its name in a tally."""
        return f"{self.name}/{self.asset}"


def _grid_error(tally: Tally, formula: Formula, doubt: float) -> float:
    """The time-step bias as a standard error, less what `doubt` errors of its evidence explain."""
    curve, bias = (
        max(abs(tally.mean(name)) - doubt * tally.error(name), 0.0)
        for name in (f"{formula.column}/curve", f"{formula.column}/bias")
    )
    return math.hypot(curve / 3, bias / 2)


class Sensitivities:
    """The Greeks of one fit."""

    def __init__(self, trade: Trade, plan: Plan, fit: Fit) -> None:
        self.trade, self.fit = trade, fit
        self.ladder = trade.ladder(fit.effort.refinement)
        self.problem = self.ladder.problems[0]
        if trade.certain:  # vega is then the only Greek with noise, and it is odd in the draws
            plan = replace(plan, antithetic=True)
        # What a regression leaves in a difference is smooth, and mostly due to the first step.
        even = replace(fit, even=fit.effort.martingale != "spline")
        self.source = Source(trade, plan, even, "sequential" if fit.hedged else "bridge")
        self.formulas = [
            self._formula(name, asset)
            for name in dict.fromkeys(trade.request.greeks)
            for asset in range(self._count(name))
        ]
        bumps = (bump for formula in self.formulas for bump in formula.terms if bump)
        self.bumps = list(dict.fromkeys(bumps))
        self._estimators: dict[Bump | None, Estimator] = {}

    def _count(self, name: str) -> int:
        model = self.trade.request.model
        if name == "vega" and model.assets > 1:  # one term structure may serve all assets
            shared = model.bumped("volatility", 0, 1.0) == model.bumped("volatility", 1, 1.0)
            return 1 if shared else model.assets
        return model.assets if name in ("delta", "gamma") else 1

    @cached_property
    def _has_density(self) -> bool:
        return has_density(self.problem)

    def _estimator_for(self, name: str) -> str:
        chosen, martingale = self.trade.request.method.greek_estimator, self.fit.effort.martingale
        if self.trade.certain:
            return "pathwise"
        if chosen == "likelihood_ratio" or (chosen == "entropy" and name == "delta"):
            return chosen
        # A payoff has no second derivative, and a count of jumps no derivative in time.
        differentiable = name != "gamma" and (name != "theta" or self.trade.dynamics.continuous)
        if chosen in ("bump", "pathwise"):
            return chosen if differentiable else "bump"
        smooth = self.trade.contract.continuous
        # The score is noisy on a raw payoff, but gamma has no pathwise estimator to prefer.
        scored = martingale == "spline" or not (smooth or self.trade.early)
        paired = name in ("delta", "gamma") and "gamma" in self.trade.request.greeks
        if (
            scored or (paired and martingale == "none" and not self.trade.early)
        ) and self._has_density:
            return "likelihood_ratio"
        european = martingale == "none" and not self.trade.early
        return "pathwise" if european and smooth and differentiable else "bump"

    def _moves(self, parameter: str, asset: int) -> tuple[float, float]:
        """A typical change of the parameter until maturity, and over the first step."""
        problem, maturity = self.problem, self.trade.contract.maturity or 1.0
        first = int(np.argmax(problem.lengths > 0))
        sds = problem.outline.sds[:, asset]
        deviation = max(float(np.linalg.norm(sds)), 1e-4)
        if parameter == "time":
            return maturity, float(self.ladder.problems[0].lengths[first])
        if parameter == "spot":
            spot, watch = math.exp(problem.dynamics.initial[asset]), self.trade.contract.watch
            reach = min(deviation, 1.0)
            if watch:  # no bump may cross the barrier
                reach = min(reach, abs(watch.level - problem.dynamics.initial[0]) / (2 * _WIDEST))
            return spot * reach, spot * min(max(sds[first], 1e-4), reach)
        volatility = deviation / math.sqrt(maturity)
        if parameter == "volatility":
            return volatility, volatility / math.sqrt(problem.steps)
        whole = (
            min(deviation / maturity, 1 / maturity)
            if problem.dynamics.logarithmic
            else min(deviation, 1 / maturity)
        )
        return whole, whole if problem.dynamics.logarithmic else max(sds[first], 1e-6)

    def _formula(self, name: str, asset: int) -> Formula:
        parameter, estimator = _PARAMETERS[name], self._estimator_for(name)
        whole, first = self._moves(parameter, asset)
        drift = self.fit.drift
        # Far out of the money the price changes over a fraction of the usual move.
        steep = max(float(np.linalg.norm(drift.centres, axis=1).max()), 1.0) if drift else 1.0
        rough = self.fit.effort.martingale != "none"  # a martingale has small jumps of its own
        share = _WIDEST if name == "gamma" else _WIDE if name == "delta" else _MEDIUM
        scale = first if parameter == "time" else whole
        if estimator in ("likelihood_ratio", "entropy"):
            share, scale = (0.005 if parameter == "spot" else _TINY), first
        elif estimator == "pathwise" and name != "gamma" and not rough:
            share = _TINY
        elif parameter != "spot" and not self.trade.contract.continuous:
            share = _WIDE
        size = share * scale / steep ** (2 if parameter in ("volatility", "time") else 1)
        up, down = (Bump(parameter, asset, s, estimator) for s in (size, -size))
        terms: dict[Bump | None, float]
        if parameter == "time" and self.trade.contract.maturity == 0:
            terms = {}
        elif name == "gamma":
            terms = {up: size**-2, None: -2 * size**-2, down: size**-2}
        elif share > _TINY and self._possible(down) and self._possible(up):
            terms = {up: 0.5 / size, down: -0.5 / size}
        else:
            side = up if self._possible(up) else down
            terms = {side: 1 / side.size, None: -1 / side.size}
        central = name == "gamma" or None not in terms
        move = whole**2 if name == "gamma" else whole
        return Formula(name, asset, estimator, terms, move, share**2 / 6 if central else share)

    def _possible(self, bump: Bump) -> bool:
        if bump.parameter == "volatility" and bump.size < 0 and self.trade.dynamics.certain:
            return False
        try:
            self._problems(bump, 1)
        except RequestError:
            return False
        return True

    def _problems(self, bump: Bump, count: int | None = None) -> list[Problem]:
        problems = self.ladder.problems[:count]
        if bump.parameter == "time":
            return [problem.aged(bump.size) for problem in problems]
        model = self.trade.request.model.bumped(bump.parameter, bump.asset, bump.size)
        dynamics, contract = self.trade.under(model)
        if dynamics.logarithmic:  # an option's terms, and its side of a barrier, stay as they are
            contract = self.trade.contract
        return [Problem(dynamics, contract, problem.dates) for problem in problems]

    def refits(self, bump: Bump) -> bool:
        """Whether the scenario gets a spline of its own: it is cheap, and removes the noise."""
        spline = self.fit.effort.martingale == "spline" and not self.fit.training_paths
        return spline and bump.parameter in ("volatility", "rate")

    def _scenario(self, bump: Bump | None) -> Estimator:
        if bump not in self._estimators:
            problems, fit = self._problems(bump) if bump else self.ladder.problems, self.fit
            if bump and self.refits(bump):
                fit = replace(fit, strategies=list(map(refit_spline, problems, fit.strategies)))
            self._estimators[bump] = Estimator(self.ladder, fit, problems)
        return self._estimators[bump]

    def _block(self, draws: Array, ratio: Array | None, pulse: Pulse) -> dict[str, Array]:
        base = self._scenario(None)
        grids = base.grids(draws)
        walks = [base.walk(i, each, ratio) for i, each in enumerate(grids)]
        values: dict[Bump | None, dict[str, Array]] = {None: base.columns(walks)}
        for bump in self.bumps:
            pulse()
            scenario, bumped = self._scenario(bump), []
            for i, moved in enumerate(grids):
                weight = ratio
                if bump.estimator in ("likelihood_ratio", "entropy"):
                    local = bump.parameter in ("spot", "time")
                    moved, change = retrace(base.problems[i], scenario.problems[i], moved, local)
                    weight = change if ratio is None else ratio * change
                stops = None if bump.estimator == "bump" else walks[i].payout.stop
                bumped.append(scenario.walk(i, moved, weight, stops=stops))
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
            problem = self._problems(bump, 1)[0] if bump else self.problem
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
