"""The mean time to failure of a Weibull component, by importance sampling (Arouna 2004, ch. 3).

The life is X^(1 / shape) for a unit exponential X. The engine's stochastic approximation learns
the exponential to draw X from in its place, with no gain to set. It is internal to the engine, so
this script follows it from release to release; a program of your own should not import it.
"""

import math
from typing import NamedTuple

import numpy as np

from engine.arrays import Array
from engine.methods.approximation import approximate


class Exponential:
    """Exponentials of rate 1 - theta."""

    def cumulant(self, theta: Array) -> float:
        return -math.log(1 - theta[0]) if theta[0] < 1 else math.inf

    def mean(self, theta: Array) -> Array:
        return 1 / (1 - theta)

    def variance(self, theta: Array) -> Array:
        return self.mean(theta) ** 2


class Life(NamedTuple):
    mean: float
    error: float
    exact: float
    variance_reduction: float
    rate: float


def estimate(shape: float, draws: int = 5_000, seed: int = 1) -> Life:
    rng, family = np.random.default_rng(seed), Exponential()

    def sample(theta: Array, count: int = 200) -> tuple[Array, Array]:
        x = rng.exponential(family.mean(theta)[0], count)
        return x[None], x ** (1 / shape)

    theta = approximate(family, sample, np.zeros(1), 50, "robbins_monro")
    x, lives = sample(theta, draws)
    weighted = lives * np.exp(family.cumulant(theta) - theta @ x)
    exact = math.gamma(1 + 1 / shape)
    plain = math.gamma(1 + 2 / shape) - exact**2
    error = weighted.std(ddof=1) / math.sqrt(draws)
    return Life(weighted.mean(), error, exact, plain / weighted.var(ddof=1), 1 - theta[0])


if __name__ == "__main__":
    for shape in (0.2, 0.25, 0.5, 0.75, 1, 1.5, 2):
        life = estimate(shape)
        print(
            f"shape {shape:4}: {life.mean:8.3f} ± {life.error:.3f}, exactly {life.exact:7.3f}; "
            f"variance {life.variance_reduction:.1f} times smaller"
        )
