"""The tasks behind `risk`. Each has its own fit and scenarios, so the error covers both."""

import math
from dataclasses import replace

import numpy as np

from engine.arrays import Array
from engine.methods import spline
from engine.methods.risk import RealWorld, steps_until, tail_measures, wealth
from engine.methods.strategy import Pulse, Strategy
from engine.plan import Plan
from engine.run.bracket import intrinsic_value
from engine.run.costs import Costs, block_paths, knots
from engine.run.fitting import fit_strategy
from engine.run.source import RISK
from engine.run.state import Batch, Effort, Fit, Round
from engine.run.tally import Tally
from engine.sampling.sampler import Design, Sampler, Stream
from engine.trade import Trade

_REPLICATES = 12
_TAIL_SCENARIOS = 80  # beyond the quantile, in each replicate
_MOST_SECONDS = 3.0  # for all the fits, above which they are the smallest
_SPREAD = 1.5  # deviations by which some training paths are pushed towards each tail


class Exposure:
    """Value at risk and expected shortfall, on the grid that priced the trade."""

    def __init__(self, trade: Trade, plan: Plan, priced: Effort) -> None:
        assert trade.request.risk is not None
        assert trade.horizon is not None
        self.trade, self.plan, self.risk = trade, plan, trade.request.risk
        self.problem = trade.through_horizon(priced.refinement)
        self.steps = steps_until(self.problem, trade.horizon)
        self.costs = Costs(trade, replace(plan, own_policy=True, training_paths=None))
        self.effort = Effort(
            "spline" if spline.applies(self.problem) else "ridge", 1, priced.refinement
        )
        if _REPLICATES * self.costs.fit(self.effort) > _MOST_SECONDS:
            self.effort = replace(self.effort, tier=0)
        self.scenarios = 1 << math.ceil(
            math.log2(max(_TAIL_SCENARIOS / (1 - self.risk.level), 4_096))
        )
        self._spline: Strategy | None = None

    def round(self) -> Round:
        """All the replicates."""
        paths = (
            self.costs.paths(self.effort, self.scenarios) * (self.steps + 1) / self.problem.steps
        )
        work = _REPLICATES * (self.costs.fit(self.effort) + paths)
        return Round("risk", self.effort, work, optional=False, points=_REPLICATES)

    def _spread(self) -> Array:
        problem, before = self.problem, self.problem.lengths[: self.steps]
        direction = problem.outline.loadings[: problem.dynamics.assets].sum(axis=0)
        shift = np.zeros((problem.steps, problem.factors))
        shift[: self.steps] = np.outer(np.sqrt(before), direction)
        shift *= _SPREAD / (np.linalg.norm(shift) or 1.0)
        return np.multiply.outer([0, 1, 0, -1], shift)

    def _strategy(self, stream: Stream, pulse: Pulse) -> Strategy:
        effort = self.effort
        if effort.martingale == "spline":  # it has no noise, so one serves every replicate
            self._spline = self._spline or spline.fit_spline(
                self.problem, knots(effort.tier), pulse
            )
            return self._spline
        recipe = replace(
            self.plan.recipe, martingale="ridge", family="auto", degree=None, payoff=True
        )
        fit = Fit(effort, recipe, [], self.costs.training_paths(effort), None, {}, hedged=True)
        plain = replace(self.plan, sampler="pseudo", construction="sequential")
        return fit_strategy(self.problem, plain, fit, stream, self._spread(), pulse)

    def replicate(self, index: int, pulse: Pulse) -> Batch:
        """One task."""
        problem, risk = self.problem, self.risk
        stream = (self.trade.seed, RISK, index)
        strategy = self._strategy((*stream, 0), pulse)
        today = max(strategy.in_sample, intrinsic_value(self.trade))

        world, losses = RealWorld(problem, risk.drift), []
        dimensions = self.steps * world.factors
        design = Design("sobol", "bridge") if dimensions <= 4_096 else Design()
        sampler = Sampler(design, problem.lengths[: self.steps], world.factor_variances)
        size = block_paths(dimensions)
        for first in range(0, self.scenarios, size):
            pulse()
            draws = sampler.batch((*stream, 1), first, min(size, self.scenarios - first))
            losses.append(risk.quantity * (today - wealth(world, strategy, draws)))
        measures = np.array(tail_measures(np.concatenate(losses), risk.level))[:, None]
        columns = dict(zip(("value_at_risk", "expected_shortfall"), measures, strict=True))
        return Batch(Tally.of(columns, self.scenarios, False, np.empty(0)))
