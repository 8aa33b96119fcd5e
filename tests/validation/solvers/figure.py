"""A true value, and how well it is known."""

from typing import NamedTuple


class Figure(NamedTuple):
    value: float
    uncertainty: float


def extrapolated(coarse, middle, fine):
    """The limit of a second-order method, from three steps that halve (Richardson)."""
    first, second = middle - coarse, fine - middle
    value = fine + second / 3
    # Two extrapolations can agree by chance, so a part of the last change always counts.
    uncertainty = max(abs(value - (middle + first / 3)), abs(second) / 20)
    if second != 0 and 0 < first / second < 2.5:
        # The changes shrink more slowly than was assumed: allow for the rest of their series.
        ratio = max(first / second, 1.3)
        uncertainty = max(uncertainty, abs(second) * (1 / (ratio - 1) - 1 / 3))
    return Figure(float(value), float(uncertainty))
