"""A script's state as regression coordinates."""

import numpy as np

from engine.interfaces.contract import Snapshot
from engine.interfaces.features import Features
from engine.products.script.language.graph import Node
from engine.products.script.language.operations import Op
from engine.products.script.timetable import Timetable

_MOST_COORDINATES = 6
_LEVEL_COST, _AMOUNT_COST = 1.0, 1.25  # the degrees that one power of each counts for
_FURTHEST_LEVEL = 1e3  # times the spot, as a running extreme may be before its first date


def _choices(values: list[Node]) -> set[Node]:
    """What the values are picked from by conditions and extremes."""
    found, waiting = set(), list(values)
    while waiting:
        if (node := waiting.pop()) not in found:
            found.add(node)
            if node.op in (Op.WHERE, Op.MIN, Op.MAX):
                waiting += node.operands[node.op is Op.WHERE :]
    return {node for node in found if node.op not in (Op.WHERE, Op.MIN, Op.MAX)}


class Memories:
    """A flag parts two regimes, and a past spot counts by its distance from today's."""

    def __init__(self, timetable: Timetable) -> None:
        program = timetable.program
        self.flag: tuple[int, float] | None = None
        """Its place in the memory, and its first value."""
        self.rest: list[tuple[int, int | None]] = []
        """Each other place that differs by path, and any asset that it follows."""
        for row, place in program.remembered.items():
            leaf, first = program.leaves[row], program.first[row]
            if not leaf.random:
                continue
            choices = _choices([each.state[row] for each in timetable.dates]) - {leaf}
            constants = {first, *(each.constant for each in choices)}
            assets = [each.label for each in choices if each.op is Op.SPOT]
            if self.flag is None and None not in constants and len(constants) == 2:
                self.flag = place, first
            elif len(choices) == 1 and assets and isinstance(assets[0], int):
                self.rest.append((place, assets[0]))
            else:
                self.rest.append((place, None))

    def add_to(self, features: Features, now: Snapshot) -> None:
        """After the market's own coordinates."""
        coordinates, costs = list(features.coordinates), list(features.costs)
        for place, asset in self.rest[:_MOST_COORDINATES]:
            value = now.memory[place]
            if asset is not None:
                ratio = np.clip(value / now.spots[asset], 1 / _FURTHEST_LEVEL, _FURTHEST_LEVEL)
                value = np.log(ratio)
            coordinates.append(value)
            costs.append(_AMOUNT_COST if asset is None else _LEVEL_COST)
        features.coordinates, features.costs = coordinates, costs
        if self.flag:
            features.regime = np.asarray(now.memory[self.flag[0]] != self.flag[1], dtype=float)
