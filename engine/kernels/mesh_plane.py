"""One time step of a two-dimensional mesh, by alternating directions.

Values are (layers, rows, columns). `across` and `down` are the stencils along a row and along a
column, each (3, rows, columns). The mixed derivative is `mixed` times the product of the first
derivatives, whose weights are `slope_across` (3, columns) and `slope_down` (3, rows).
"""

import numpy as np

from engine.arrays import Array
from engine.kernels import kernel

_THETA = 0.4  # from here on the scheme is stable with convection and any correlation


@kernel
def _add_generator(
    u: Array,
    across: Array,
    down: Array,
    mixed: Array,
    slope_across: Array,
    slope_down: Array,
    plain_weights: Array,
    mixed_weights: Array,
    out: Array,
) -> None:
    """Add the generator of `u`, with a weight for each column on its plain and mixed parts."""
    rows, columns = u.shape
    slope = np.empty(columns)
    for j in range(rows):
        below, here, above, total = u[max(j - 1, 0)], u[j], u[min(j + 1, rows - 1)], out[j]
        a, b, c = slope_down[0, j], slope_down[1, j], slope_down[2, j]
        low, own, high = down[0, j], down[1, j], down[2, j]
        left, middle, right, cross = across[0, j], across[1, j], across[2, j], mixed[j]
        for i in range(columns):
            slope[i] = a * below[i] + b * here[i] + c * above[i]
            plain = low[i] * below[i] + (own[i] + middle[i]) * here[i] + high[i] * above[i]
            total[i] += plain_weights[i] * plain
        for i in range(1, columns - 1):
            both = slope_across[0, i] * slope[i - 1] + slope_across[1, i] * slope[i]
            both += slope_across[2, i] * slope[i + 1]
            plain = left[i] * here[i - 1] + right[i] * here[i + 1]
            total[i] += plain_weights[i] * plain + mixed_weights[i] * cross[i] * both
        last = columns - 1
        total[0] += plain_weights[0] * right[0] * here[1]
        total[last] += plain_weights[last] * left[last] * here[last - 1]


@kernel
def _factorise(stencil: Array, weights: Array) -> Array:
    """The elimination of (1 - weights stencil) down the columns: multipliers, pivots, carries."""
    _, rows, columns = stencil.shape
    factors = np.empty((3, rows, columns))
    before = np.zeros(columns)
    for j in range(rows):
        low, own, high, weight = stencil[0, j], stencil[1, j], stencil[2, j], weights[j]
        multiplier, pivot, carry = factors[0, j], factors[1, j], factors[2, j]
        for i in range(columns):
            pivot[i] = 1 / (1 - weight[i] * (own[i] - low[i] * before[i]))
            multiplier[i] = weight[i] * low[i] * pivot[i]
            carry[i] = -weight[i] * high[i] * pivot[i]
        before = carry
    return factors


@kernel
def _substitute(factors: Array, u: Array) -> None:
    """Solve down the columns, in place."""
    rows, columns = u.shape
    for j in range(rows):
        here, before, multiplier, pivot = u[j], u[max(j - 1, 0)], factors[0, j], factors[1, j]
        for i in range(columns):
            here[i] = pivot[i] * here[i] + (multiplier[i] * before[i] if j else 0.0)
    for j in range(rows - 2, -1, -1):
        here, after, carry = u[j], u[j + 1], factors[2, j]
        for i in range(columns):
            here[i] -= carry[i] * after[i]


@kernel
def _transpose(source: Array, out: Array) -> None:
    rows, columns = source.shape
    for first in range(0, rows, 8):
        for i in range(columns):
            for j in range(first, min(first + 8, rows)):
                out[i, j] = source[j, i]


@kernel
def _solve(turned_factors: Array, factors: Array, right: Array, turned: Array, out: Array) -> None:
    """Along the rows, which are turned into columns so that the loops vectorise; then down."""
    _transpose(right, turned)
    _substitute(turned_factors, turned)
    _transpose(turned, out)
    _substitute(factors, out)


@kernel
def craig_sneyd(
    values: Array,
    across: Array,
    across_turned: Array,
    down: Array,
    mixed: Array,
    slope_across: Array,
    slope_down: Array,
    free: Array,
    pins: Array,
    least: Array,
    pull: Array,
    dt: float,
    damped: bool,
) -> None:
    """Take `values` one step earlier, by the modified Craig-Sneyd scheme (in 't Hout and Welfert
    2009), or if `damped` by a fully implicit one of first order.

    Columns where `free` is zero go to their values in `pins`. Values stay above `least` by Ikonen
    and Toivanen's (2004) splitting, whose multiplier `pull` is kept from step to step.
    """
    layers, rows, columns = values.shape
    theta = 1.0 if damped else _THETA
    step, plain, both = np.empty(columns), np.empty(columns), np.empty(columns)
    for i in range(columns):
        step[i] = free[i] * dt
        plain[i], both[i] = (0.5 - theta) * step[i], 0.5 * step[i]
    weights, turned = np.empty((rows, columns)), np.empty((columns, rows))
    for j in range(rows):
        for i in range(columns):
            weights[j, i] = theta * step[i]
    _transpose(weights, turned)
    first, second = _factorise(across_turned, turned), _factorise(down, weights)
    right, change = np.empty((rows, columns)), weights
    for layer in range(layers):
        u = values[layer]
        for j in range(rows):
            for i in range(columns):
                right[j, i] = step[i] * pull[layer, j, i] if len(least) else 0.0
            if len(pins):
                for i in range(columns):
                    right[j, i] += (1 - free[i]) * (pins[layer, j, i] - u[j, i])
        for correcting in range(1 if damped else 2):
            source, on_plain, on_mixed = (change, plain, both) if correcting else (u, step, step)
            _add_generator(
                source, across, down, mixed, slope_across, slope_down, on_plain, on_mixed, right
            )
            _solve(first, second, right, turned, change)
        for j in range(rows):
            for i in range(columns):
                u[j, i] += change[j, i]
        if len(least):
            for j in range(rows):
                for i in range(columns):
                    unpulled = u[j, i] - step[i] * pull[layer, j, i]
                    u[j, i] = max(unpulled, least[layer, j, i])
                    pull[layer, j, i] = (u[j, i] - unpulled) / dt
