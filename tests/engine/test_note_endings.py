"""The chances of a note's ending, its expected life and its chance of a loss, with their errors."""

import math

import numpy as np
import pytest
from scipy import special

from tests.engine.cases import price

VOLATILITY, RATE, LEVEL, KNOCK_IN = 0.3, 0.03, 1.05, 0.8
NOTE = {
    "type": "note",
    "notional": 100,
    "maturity": 2,
    "observations": [0.5, 1, 2],
    "coupon": {"amount": 2},
    "autocall": {"level": LEVEL, "first": 2},
    "knock_in": {"level": KNOCK_IN},
}
ONE = {"type": "black_scholes", "spot": 100, "volatility": VOLATILITY, "rate": RATE}
TWINS = ONE | {"spot": [100, 100], "correlation": 1}
"""The same law, priced by survival in place of a spline."""


def truth():
    """The chance of a call after a year, the expected life, and the chance of a loss."""
    drift = RATE - VOLATILITY**2 / 2
    call = (math.log(LEVEL) - drift) / VOLATILITY
    nodes, weights = np.polynomial.legendre.leggauss(100)
    z, weights = call - 5 * (nodes + 1), 5 * weights
    loses = special.ndtr((math.log(KNOCK_IN) - 2 * drift) / VOLATILITY - z)
    loss = weights @ (np.exp(-z * z / 2) * loses) / math.sqrt(2 * math.pi)
    return special.ndtr(-call), 2 - special.ndtr(-call), loss


@pytest.mark.parametrize(
    ("model", "method"),
    [
        (ONE, {}),
        (ONE, {"sampler": "pseudo"}),
        (ONE, {"preset": "plain"}),
        (TWINS, {"sampler": "pseudo"}),
        (TWINS, {}),
    ],
    ids=["spline", "weighted", "plain", "survival", "turned"],
)
def test_the_errors_are_those_that_seeds_show(model, method):
    scores = []
    for seed in range(40):
        result = price(model, NOTE, method=method, accuracy={"paths": 2_048}, seed=seed)
        note, ending = result.note, result.exercise
        assert (ending.probability[0], ending.std_error[0]) == (0, 0)
        assert sum(ending.probability) == pytest.approx(1)
        found = [ending.probability[1], note.expected_life, note.loss_probability]
        errors = [
            ending.std_error[1],
            note.expected_life_std_error,
            note.loss_probability_std_error,
        ]
        assert max(errors) < 0.013
        scores.append((np.array(found) - truth()) / errors)
    spread = np.sqrt(np.mean(np.square(scores), axis=0))
    assert spread.max() < 1.35  # three standard errors above one
    if method:  # under a sequence the allowance for rare outcomes may rule
        assert spread[2] > 0.65


def test_an_outcome_that_no_path_showed_still_has_an_error():
    result = price(ONE, NOTE | {"knock_in": {"level": 0.05}}, accuracy={"paths": 1_024})
    assert result.note.loss_probability == 0
    assert result.note.loss_probability_std_error == pytest.approx(1 / result.paths)


def test_a_certain_ending_has_no_error():
    result = price(ONE | {"volatility": 0}, NOTE)
    assert result.exercise.std_error == [0, 0, 0]
    assert (result.note.expected_life, result.note.expected_life_std_error) == (2, 0)
