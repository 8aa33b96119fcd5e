"""Each Greek as a difference between bumped markets: which estimator, and how large a bump.

The three estimators differ in what the bump leaves alone: the draws and the exercise dates
(`pathwise`), the draws and the policy (`bump`), or the path itself (`likelihood_ratio`).
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from engine.errors import RequestError
from engine.methods.likelihood import forgets_opening, has_density
from engine.models.base import Parameter
from engine.problem import Problem
from engine.run.state import Fit
from engine.trade import Ladder, Trade

# Bumps, as shares of a parameter's natural move: small enough that the difference formula errs
# by less than the noise, and otherwise as large as possible, since noise grows as they shrink.
_WIDEST, _WIDE, _MEDIUM, _TINY = 0.16, 0.06, 0.02, 1e-6
_MOST_SCORED_STEPS = 40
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


class Bumps:
    """The formulas of a request's Greeks, and the scenarios that they need."""

    def __init__(self, trade: Trade, ladder: Ladder, fit: Fit) -> None:
        self.trade, self.ladder, self.fit = trade, ladder, fit
        self.problem = ladder.problems[0]
        self.reopens = forgets_opening(self.problem) and not fit.controls
        """Whether a scored, local bump can keep all but the first step of the base's paths."""
        self.shifts_hedge = fit.hedged and fit.effort.martingale != "spline"
        self.formulas = [
            self._formula(name, asset)
            for name in dict.fromkeys(trade.request.greeks)
            for asset in range(self._count(name))
        ]
        bumps = (bump for formula in self.formulas for bump in formula.terms if bump)
        self.scenarios = list(dict.fromkeys(bumps))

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
    def _scores_opening(self) -> bool:
        """Whether the first step's score, which grows as the step shrinks, beats a bump."""
        if not (self.reopens and self.fit.hedged):
            return False
        variances = (self.problem.outline.sds**2).sum(axis=1)
        return bool(variances.sum() < _MOST_SCORED_STEPS * variances[0])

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
        scored = scored or (_PARAMETERS[name] in LOCAL and self._scores_opening)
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
        if estimator in SCORED:
            scale = first
            if not (parameter in LOCAL and self.reopens and self.shifts_hedge):
                share = 0.005 if parameter == "spot" else _TINY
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
            self.problems(bump, 1)
        except RequestError:
            return False
        return True

    def problems(self, bump: Bump, count: int | None = None) -> list[Problem]:
        """The scenario's grids, or the finest `count`."""
        problems = self.ladder.problems[:count]
        if bump.parameter == "time":
            return [problem.aged(bump.size) for problem in problems]
        model = self.trade.request.model.bumped(bump.parameter, bump.asset, bump.size)
        dynamics, contract = self.trade.under(model)
        if dynamics.logarithmic:  # an option's terms, and its side of a barrier, stay as they are
            contract = self.trade.contract
        return [Problem(dynamics, contract, problem.dates) for problem in problems]
