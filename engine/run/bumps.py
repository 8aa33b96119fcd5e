"""Each Greek as a difference between bumped markets: which estimator, and how large a bump.

The three estimators differ in what the bump leaves alone: the draws and the exercise dates
(`pathwise`), the draws and the policy (`bump`), or the path itself (`likelihood_ratio`).
"""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from engine.arrays import Array
from engine.methods.likelihood import forgets_opening, has_density
from engine.methods.spline import boundary_distance
from engine.methods.training import explored
from engine.models.base import Parameter
from engine.problem import Problem
from engine.run.state import Fit
from engine.schema.errors import RequestError
from engine.trade import Ladder, Trade

# Bumps, as shares of a parameter's natural move: small enough that the difference formula errs
# by less than the noise, and otherwise as large as possible, since noise grows as they shrink.
_WIDEST, _WIDE, _MEDIUM, _TINY = 0.16, 0.06, 0.02, 1e-6
# The first step's score grows as the step shrinks. It beats a bump while the step's deviation is
# this share of the spot's natural move; a martingale leaves less for it to multiply.
_SCORED_SHARE = {"spline": 0.02, "stepped spline": 0.08, "regression": 0.16, "none": 0.5}
_LEFT, _LEFT_AT_A_BEND = 0.05, 1.5  # of the gap between two sizes of bump, after extrapolating
_SMOOTHED = 1 / 32  # of the whole variance
_MANY_ASSETS = 4  # from which noise outweighs the error of a formula with fewer scenarios
SCORED = ("likelihood_ratio", "entropy")
LOCAL = ("spot", "time")
"""The parameters that change the law of the first step alone."""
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


Terms = dict[Bump | None, float]
"""A combination of scenarios; None is the request's own market."""


@dataclass(frozen=True)
class Formula:
    """One Greek."""

    name: str
    asset: int
    estimator: str
    terms: Terms
    check: Terms  # the formula's error as measured, where its usual size cannot be trusted
    move: float  # a typical change of the parameter, squared for gamma
    truncation: float  # the formula's relative error, roughly

    @property
    def column(self) -> str:
        """Its name in a tally."""
        return f"{self.name}/{self.asset}"


def _gap(first: Terms, second: Terms) -> Terms:
    return {each: first.get(each, 0.0) - second.get(each, 0.0) for each in first | second}


