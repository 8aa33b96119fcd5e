"""What a product counts along its paths, for its own part of the result."""

import numpy as np

from engine.arrays import Amount, Array, Index
from engine.grids.problem import Step
from engine.interfaces.contract import Contract

PREFIX = "statistic/"


class Statistics:
    """Follows one block of paths."""

    def __init__(self, contract: Contract) -> None:
        self._contract = contract
        self._alive: Amount = 1.0
        self._counts: list[Array] = []  # by step, as (statistics, paths)

    def observe(self, step: Step) -> None:
        """Note the step's counts, as if nobody had exercised."""
        paths = step.then.state.shape[1]
        counts = self._contract.count(step.then, step.survival)
        self._counts.append(np.array([np.broadcast_to(self._alive * c, paths) for c in counts]))
        self._alive = self._alive * step.survival

    def columns(self, stops: Index) -> dict[str, Array]:
        """Each statistic's sum over the steps that a path took before it stopped."""
        sums = sum(counts * (k < stops) for k, counts in enumerate(self._counts))
        names = (PREFIX + name for name in self._contract.statistics)
        return dict(zip(names, np.asarray(sums), strict=True))
