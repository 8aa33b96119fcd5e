"""The martingale and policy of a contract whose value turns about one level, as a note's does.

Each asset is hedged by terms with known means, whose weights are read from a table by its distance
to the level and its lead over the other assets. All assets and many dates share one table, so the
work is in proportion to assets times dates.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from engine.arrays import Array
from engine.codec import record
from engine.grids.problem import Problem
from engine.interfaces.triggers import Triggered
from engine.martingales.base import Martingale
from engine.martingales.table import tuning
from engine.martingales.table.fit import fit_tables, runs
from engine.martingales.table.standing import Scales
from engine.martingales.table.terms import term_count
from engine.methods.strategy import Checkpoint, Strategy
from engine.methods.training import PolicySpec

_STEP_NS, _ENTRY_NS = 60.0, 50.0
_PRODUCT_NS = 0.03  # of two columns of a regression, for one path
_SOLVE_NS = 0.008  # times the cube of the unknowns
_VALUE_NS = 1_500.0  # for one path on a date with a table of values


def _size(level: int) -> tuning.Size:
    return tuning.SIZES[min(level, len(tuning.SIZES) - 1)]


def _size_for(level: int, paths: int) -> tuning.Size:
    return tuning.THRIFTY if paths <= tuning.THRIFTY.paths else _size(level)


@record
@dataclass(frozen=True)
class Tables(Martingale):
    """The kind. Each level has finer tables, shorter runs and four times the training paths."""

    levels = len(tuning.SIZES)
    top_level_for_fixed_paths = 1
    variance_left = 0.7
    trial_doubt = 0.3  # on a note watched daily it leaves under a hundredth of the variance

    def applies(self, problem: Problem) -> bool:
        contract = problem.contract
        if not isinstance(contract, Triggered) or problem.certain or not contract.trigger_times:
            return False
        cliff = contract.cliff(problem.opening(1).memory, 0.0)
        return cliff is not None and not contract.holder_decides

    def serves(self, policy: PolicySpec) -> bool:
        return policy in (PolicySpec(), PolicySpec("lsm"))

    def regress(
        self, problem: Problem, level: int, draws: Iterable[Array], checkpoint: Checkpoint
    ) -> Strategy:
        blocks = []
        for block in draws:  # the fit keeps them all in single precision
            checkpoint()
            blocks.append(block.astype(np.float32, copy=False))
        size = _size_for(level, sum(block.shape[2] for block in blocks))
        return fit_tables(problem, size, blocks, checkpoint)

    def valuation_ns(self, problem: Problem, steps: int, level: int) -> float:
        return _STEP_NS + _ENTRY_NS * problem.derived(Scales).entries

    def regression_seconds(self, problem: Problem, level: int, paths: int) -> float:
        size = _size_for(level, paths)
        columns = size.across * size.down * term_count(problem, size.individual)
        count = len(list(runs(problem, size)))
        dates = count + len(set(problem.contract.times)) // 8
        unknowns = columns * len(problem.derived(Scales).cliff.levels)
        sums = paths * (count * columns**2 * _PRODUCT_NS + dates * _VALUE_NS)
        return 1e-9 * (sums + count * unknowns**3 * _SOLVE_NS)

    def first_level(self, stepped: bool, training_paths: int | None) -> int:
        return int((training_paths or 0) >= tuning.SIZES[1].paths)

    def training_paths(self, problem: Problem, steps: int, level: int) -> int:
        length = steps * problem.dynamics.assets
        return _size(level).paths >> (length > tuning.LONG_PATH) + (length > tuning.VERY_LONG_PATH)

    def first_paths(self, level: int, sequence: bool) -> int:
        return 2_048
