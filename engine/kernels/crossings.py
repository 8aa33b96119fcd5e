"""Where the worst, the best or the mean of several performances meets a level, as all assets rise.

`logs` is (rows, paths), with the assets first. `slopes` has a row for each asset, with one entry or
one for each path.
"""

import numpy as np

from engine.arrays import Array
from engine.kernels import kernel
from engine.kernels.elementary import exp, log

_LARGEST_LOG = 600.0


@kernel
def leader_crossing(logs: Array, targets: Array, slopes: Array, side: float) -> Array:
    """The multiple of `slopes` by which all rows have reached their `targets`, which are the same
    on every path; or with a `side` of -1, by which one has."""
    out = np.full(logs.shape[1], -np.inf)
    for asset, target in enumerate(targets):
        row, slope = logs[asset], slopes[asset]
        if len(slope) == 1:
            scale = side / slope[0]
            for i in range(len(out)):
                out[i] = max(out[i], (target - row[i]) * scale)
        else:
            for i in range(len(out)):
                out[i] = max(out[i], (target - row[i]) * side / slope[i])
    if side < 0:
        for i in range(len(out)):
            out[i] = -out[i]
    return out


@kernel
def log_mean_with_rise(
    logs: Array, references: Array, slopes: Array, z: Array
) -> tuple[Array, Array]:
    """The log of the mean of e^(logs - references) at z times `slopes`, and its slope in z."""
    total, rise = np.zeros(len(z)), np.zeros(len(z))
    for asset, reference in enumerate(references):
        row = logs[asset]
        slope = slopes[asset] if slopes.shape[1] > 1 else np.full(len(z), slopes[asset, 0])
        for i in range(len(z)):
            moved = row[i] - reference + slope[i] * z[i]
            ratio = exp(min(max(moved, -_LARGEST_LOG), _LARGEST_LOG))
            total[i] += ratio
            rise[i] += ratio * slope[i]
    for i in range(len(z)):
        rise[i] /= total[i]
        total[i] = log(total[i] / len(references))
    return total, rise
