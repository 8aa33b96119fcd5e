"""What a product counts along its paths, for its own part of the result."""

import math
from collections.abc import Callable

import numpy as np

from engine.arrays import Amount, Array, Index
from engine.grids.problem import Step
from engine.interfaces.contract import Contract
from engine.rounds.tally import Tally
from engine.schema.result import Estimate

_PREFIX, _REST, _WEIGHT = "statistic/", "statistic_rest/", "statistic_weight"


class Statistics:
    """Follows one block of paths."""

    def __init__(self, contract: Contract) -> None:
        self._contract = contract
        self._alive: Amount = 1.0
        self._counts: list[tuple[int, str, Amount, Amount]] = []  # step, name, amount, and chance

    def observe(self, step: Step) -> None:
        """Note the step's counts, as if nobody had exercised."""
        counts = self._contract.count(step.then, step.survival)
        self._counts += [(step.index, name, each, self._alive) for name, each in counts.items()]
        if not isinstance(step.survival, float) or step.survival != 1:
            self._alive = self._alive * step.survival

    def columns(
        self, stops: Index, weight: Array | None, by_unit: Callable[[Array], Array]
    ) -> dict[str, Array]:
        """Each statistic's sum over the steps that a path took before it stopped, times the path's
        likelihood ratio, as means over the independent units."""
        sums = {name: np.zeros(len(stops)) for name in self._contract.statistics}
        first_stop = stops.min()
        for k, name, amount, alive in self._counts:
            sums[name] += amount * (alive if k < first_stop else alive * (k < stops))
        if weight is None:
            return {_PREFIX + name: by_unit(each) for name, each in sums.items()}
        columns = {_WEIGHT: by_unit(weight)}
        for name, each in sums.items():
            columns[_PREFIX + name] = weighted = by_unit(weight * each)
            columns[_REST + name] = columns[_WEIGHT] - weighted
        return columns


def estimate(tally: Tally, name: str, certain: bool) -> Estimate:
    """A statistic's mean. Where paths carry weights it is taken over their sum, so that the chances
    of outcomes which exclude each other add up to one."""
    mean, variance = tally.mean(_PREFIX + name), tally.error(_PREFIX + name) ** 2
    if total := tally.mean(_WEIGHT):
        mean /= total
        # That of X - mean W, from those of X, W - X and W.
        rest, whole = tally.error(_REST + name) ** 2, tally.error(_WEIGHT) ** 2
        variance = ((1 - mean) * variance + mean * rest - mean * (1 - mean) * whole) / total**2
    unseen = 1 / tally.paths  # an outcome may be too rare to have been drawn
    error = 0.0 if certain else math.sqrt(max(variance, 0.0) + unseen**2)
    return Estimate(value=mean, std_error=error)
