"""Stochastic approximation on a family that is not Gaussian: the thesis's Weibull example."""

import subprocess
import sys

import pytest

from examples import weibull_mttf


@pytest.mark.parametrize(
    ("shape", "printed"), [(0.2, 68), (0.25, 37), (0.5, 12), (1, 5.4), (2, 3.7)]
)
def test_it_finds_the_best_rate_and_the_mean_time_to_failure(shape, printed):
    life = weibull_mttf.estimate(shape)
    assert abs(life.mean - life.exact) < 4 * life.error < 0.06 * life.exact
    assert life.variance_reduction >= 0.8 * printed
    # The second moment goes as 1 / (rate (2 - rate)^(1 + 2 / shape)).
    assert life.rate == pytest.approx(shape / (1 + shape), rel=0.15)


def test_the_script_runs():
    printed = subprocess.run(
        [sys.executable, weibull_mttf.__file__], capture_output=True, check=True
    )
    assert len(printed.stdout.splitlines()) == 7