class Bumps:
    """The formulas of a request's Greeks, and the scenarios that they need."""

    def __init__(self, trade: Trade, ladder: Ladder, fit: Fit) -> None:
        self.trade, self.ladder, self.fit = trade, ladder, fit
        self.problem = ladder.problems[0]
        self.reopens = forgets_opening(self.problem) and not fit.controls
        """Whether a scored, local bump can keep all but the first step of the base's paths."""
        self.shifts_hedge = fit.hedged and fit.effort.martingale != "spline"
        self.exact_fit = fit.effort.martingale == "spline" and not fit.training_paths
        """Whether the fit is made without paths."""
        self._frugal = trade.dynamics.assets >= _MANY_ASSETS and self.shifts_hedge
        self.until = self._until()
        self._problems: dict[Bump, list[Problem]] = {}
        self.formulas = [
            self._formula(name, asset)
            for name in dict.fromkeys(trade.request.greeks)
            for asset in range(self._count(name))
        ]

    def _until(self) -> int | None:
        """The date from which a reopened path is taken at its fitted value.

        By then diffusion has smoothed a spline's errors, which would add only noise to the score.
        """
        variances = np.cumsum(self.problem.outline.sds[:, 0] ** 2)
        date = max(int(np.searchsorted(variances, _SMOOTHED * variances[-1])) + 1, 4)
        return date if self.exact_fit and self.fit.hedged and 2 * date <= len(variances) else None

    def reopened(self, bump: Bump) -> bool:
        """Whether the scenario takes only the first step again."""
        return self.reopens and bump.estimator in SCORED and bump.parameter in LOCAL

    def scenarios(self, names: Collection[str]) -> list[Bump]:
        """Those that these Greeks need."""
        wanted = (each.terms | each.check for each in self.formulas if each.name in names)
        return list(dict.fromkeys(bump for terms in wanted for bump in terms if bump))

    def walks(self, names: Collection[str]) -> float:
        """What they cost, in whole walks."""
        short = 2 / self.problem.steps
        return 1 + sum(short if self.reopened(each) else 1 for each in self.scenarios(names))

    def _count(self, name: str) -> int:
        model = self.trade.request.model
        if name == "vega" and model.assets > 1:  # one term structure may serve all assets
            shared = model.bumped("volatility", 0, 1.0) == model.bumped("volatility", 1, 1.0)
            return 1 if shared else model.assets
        return model.assets if name in ("delta", "gamma") else 1

    @cached_property
    def _has_density(self) -> bool:
        return has_density(self.problem)

    @cached_property
    def _explored(self) -> Array:
        return explored(self.problem)

    @cached_property
    def _boundary_distance(self) -> float:
        spline = self.fit.effort.martingale == "spline"
        return boundary_distance(self.problem, self.fit.strategies[0]) if spline else math.inf

    def _scores(self, name: str) -> bool:
        """Whether the likelihood ratio is the better estimator, where there is one."""
        martingale, early = self.fit.effort.martingale, self.trade.early
        smooth, parameter = self.trade.contract.continuous, _PARAMETERS[name]
        if martingale != "spline" and not (smooth or early):
            return True
        whole, first = self._moves("spot", 0) if self.trade.dynamics.logarithmic else (1.0, 1.0)
        if martingale == "none":
            # The score is noisy on a raw payoff, but gamma has no pathwise estimator to prefer.
            paired = parameter == "spot" and "gamma" in self.trade.request.greeks
            return paired and not early and first > _SCORED_SHARE["none"] * whole
        if martingale == "spline":
            share = _SCORED_SHARE["stepped spline" if self.trade.stepped else "spline"]
            return not (smooth and parameter == "spot") or first > share * whole
        local = parameter in LOCAL and self.reopens and self.fit.hedged
        return local and first > _SCORED_SHARE["regression"] * whole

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
        if self._scores(name) and self._has_density:
            return "likelihood_ratio"
        # A bumped state may lie where no training path went, and there a policy is worthless.
        # Gamma needs one all the same, and then delta shares its scenarios.
        paired = name == "delta" and "gamma" in self.trade.request.greeks
        bumped = martingale == "spline" or (paired and (martingale != "none" or self.trade.early))
        return (
            "pathwise"
            if differentiable and self.trade.contract.continuous and not bumped
            else "bump"
        )

    def _moves(self, parameter: str, asset: int) -> tuple[float, float]:
        """A typical change of the parameter until maturity, and over the first step."""
        problem, maturity = self.problem, self.trade.contract.maturity or 1.0
        first = int(np.argmax(problem.lengths > 0))
        sds = problem.outline.sds[:, asset]
        deviation = max(float(problem.deviations[asset]), 1e-4)
        if parameter == "time":
            # Theta is for the coefficients of today, so no bump may reach a change in them.
            soon = (time for time in problem.dynamics.breaks if time > 0)
            return maturity / 4, min([float(problem.lengths[first]), *soon])
        if parameter == "spot":
            spot, watch = math.exp(problem.dynamics.initial[asset]), self.trade.contract.watch
            # A calm asset's bends are smoothed by the others.
            reach = min(
                max(deviation, 0.3 * problem.deviations.max()),
                1.0,
                max(self._boundary_distance / (3 * _WIDEST), 1e-4),
            )
            reach = min(reach, max(2 * float(self._explored[asset]), 1e-3))
            if watch:  # no bump may cross the barrier
                reach = min(reach, abs(watch.level - problem.dynamics.initial[0]) / (2.5 * _WIDEST))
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

    def step_move(self, asset: int) -> float:
        """A spot's deviation over a typical step."""
        deviation = float(self.problem.deviations[asset])
        spot = math.exp(self.problem.dynamics.initial[asset])
        return spot * max(deviation, 1e-4) / math.sqrt(self.problem.steps)

    def _formula(self, name: str, asset: int) -> Formula:
        parameter, estimator = _PARAMETERS[name], self._estimator_for(name)
        whole, first = self._moves(parameter, asset)
        drift = self.fit.drift
        # Far out of the money the price changes over a fraction of the usual move.
        steep = max(float(np.linalg.norm(drift.centres, axis=1).max()), 1.0) if drift else 1.0
        share = self._share(name, estimator)
        scale = first if parameter == "time" or estimator in SCORED else whole
        size = share * scale / steep ** (2 if parameter in ("volatility", "time") else 1)
        bump, move = Bump(parameter, asset, size, estimator), whole ** (1 + (name == "gamma"))
        if parameter == "spot" and estimator == "bump" and not self._frugal:
            return Formula(name, asset, estimator, *self._five_points(name, bump), move, 0.0)
        terms = self._terms(name, bump, share > _TINY and not (self._frugal and name == "vega"))
        truncation = share**2 / 6 if name == "gamma" or None not in terms else share
        check: Terms = {}
        if None in terms and name == "vega" and share > _TINY and not self._frugal:
            # It cannot fall, so some variance is nil, and the value may be far from linear in it.
            shorter = self._terms(name, replace(bump, size=size / 8), False)
            check = {each: _LEFT_AT_A_BEND * part for each, part in _gap(terms, shorter).items()}
        if self.reopened(bump) and self.until:
            here = replace(bump, parameter="spot", asset=0, size=0.0)
            terms = {each or here: coefficient for each, coefficient in terms.items()}
            # What the shorter walk leaves out of the price, over the move that smooths it.
            smoothing = whole * (math.sqrt(_SMOOTHED) if parameter == "spot" else _SMOOTHED)
            weight = smoothing ** -(1 + (name == "gamma"))
            check = {None: weight, here: -weight}
        return Formula(name, asset, estimator, terms, check, move, truncation)

    def _share(self, name: str, estimator: str) -> float:
        parameter, rough = _PARAMETERS[name], self.fit.effort.martingale != "none"
        if estimator in SCORED and not (parameter in LOCAL and self.reopens and self.shifts_hedge):
            return 0.005 if parameter == "spot" else _TINY
        if self._switches(parameter):
            return _WIDEST if parameter == "time" else _WIDE
        if estimator == "pathwise" and name != "gamma" and not rough:  # a martingale has jumps
            return _TINY
        if parameter != "spot":
            return _MEDIUM if self.trade.contract.continuous else _WIDE
        shared = "gamma" in self.trade.request.greeks if self._frugal else estimator == "bump"
        return _WIDEST if name == "gamma" or shared else _WIDE

    def _five_points(self, name: str, bump: Bump) -> tuple[Terms, Terms]:
        """Richardson's extrapolation from the bump and its double, and what it may leave.

        In a tail, or for an average, the value bends over much less than the spot's usual move.
        """
        near, far = (self._terms(name, replace(bump, size=n * bump.size), True) for n in (1, 2))
        gap = _gap(near, far)
        left = _LEFT_AT_A_BEND if self._bends_within(2 * bump.size, bump.asset) else _LEFT
        terms = {each: near.get(each, 0.0) + part / 3 for each, part in gap.items()}
        return terms, {each: left * part for each, part in gap.items()}

    def _switches(self, parameter: str) -> bool:
        """Whether a path may jump as the parameter moves, as where a scheme changes its branch.
        A tiny bump would meet that seldom, and then hugely."""
        dynamics = self.trade.dynamics
        scales = dynamics.logarithmic and parameter in ("spot", "rate")
        return not (dynamics.gaussian or dynamics.certain or scales)

    def _terms(self, name: str, up: Bump, central: bool) -> Terms:
        size, down = up.size, replace(up, size=-up.size)
        if up.parameter == "time" and self.trade.contract.maturity == 0:
            return {}
        if name == "gamma":
            return {up: size**-2, None: -2 * size**-2, down: size**-2}
        if central and self._possible(down) and self._possible(up):
            return {up: 0.5 / size, down: -0.5 / size}
        side = up if self._possible(up) else down
        return {side: 1 / side.size, None: -1 / side.size}

    def _bends_within(self, size: float, asset: int) -> bool:
        """Whether the value may bend inside a bump, as when a decision or a barrier comes soon."""
        contract, problem = self.trade.contract, self.problem
        if problem.dynamics.kinked:
            return True
        if self._boundary_distance < math.inf or (contract.continuous and not self.trade.early):
            return False
        soon = sum(date.time <= problem.until_scheduled[0] for date in problem.dates) - 1
        deviation = np.linalg.norm(problem.outline.sds[:soon, asset])
        return bool(deviation * math.exp(problem.dynamics.initial[asset]) < size)

    def _possible(self, bump: Bump) -> bool:
        if bump.parameter == "volatility" and bump.size < 0 and self.trade.dynamics.certain:
            return False
        try:
            self.problems(bump)
        except RequestError:
            return False
        return True

    def problems(self, bump: Bump) -> list[Problem]:
        """The scenario's grids."""
        if bump not in self._problems:
            self._problems[bump] = self._bumped(bump)
        return self._problems[bump]

    def _bumped(self, bump: Bump) -> list[Problem]:
        problems = self.ladder.problems
        if bump.size == 0:
            return problems
        if bump.parameter == "time":
            return [problem.aged(bump.size) for problem in problems]
        model = self.trade.request.model.bumped(bump.parameter, bump.asset, bump.size)
        dynamics, contract = self.trade.under(model)
        if dynamics.logarithmic:  # an option's terms, and its side of a barrier, stay as they are
            contract = self.trade.contract
        bumped = [Problem(dynamics, contract, problem.dates) for problem in problems]
        if bump.parameter != "spot" and dynamics.assets > 1:
            for each, base in zip(bumped, problems, strict=True):
                each.fitted_in = base
        return bumped
