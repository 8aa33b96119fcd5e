"""The backward pass. One regression serves a run of steps, so daily dates cost little.

Within a run the paths are hedged by the table of the run after it, which is nearly right, and each
adds up its terms. At the run's start one regression on those sums corrects the table.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from engine.arrays import Array, Index, Mask
from engine.codec import record
from engine.grids.problem import Problem, Step
from engine.martingales.table import tuning
from engine.martingales.table.jumps import JUMPS, jumps
from engine.martingales.table.least_squares import TableEquations, roughness
from engine.martingales.table.paths import TrainingPaths
from engine.martingales.table.standing import Scales, standing_of, triggered
from engine.martingales.table.terms import hedges, term_count
from engine.martingales.table.value import ValueFit, ValueTable
from engine.methods.strategy import Checkpoint, Increment, Strategy, decide, ending


@record
@dataclass(frozen=True)
class Hedge:
    """The weights of one run's terms."""

    table: Array  # (regimes, across, down, terms)
    jumps: Array

    def gain(self, step: Step, rows: Array | None = None) -> Array:
        """The martingale's increment. The terms are added to `rows`, which has one a path, with
        the flattened table's columns first."""
        from engine.kernels.tables import gather, scatter

        if not step.problem.lengths[step.index]:
            return np.zeros(step.now.state.shape[1])
        _, across, down, count = self.table.shape
        lookup, passed = hedges(step, count), jumps(step)
        gain = gather(self.table, *lookup)
        if passed is not None:
            gain += self.jumps @ passed
        if rows is not None:
            scatter(rows, across, down, *lookup)
            if passed is not None:
                rows[:, -JUMPS:] += passed.T
        return gain

    def plus(self, change: Array) -> "Hedge":
        """Given in the order of those columns."""
        table = self.table + change[:-JUMPS].reshape(self.table.shape)
        return Hedge(table, self.jumps + change[-JUMPS:])


@record
@dataclass(frozen=True)
class TableIncrement:
    """The value of waiting is known only on the dates that need it."""

    hedge: Hedge
    value: ValueTable | None

    def evaluate(self, step: Step) -> tuple[Array | None, Array]:
        return self.value.continuation(step) if self.value else None, self.hedge.gain(step)


def runs(problem: Problem, size: tuning.Size) -> Iterator[range]:
    """The steps that share each table, from the last."""
    contract, end = triggered(problem), problem.steps
    observed = set(contract.trigger_times)
    for k in reversed(range(1, problem.steps)):
        earlier = problem.dates[k - 1].time
        span, left = problem.dates[end].time - earlier, contract.maturity - earlier
        complete = problem.dates[k].time in observed and end - k >= size.run_steps
        if complete or problem.dates[k].time == problem.horizon > 0 or span > size.run_share * left:
            yield range(k, end)
            end = k
    yield range(end)


class _Sums:
    """What a block's paths have added up since the run's end."""

    def __init__(self, paths: TrainingPaths, columns: int) -> None:
        self.paths, self.rows = paths, np.zeros((paths.count, columns), np.float32)
        self._last_regime: Index | None = None
        self.groups: Index = np.zeros(paths.count, int)
        """Paths of one group have been in the same regimes."""

    def step_back(self, hedge: Hedge) -> tuple[Step, Array]:
        step, live = self.paths.step_back()
        if isinstance(step.survival, np.ndarray):
            self.rows *= step.survival.astype(np.float32)[:, None]
        self.paths.values -= hedge.gain(step, self.rows)
        regime = standing_of(step).regime
        self._last_regime = regime if self._last_regime is None else self._last_regime
        self.groups = regime + self._last_regime
        return step, live

    def end(self, where: Mask, paid: Array) -> None:
        self.paths.values = np.where(where, paid, self.paths.values)
        self.rows[where] = 0.0


