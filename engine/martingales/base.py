"""What the rest of the engine may ask of a kind of martingale."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar

from pydantic import JsonValue

from engine.arrays import Array
from engine.grids.problem import Problem
from engine.methods.strategy import Checkpoint, Strategy
from engine.methods.training import Learner, PolicySpec


@dataclass(frozen=True)
class Martingale:
    """A way to fit a martingale whose increments follow the contract's value.

    A fit has a `level`: 0 is the smallest, and each is some four times the work of the last. The
    defaults suit a regression on training paths. Costs were timed on one core of 2024, and only
    their ratios matter much. The other figures are round ones, by judgement.
    """

    present: ClassVar[bool] = True
    """False only for the kind that stands for having no martingale."""
    trains: ClassVar[bool] = True
    """Whether fitting it takes training paths."""

    @property
    def name(self) -> str:
        """The entry of `method.controls` that stands for it."""
        return "martingale"

    @property
    def deterministic(self) -> bool:
        """Whether it is a function of the state, found by backward induction with no paths.

        Such a fit has no noise, holds in the tails, gives a policy of its own, and is accurate
        enough to show how the grids differ.
        """
        return self.present and not self.trains

    def applies(self, problem: Problem) -> bool:
        """Whether it can be fitted to this trade."""
        return True

    def serves(self, policy: PolicySpec) -> bool:
        """Whether it can be fitted together with such a policy."""
        return True

    # The fit.

    def solve(self, problem: Problem, level: int, checkpoint: Checkpoint) -> Strategy | None:
        """The martingale and its own policy, if it is deterministic."""
        return None

    def regress(
        self, problem: Problem, level: int, draws: Iterable[Array], checkpoint: Checkpoint
    ) -> Strategy | None:
        """The martingale and its policy, if it has a backward pass of its own over such blocks."""
        return None

    def learner(self, level: int, checkpoint: Checkpoint) -> Learner | None:
        """What fits it step by step on one grid, if it trains."""
        return None

    def own_basis(self, level: int) -> JsonValue:
        """What `result.method.basis` says when its own policy is used."""
        return None

    # What it costs.

    step_overhead: ClassVar[float] = 3e-4
    """Seconds of Python for one step of a block, whatever its size."""

    def valuation_ns(self, problem: Problem, steps: int, level: int) -> float:
        """Nanoseconds for one step of one path, on a grid like `problem` with so many steps."""
        return 0.0

    def training_ns(self, level: int) -> float:
        """Nanoseconds of regression for one step of one training path."""
        return 0.0

    def regression_seconds(self, problem: Problem, level: int, paths: int) -> float:
        """What `regress` spends on one grid like `problem`, beyond following the paths."""
        return 0.0

    def solve_seconds(self, problem: Problem, level: int) -> float:
        """Seconds for one step of `solve`."""
        return 0.0

    # How it grows.

    levels: ClassVar[int] = 4
    top_level_for_fixed_paths: ClassVar[int] = 0
    """With `accuracy.paths` there is one fit, and a larger one makes each path dearer."""
    variance_left: ClassVar[float] = 1.0
    """The share of the variance that the next level is expected to leave."""
    trial_doubt: ClassVar[float] = 1.0
    """On what it must stand to save before it is tried where none is needed."""

    def first_level(self, stepped: bool, training_paths: int | None) -> int:
        """Where a run starts, given any number of training paths that was asked for."""
        return 0

    def least_level(self, refinement: int) -> int:
        """The level that keeps its own error below the bias of so fine a grid."""
        return 0

    def training_paths(self, problem: Problem, steps: int, level: int) -> int:
        """What it wants, or its policy does, if memory allows."""
        return 16_384 << 2 * level

    def first_paths(self, level: int, sequence: bool) -> int:
        """Valuation paths enough for the error estimate to be trusted."""
        return 4_096 if sequence else 3_072

    def pilot_paths(self, level: int) -> int:
        """Paths that choose the closed-form controls and the drift to go with it."""
        return 1_024

    # Rare payoffs.

    glance_paths: ClassVar[int] = 1_024
    """Paths for a first look at how often the contract pays."""
    least_paying_share: ClassVar[float] = 0.008
    """Of those, for it to need no drift. A drift spreads a regression thin, so this is small."""
    may_swamp_rare_payoff: ClassVar[bool] = False
    """Whether its errors on common paths can outweigh a rare payoff, so that a pilot must tell."""

    # What the Greeks may reuse.

    def least_scored_share(self, stepped: bool) -> float:
        """The likelihood ratio beats a bump while the first step's deviation is this share of the
        spot's whole move. The score grows as the step shrinks, and multiplies what the fit leaves.
        """
        return 0.16

    def refit(self, problem: Problem, fitted: Strategy) -> Strategy:
        """For a slightly different market, if that is cheap and makes the residuals cancel."""
        return fitted

    def regrid(self, problem: Problem, level: int, fitted: Strategy, kept: int) -> Strategy:
        """A deterministic fit on another grid, whose last `kept` dates are those of `fitted`."""
        raise NotImplementedError

    def boundary_distance(self, problem: Problem, fitted: Strategy) -> float:
        """How far the state can move now before an exercise boundary shows, if that is known."""
        return math.inf
