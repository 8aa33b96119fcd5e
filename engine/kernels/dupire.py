"""Dupire's forward equation for calls, with the derivatives of its solution."""

import math

import numpy as np

from engine.arrays import Array, Index
from engine.kernels import kernel

_STAGE = 1 - math.sqrt(0.5)  # Alexander's two implicit stages: second order, and they damp kinks


@kernel
def advance(
    calls: Array,
    slopes: Array,
    used: int,
    below: Array,
    above: Array,
    columns: Index,
    weights: Array,
    lengths: Array,
) -> None:
    """Take `calls` through steps of those lengths, in place; the first and last stay as they are.

    Each moves at the rate below (last - itself) + above (next - itself). `slopes` has a row for
    each, of which the first `used` columns are its derivatives in some parameters. At each node
    the log of the volatility is `weights` times those of the parameters that `columns` names.
    """
    nodes = len(calls)
    pivots, carried, given, solved = np.empty((4, nodes))
    changes = np.empty((nodes, used))
    for length in lengths:
        share = _STAGE * length
        carried[0] = 0.0
        for i in range(1, nodes - 1):
            pivots[i] = 1 / (1 + share * (below[i] * (1 - carried[i - 1]) + above[i]))
            carried[i] = share * above[i] * pivots[i]
        for stage in range(2):
            reach = stage * (1 - _STAGE) / _STAGE
            for i in range(nodes):
                given[i] = calls[i] + reach * (solved[i] - calls[i]) if stage else calls[i]
            solved[0], solved[-1] = calls[0], calls[-1]
            for i in range(1, nodes - 1):
                solved[i] = (given[i] + share * below[i] * solved[i - 1]) * pivots[i]
            for i in range(nodes - 2, 0, -1):
                solved[i] += carried[i] * solved[i + 1]
            if not used:
                continue
            changes[0], changes[-1] = slopes[0, :used], slopes[-1, :used]
            for i in range(1, nodes - 1):
                row, last, old = changes[i], changes[i - 1], slopes[i]
                pivot, lower = pivots[i], share * below[i]
                if stage:
                    for p in range(used):
                        row[p] = (old[p] + reach * (row[p] - old[p]) + lower * last[p]) * pivot
                else:
                    for p in range(used):
                        row[p] = (old[p] + lower * last[p]) * pivot
                # What the stage added is in proportion to the variance.
                for j in range(4):
                    row[columns[i, j]] += 2 * (solved[i] - given[i]) * weights[i, j] * pivot
            for i in range(nodes - 2, 0, -1):
                row, later, upper = changes[i], changes[i + 1], carried[i]
                for p in range(used):
                    row[p] += upper * later[p]
        for i in range(nodes):
            calls[i] = solved[i]
            for p in range(used):
                slopes[i, p] = changes[i, p]