class _Pass:
    """Each sequence has one entry for each block of paths."""

    def __init__(
        self, problem: Problem, size: tuning.Size, blocks: list[TrainingPaths], check: Checkpoint
    ) -> None:
        self._problem, self._size, self._blocks, self._checkpoint = problem, size, blocks, check
        regimes = len(problem.derived(Scales).cliff.levels)
        shape = (regimes, size.across, size.down, term_count(problem, size.individual))
        self._hedge = Hedge(np.zeros(shape), np.zeros(JUMPS))
        self._penalty = np.pad(tuning.ROUGHNESS * roughness(*shape), (0, JUMPS))
        self._penalty += np.diag([tuning.CHANGE] * math.prod(shape) + [tuning.JUMP_CHANGE] * JUMPS)

    @property
    def values(self) -> list[Array]:
        return [block.values for block in self._blocks]

    def through(self, run: range) -> list[TableIncrement]:
        """The run's increments, from the last."""
        sums = [_Sums(block, len(self._penalty)) for block in self._blocks]
        tables: list[ValueTable | None] = []
        for k in reversed(run):
            self._checkpoint()
            steps, live = zip(*(each.step_back(self._hedge) for each in sums), strict=True)
            decides = steps[0].decides
            wanted = decides or steps[0].now.date.time in (0.0, self._problem.horizon)
            if not (wanted or k == run[0]):
                tables.append(None)
                continue
            fit = ValueFit(steps, self._size.value_nodes, float(self.values[0].mean()))
            fit.improve(self.values, live)
            if k == run[0]:
                self._correct(sums, fit, live)
            if decides:
                self._decide(sums, steps, fit, live)
            elif wanted and k == run[0]:
                fit.improve(self.values, live)
            tables.append(fit.value if wanted else None)
        return [TableIncrement(self._hedge, table) for table in tables]

    def _correct(self, sums: Sequence[_Sums], fit: ValueFit, live: Sequence[Array]) -> None:
        """Regress on the sums what the value at the run's start does not explain."""
        left = [(v - f) * w for v, f, w in zip(self.values, fit.fitted(), live, strict=True)]
        noise = np.mean(np.concatenate(left) ** 2) / (self._problem.contract.size / 100) ** 2
        equations = TableEquations(
            self._penalty * min(tuning.LEAST_NOISE + noise, tuning.MOST_NOISE)
        )
        for each, target, weight in zip(sums, left, live, strict=True):
            self._checkpoint()
            rows = each.rows if weight.all() else each.rows * weight.astype(np.float32)[:, None]
            equations.add_paths(rows, target, each.groups)
        change = equations.solution()
        self._hedge = self._hedge.plus(change)
        for each in sums:
            each.paths.values -= each.rows @ change.astype(np.float32)

    def _decide(
        self, sums: Sequence[_Sums], steps: Sequence[Step], fit: ValueFit, live: Sequence[Array]
    ) -> None:
        """Refit with most weight near the boundary, the only place where an error costs."""
        offers = [step.issuer for step in steps if step.issuer is not None]
        gaps = [abs(value - offer) for value, offer in zip(fit.fitted(), offers, strict=True)]
        near = float(np.quantile(np.concatenate(gaps), tuning.NEAR_SHARE)) or 1.0
        focus = [w / np.sqrt(1 + (gap / near) ** 2) for w, gap in zip(live, gaps, strict=True)]
        fit.improve(self.values, focus)
        for each, step, value in zip(sums, steps, fit.fitted(), strict=True):
            each.end(*ending(step, *decide(step, value)))


def fit_tables(
    problem: Problem, size: tuning.Size, draws: Iterable[Array], checkpoint: Checkpoint
) -> Strategy:
    """The martingale and its own policy, from blocks of draws."""
    backwards = list(runs(problem, size))
    closing = (1 - tuning.CLOSING_SHARE) * problem.contract.maturity
    joins = {run[0] for run in backwards if problem.dates[run[0]].time > closing}
    blocks = []
    for each in draws:
        checkpoint()
        blocks.append(TrainingPaths(problem, each, joins))
    fitting = _Pass(problem, size, blocks, checkpoint)
    increments: list[Increment | None] = [
        each for run in backwards for each in fitting.through(run)
    ]
    values = np.concatenate(fitting.values)
    error = float(values.std()) / math.sqrt(len(values))
    return Strategy(increments[::-1], [None] * problem.steps, float(values.mean()), error)
