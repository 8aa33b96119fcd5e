"""One axis of a family of meshes, each with twice the cells of the last."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from engine.arrays import Array

_TABLE = np.linspace(-1.0, 1.0, 257)


class Focus(NamedTuple):
    """Cells are smallest within `width` of `centre`, and grow in proportion to their distance."""

    centre: float
    width: float


class Axis:
    """The nodes are even in a smooth function of the coordinate, between `anchors`.

    Every anchor is a node of every mesh, and so is every node of a coarser one. That makes the
    error a smooth function of the cell size, which extrapolation needs.
    """

    def __init__(
        self, anchors: Sequence[float], foci: Sequence[Focus], cell: float, rooted: bool = False
    ) -> None:
        """The outer anchors are its ends. If `rooted`, `foci` are for the coordinate's root."""
        self._anchors, self._rooted = np.array(anchors), rooted
        marks = np.sqrt(self._anchors) if rooted else self._anchors
        extent = marks[-1] - marks[0]
        around = [c + w * np.sinh(np.arcsinh(extent / w) * _TABLE) for c, w in foci]
        self._table = np.unique(np.concatenate([marks, *around]).clip(marks[0], marks[-1]))
        # A smooth maximum, so that foci which overlap do not add up.
        density = sum(((self._table - c) ** 2 + w * w) ** -2 for c, w in foci) ** 0.25
        pieces = np.diff(self._table) * (density[1:] + density[:-1]) / 2
        self._distance = np.append(0.0, np.cumsum(pieces))
        self._places = np.interp(marks, self._table, self._distance)
        self._cells = [max(round((b - a) / cell), 1) for a, b in pairwise(self._places)]

    def size(self, level: int) -> int:
        """The number of nodes."""
        return (sum(self._cells) << level) + 1

    def nodes(self, level: int) -> Array:
        """With each cell of the coarsest mesh halved `level` times."""
        firsts = np.cumsum([0, *self._cells]) << level
        places = np.interp(np.arange(self.size(level)), firsts, self._places)
        nodes = np.interp(places, self._distance, self._table) ** (2 if self._rooted else 1)
        nodes[firsts] = self._anchors
        return np.asarray(nodes)
