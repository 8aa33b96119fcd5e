"""A rough model of what work costs, and the sizes of fits that follow from it.

A run is steered by this model and never by the clock, so that a seed repeats. The figures were
timed on one core of 2024; only their ratios matter much.
"""

from dataclasses import replace

from engine import martingales
from engine.interfaces.triggers import Triggered
from engine.martingales.base import Martingale
from engine.methods import axes
from engine.methods.bases import function_count
from engine.methods.training import bytes_a_path
from engine.pricing.records import FitSize
from engine.trade.plan import Plan
from engine.trade.trade import Trade

BLOCK_PATHS = 4_096
"""A block's arrays for one step then stay in the level-2 cache."""
_TRAINING_BYTES = 512 << 20
_FEWEST_TRAINING_PATHS = 256
_CERTAIN_TRAINING_PATHS = 16
_COUPLED_STEPS = 1.75  # of all three grids, over those of the finest
_ADAPTED_FUNCTIONS = 20
_ARRAY_SLOWDOWN = 3  # array-RQMC takes each step twice, and sorts
_PILOTS = 3  # a search for the drift and two candidates, each about one pilot's work
_FEWEST_THRIFTY_PATHS = 512
_GREEK_REFITS, _GREEK_WALKS = 3, 4  # for all five, on half the paths of the price
_JUMP_OVERHEAD = 60e-6  # seconds of Python for the law of a step that may jump
_JOINED_NS, _JOINED_SECONDS = 20.0, 3e-5  # for each further model in a step: a path, and a block
_SMOOTHING_NS, _SMOOTHING_ROW_NS, _SMOOTHING_SECONDS = 40, 10, 60e-6
_STATISTICS_PATHS, _STATISTICS_SECONDS = 8_192, 0.03
_NS = 1e-9


