"""The sizes of fits, and a rough model of what work costs.

A run is steered by this model and never by the clock, so that a seed repeats. The figures are
nanoseconds on one core of 2024; only their ratios matter much.
"""

from engine.methods.bases import function_count
from engine.methods.training import bytes_a_path
from engine.plan import Plan
from engine.run.state import Effort
from engine.trade import Trade

_RIDGE_SIZES = ((24, 6, 6, 3), (36, 15, 10, 6), (56, 28, 15, 10), (84, 45, 21, 15))
_RIDGE_SCALE = (0.7, 1.0, 1.5, 2.2)
_REGRESSION_NS = (250.0, 600.0, 1_700.0, 4_000.0)
_SPLINE_TIERS = 6
_TRAINING_BYTES = 512 << 20
BLOCK_PATHS = 4_096
"""A block's arrays for one step then stay in the level-2 cache."""


def block_paths(dimensions: int, most: int = BLOCK_PATHS) -> int:
    """Fewer where the draws of so many paths would pass 16 MB."""
    return min(most, max((1 << 21) // dimensions, 256))


def knots(tier: int) -> int:
    """Of a spline. Twice as many leave a sixteenth of the variance."""
    return max(24 << tier, 32)


def ridge_sizes(tier: int) -> tuple[int, ...]:
    """See `fit_ridge`."""
    return _RIDGE_SIZES[min(tier, len(_RIDGE_SIZES) - 1)]


def pilot_paths(effort: Effort) -> int:
    """A long run earns a longer pilot: under a sequence the best weights change with the paths."""
    return 16_384 if effort.martingale == "none" and effort.tier else 1_024


class Costs:
    """Seconds of work for one trade."""

    def __init__(self, trade: Trade, plan: Plan) -> None:
        self.trade, self.plan = trade, plan
        self._probe = trade.ladder(0).problems[0]
        dynamics = trade.dynamics
        self._rows = rows = len(dynamics.initial)
        self._step = 3 + 4 * self._probe.factors + 2 * rows + 0.1 * rows * self._probe.factors
        self._step += 35 * (not dynamics.gaussian) + 12 * bool(trade.contract.watch)
        recipe, self._functions = plan.recipe, 20
        if recipe.family != "auto" and recipe.degree is not None:
            variables = rows + len(trade.contract.memory)
            self._functions = function_count(recipe.family, recipe.degree, variables)

    def trains(self, effort: Effort) -> bool:
        """Whether the fit simulates paths."""
        if effort.martingale in ("none", "spline"):
            return self.trade.early and not (effort.martingale == "spline" and self.plan.own_policy)
        return True

    def training_paths(self, effort: Effort) -> int:
        """As asked, or four times more with each tier while memory lasts."""
        if self.trade.certain:
            return 16
        if self.plan.training_paths:
            return self.plan.training_paths
        wanted = 16_384 << 2 * effort.tier
        if effort.martingale == "ridge":
            # Each date's fit adds its noise to those before it, so more dates need more paths.
            first = 1_024 * min(max(self.trade.steps(effort.refinement) // 3, 3), 8)
            wanted = wanted // 4 if effort.tier else first
        memory = min(_TRAINING_BYTES, self.trade.limits.training_bytes)
        most = memory // bytes_a_path(self._probe, self.trade.steps(effort.refinement))
        return min(wanted, 1 << max(most, 256).bit_length() - 1)

    def can_grow(self, effort: Effort) -> bool:
        """Whether there is a larger fit of the same kind."""
        if effort.martingale == "spline" and self.plan.own_policy:
            return effort.tier + 1 < _SPLINE_TIERS
        larger = Effort(effort.martingale, effort.tier + 1, effort.refinement)
        more = self.training_paths(larger) > self.training_paths(effort)
        return self.trains(effort) and more and larger.tier < len(_RIDGE_SIZES)

    def _steps(self, effort: Effort) -> float:
        return self.trade.steps(effort.refinement) * (1.75 if self.trade.stepped else 1.0)

    def _walked(self, effort: Effort) -> float:
        alone = effort.martingale == "spline" and not self.trains(effort)
        return self.trade.steps(effort.refinement) if alone else self._steps(effort)

    def _hedge(self, effort: Effort) -> float:
        if effort.martingale == "spline":
            normals = 2 if self.trade.contract.watch else 2 * self._probe.components or 1
            in_reach = min(1.0, 14 / self.trade.steps(effort.refinement) ** 0.5)  # of one step
            return (50 + 2.5 * knots(effort.tier) * in_reach) * normals
        if effort.martingale == "ridge":
            return (230 + 45 * self._rows) * _RIDGE_SCALE[effort.tier]
        return 0.0 if effort.martingale == "none" else 200.0 + 40 * self._rows

    def path(self, effort: Effort) -> float:
        """One valuation path."""
        rule = 4 + self._functions if self.trade.early and self.trains(effort) else 0
        step = (self._step + self._hedge(effort) + rule) * (
            3 if self.plan.construction == "array" else 1
        )
        return 1e-9 * (self._walked(effort) * step + 25 + 30 * len(self.plan.controls))

    def paths(self, effort: Effort, count: int) -> float:
        """So many, with Python's overhead for each step of each block."""
        whole = self.plan.sampler != "pseudo" or self.plan.antithetic or self.trade.stepped
        dimensions = self.trade.steps(effort.refinement) * self._probe.factors
        block = block_paths(dimensions) if whole else BLOCK_PATHS
        overhead = (
            15e-6
            if effort.martingale == "none"
            else 45e-6
            if effort.martingale == "spline"
            else 3e-4
        )
        return count * self.path(effort) + self._walked(effort) * overhead * (1 + count // block)

    def fit(self, effort: Effort) -> float:
        """The fit, with any pilot run."""
        work = 0.0
        if effort.martingale == "spline":
            work += self._steps(effort) * (70e-6 + 0.6e-6 * knots(effort.tier))
        if self.trains(effort):
            regression = 40 + 0.1 * self._functions**2
            if effort.martingale not in ("none", "spline"):
                regression += _REGRESSION_NS[effort.tier if effort.martingale == "ridge" else 3]
            count = self.training_paths(effort)
            work += 2 * self.paths(effort, count) + self._steps(effort) * (
                count * regression * 1e-9 + 5e-4
            )
        if self.plan.controls or self.plan.importance != "none":
            work += self.paths(Effort("none", 0, effort.refinement), 3 * pilot_paths(effort))
        return work

    def nested_path(self, effort: Effort, inner: int) -> float:
        """One outer path of the nested bound; few of its nodes need all their inner paths."""
        steps = self.trade.steps(effort.refinement)
        return (
            self.path(effort) * steps / self._steps(effort) * (1 + 0.25 * steps * (1 + inner / 16))
        )
