"""The splines of `spline.py`, one for each value of a memory, laid end to end.

Spline s has the knots from `starts[s]` to `starts[s + 1]`, and one more line than it has knots.
`states` gives each path's spline. A path whose state is negative has none, and gets zero.
"""

import numpy as np

from engine.arrays import Array, Index
from engine.kernels import kernel
from engine.kernels.spline import spline_mean, spline_value


@kernel
def states_of(memory: Array, memories: Array) -> Index:
    """For each column of `memory`, the row of `memories` that equals it."""
    states = np.full(memory.shape[1], -1)
    for i in range(len(states)):
        for state in range(len(memories)):
            same = True
            for row in range(len(memory)):
                same &= memory[row, i] == memories[state, row]
            states[i] = state if same else states[i]
    return states


@kernel
def _paths_in(states: Index, state: int) -> Index:
    paths, count = np.empty(len(states) + 1, np.int64), 0
    for i in range(len(states)):
        paths[count] = i
        count += states[i] == state
    return paths[:count]


@kernel
def _taken(values: Array, paths: Index) -> Array:
    out = np.empty(len(paths))
    for i in range(len(paths)):
        out[i] = values[paths[i]]
    return out


@kernel
def _put(values: Array, paths: Index, out: Array) -> None:
    for i in range(len(paths)):
        out[paths[i]] = values[i]


@kernel
def state_values(states: Index, x: Array, starts: Index, knots: Array, lines: Array) -> Array:
    """Each path's function at its x."""
    out = np.zeros(len(x))
    for s in range(len(starts) - 1):
        paths, first, last = _paths_in(states, s), starts[s], starts[s + 1]
        own = lines[:, first + s : last + s + 1].copy()
        _put(spline_value(_taken(x, paths), knots[first:last], own), paths, out)
    return out


@kernel
def state_means(
    states: Index, mean: Array, sd: Array, starts: Index, knots: Array, lines: Array, reach: float
) -> Array:
    """Each path's `spline_mean`."""
    out = np.zeros(len(mean))
    for s in range(len(starts) - 1):
        paths, first, last = _paths_in(states, s), starts[s], starts[s + 1]
        if len(paths):
            own = lines[:, first + s : last + s + 1].copy()
            sds = sd if len(sd) == 1 else _taken(sd, paths)
            _put(spline_mean(_taken(mean, paths), sds, knots[first:last], own, reach), paths, out)
    return out