def block_paths(dimensions: int, most: int = BLOCK_PATHS) -> int:
    """Fewer where the draws of so many paths would pass 16 MB."""
    return min(most, max((1 << 21) // dimensions, 256))


def floor_power(count: float) -> int:
    """The largest power of two that is no more than `count`, and at least one."""
    return 1 << max(int(count), 1).bit_length() - 1


def _thrifty(paths: int, size: FitSize) -> int:
    return max(paths >> size.thrift, min(paths, _FEWEST_THRIFTY_PATHS))


class Costs:
    """Seconds of work for one trade."""

    def __init__(self, trade: Trade, plan: Plan) -> None:
        self.trade, self.plan = trade, plan
        self._probe = probe = trade.grids(0).finest
        rows = len(trade.dynamics.initial)
        self._step_ns = 3 + 4 * probe.factors + 2 * rows + 0.1 * rows * probe.factors
        self._step_ns += 35 * (not trade.dynamics.gaussian) + 12 * bool(trade.contract.watch)
        self._step_ns += _JOINED_NS * (trade.dynamics.joined - 1)
        self._smoothing = 0.0
        """The share of the steps that integrate triggers."""
        if probe.smoothed and isinstance(trade.contract, Triggered):
            self._smoothing = len(trade.contract.trigger_times) / probe.steps
        self._step_ns += self._smoothing * (_SMOOTHING_NS + _SMOOTHING_ROW_NS * rows)
        policy, self._functions = plan.policy, _ADAPTED_FUNCTIONS
        if policy.family != "auto" and policy.degree is not None:
            variables = rows + len(trade.contract.memory)
            self._functions = function_count(policy.family, policy.degree, variables)

    def _supplies_policy(self, martingale: Martingale) -> bool:
        return martingale.deterministic and self.plan.own_policy

    def trains(self, size: FitSize) -> bool:
        """Whether the fit simulates paths, for the martingale or for the policy."""
        trains_policy = self.trade.early and not self._supplies_policy(size.martingale)
        return size.martingale.trains or trains_policy

    def finds_axes(self, size: FitSize) -> bool:
        """Whether the fit turns the sequence to suit the payoff, which must be smooth."""
        probe, plan = self._probe, self.plan
        if not probe.smoothed or probe.steps * probe.factors > axes.MOST_DIMENSIONS:
            return False
        free = self.trade.request.method.construction == "auto" and plan.sampler == "sobol"
        free &= not (plan.antithetic or plan.moment_matching) and plan.importance == "auto"
        exact = probe.dynamics.continuous and not self.trade.stepped
        return free and exact and not (size.martingale.present or self.trade.early)

    def training_paths(self, size: FitSize) -> int:
        """As asked, or what the martingale wants while memory lasts."""
        if self.trade.certain:
            return _CERTAIN_TRAINING_PATHS
        if self.plan.training_paths:
            return self.plan.training_paths
        steps = self.trade.steps(size.refinement)
        memory = min(_TRAINING_BYTES, self.trade.limits.training_bytes)
        most = max(memory // bytes_a_path(self._probe, steps), _FEWEST_TRAINING_PATHS)
        wanted = _thrifty(size.martingale.training_paths(self._probe, steps, size.level), size)
        return min(wanted, floor_power(most))

    def first_paths(self, size: FitSize) -> int:
        """Valuation paths enough for the error estimate to be trusted."""
        if self.trade.certain:
            return 2
        paths = size.martingale.first_paths(size.level, self.plan.sampler != "pseudo")
        if self.trade.contract.statistics:  # no martingale controls them
            cheap = floor_power(_STATISTICS_SECONDS / self.path(size))
            paths = max(paths, min(cheap, _STATISTICS_PATHS))
        return _thrifty(paths, size)

    def first_estimate(self, size: FitSize) -> float:
        """The fit, and its first paths."""
        return self.fit(size) + self.paths(size, self.first_paths(size))

    def first_greeks(self, size: FitSize) -> float:
        """Roughly what the Greeks need of that fit before they have any value."""
        if not self.trade.request.greeks:
            return 0.0
        refits = 0 if self.trains(size) else _GREEK_REFITS
        # After a short first step, a trained fit cannot share its walks between the spots.
        walks = _GREEK_WALKS * (2 if self.trains(size) and self.trade.stepped else 1)
        return refits * self.fit(size) + walks * self.paths(size, _FEWEST_THRIFTY_PATHS)

    def can_grow(self, size: FitSize) -> bool:
        """Whether there is a larger fit of the same kind."""
        larger = replace(size, level=size.level + 1)
        if self._supplies_policy(size.martingale):
            return larger.level < size.martingale.levels
        more = self.training_paths(larger) > self.training_paths(size)
        return self.trains(size) and more and larger.level < Martingale.levels

    def _all_steps(self, size: FitSize) -> float:
        return self.trade.steps(size.refinement) * (_COUPLED_STEPS if self.trade.stepped else 1.0)

    def _walked_steps(self, size: FitSize) -> float:
        finest_alone = size.martingale.deterministic and not self.trains(size)
        return self.trade.steps(size.refinement) if finest_alone else self._all_steps(size)

    def path(self, size: FitSize) -> float:
        """One valuation path."""
        steps = self.trade.steps(size.refinement)
        martingale_ns = size.martingale.valuation_ns(self._probe, steps, size.level)
        rule_ns = 4 + self._functions if self.trade.early and self.trains(size) else 0
        step_ns = self._step_ns + martingale_ns + rule_ns
        if self.plan.construction == "array":
            step_ns *= _ARRAY_SLOWDOWN
        return _NS * (self._walked_steps(size) * step_ns + 25 + 30 * len(self.plan.controls))

    def paths(self, size: FitSize, count: int) -> float:
        """So many, with Python's overhead for each step of each block."""
        whole = self.plan.sampler != "pseudo" or self.plan.antithetic or self.trade.stepped
        dimensions = self.trade.steps(size.refinement) * self._probe.factors
        blocks = 1 + count // (block_paths(dimensions) if whole else BLOCK_PATHS)
        python = size.martingale.step_overhead + _JUMP_OVERHEAD * bool(self._probe.components)
        python += _JOINED_SECONDS * (self.trade.dynamics.joined - 1)
        python += _SMOOTHING_SECONDS * self._smoothing
        overhead = self._walked_steps(size) * python * blocks
        return count * self.path(size) + overhead

    def fit(self, size: FitSize) -> float:
        """The fit, with any pilot run."""
        martingale, steps = size.martingale, self._all_steps(size)
        work = steps * martingale.solve_seconds(self._probe, size.level)
        if self.trains(size):
            regression_ns = 40 + 0.1 * self._functions**2 + martingale.training_ns(size.level)
            count = self.training_paths(size)
            work += 2 * self.paths(size, count) + steps * (count * regression_ns * _NS + 5e-4)
            grids = len(self.trade.grids(0).problems)
            work += grids * martingale.regression_seconds(self._probe, size.level, count)
        if self.finds_axes(size):
            work += self.paths(size, axes.gradient_paths(self._probe))
        elif self.plan.controls or self.plan.importance != "none":
            bare = FitSize(martingales.NONE, 0, size.refinement)
            work += self.paths(bare, _PILOTS * martingale.pilot_paths(size.level))
        return work

    def nested_path(self, size: FitSize, inner: int) -> float:
        """One outer path of the nested bound; few of its nodes need all their inner paths."""
        steps = self.trade.steps(size.refinement)
        on_one_grid = self.path(size) * steps / self._all_steps(size)
        return on_one_grid * (1 + 0.25 * steps * (1 + inner / 16))
