"""The tasks behind `risk`. Each has its own fit and scenarios, so the error covers both."""

import math
from dataclasses import replace

import numpy as np

from engine import martingales
from engine.arrays import Array
from engine.methods.strategy import Checkpoint, Strategy
from engine.pricing.costs import Costs, block_paths
from engine.pricing.fitting import fit_strategy
from engine.pricing.records import Fit, FitSize
from engine.pricing.source import RISK
from engine.risk.horizon import checked_horizon, steps_until, through_horizon
from engine.risk.wealth import RealWorld, tail_measures, wealth
from engine.rounds.tally import Tally
from engine.sampling.sampler import Design, Sampler, Stream
from engine.trade.plan import AUTO_DIMENSIONS, Plan
from engine.trade.trade import Trade

# Round figures, by judgement.
REPLICATES = 12
_TAIL_SCENARIOS = 80  # beyond the quantile, in each replicate
_FEWEST_SCENARIOS = 4_096
_MOST_SECONDS = 3.0  # for all the fits, above which they are the smallest
_SPREAD = 1.5  # deviations by which some training paths are pushed towards each tail


class Replicates:
    """Value at risk and expected shortfall, on a grid as fine as the one that priced the trade."""

    def __init__(self, trade: Trade, plan: Plan, refinement: int) -> None:
        assert trade.request.risk is not None
        self.trade, self.plan, self.risk = trade, plan, trade.request.risk
        horizon = checked_horizon(trade, self.risk)
        self.problem = through_horizon(trade, horizon, refinement)
        self.steps = steps_until(self.problem, horizon)
        self.costs = Costs(trade, replace(plan, own_policy=True, training_paths=None))
        kind = martingales.first_that_applies(martingales.BEST, self.problem)
        self.size = FitSize(kind, 1, refinement)
        if REPLICATES * self.costs.fit(self.size) > _MOST_SECONDS:
            self.size = replace(self.size, level=0)
        wanted = max(_TAIL_SCENARIOS / (1 - self.risk.level), _FEWEST_SCENARIOS)
        self.scenarios = 1 << math.ceil(math.log2(wanted))
        self._solved: Strategy | None = None

    @property
    def work(self) -> float:
        """Seconds for all of them."""
        paths = self.costs.paths(self.size, self.scenarios) * (self.steps + 1) / self.problem.steps
        return REPLICATES * (self.costs.fit(self.size) + paths)

    def _spread(self) -> Array:
        problem, before = self.problem, self.problem.lengths[: self.steps]
        direction = problem.outline.loadings[: problem.dynamics.assets].sum(axis=0)
        shift = np.zeros((problem.steps, problem.factors))
        shift[: self.steps] = np.outer(np.sqrt(before), direction)
        shift *= _SPREAD / (np.linalg.norm(shift) or 1.0)
        return np.multiply.outer([0, 1, 0, -1], shift)

    def _strategy(self, stream: Stream, checkpoint: Checkpoint) -> Strategy:
        size = self.size
        # A deterministic fit has no noise, so one serves every replicate.
        self._solved = self._solved or size.martingale.solve(self.problem, size.level, checkpoint)
        if self._solved:
            return self._solved
        policy = replace(self.plan.policy, family="auto", degree=None, payoff=True)
        fit = Fit(size, policy, [], self.costs.training_paths(size), None, {}, controlled=True)
        plain = replace(self.plan, sampler="pseudo", construction="sequential")
        return fit_strategy(self.problem, plain, fit, stream, self._spread(), checkpoint)

    def replicate(self, index: int, checkpoint: Checkpoint) -> Tally:
        """One task."""
        problem, risk = self.problem, self.risk
        stream = (self.trade.seed, RISK, index)
        strategy = self._strategy((*stream, 0), checkpoint)
        today = max(strategy.in_sample, self.trade.intrinsic_value)

        world, losses = RealWorld(problem, risk.drift), []
        dimensions = self.steps * world.factors
        design = Design("sobol", "bridge") if dimensions <= AUTO_DIMENSIONS else Design()
        sampler = Sampler(design, problem.lengths[: self.steps], world.factor_variances)
        size = block_paths(dimensions)
        for first in range(0, self.scenarios, size):
            checkpoint()
            draws = sampler.batch((*stream, 1), first, min(size, self.scenarios - first))
            losses.append(risk.quantity * (today - wealth(world, strategy, draws)))
        measures = np.array(tail_measures(np.concatenate(losses), risk.level))[:, None]
        columns = dict(zip(("value_at_risk", "expected_shortfall"), measures, strict=True))
        return Tally.of(columns, self.scenarios)
