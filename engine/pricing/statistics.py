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
        self._counts: list[tuple[int, str, Amount]] = []  # the step, the name and how much

    def observe(self, step: Step) -> None:
        """Note the step's counts, as if nobody had exercised."""
        counts = self._contract.count(step.then, step.survival)
        self._counts += [(step.index, name, self._alive * each) for name, each in counts.items()]
        self._alive = self._alive * step.survival

    def columns(self, stops: Index) -> dict[str, Array]:
        """Each statistic's sum over the steps that a path took before it stopped."""
        names = self._contract.statistics
        sums: dict[str, Array] = {PREFIX + name: np.zeros(len(stops)) for name in names}
        for k, name, count in self._counts:
            sums[PREFIX + name] += count * (k < stops)
        return sums
