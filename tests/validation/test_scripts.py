"""Random scripts agree with plain simulation, in price, Greeks and risk."""

import json
import math

import numpy as np
import pytest

import engine
from tests.validation.scripts import simulation, trades

ACCURACY = {"abs_tolerance": 0.1, "max_seconds": 60}
"""The amounts are of the order of 10, and cancel, so a relative tolerance would mean little."""
MOST_ERRORS = 4.5
"""The solver's errors come from eight replicates, and so have heavier tails than a normal's."""


def found_figures(result, what):
    if what == "price":
        low, high = result.interval
        return {"price": ((low + high) / 2, (high - low) / 3.92)}
    estimates = result.greeks.items() if what == "greeks" else result.risk
    return {name: (np.ravel(x.value)[0], np.ravel(x.std_error)[0]) for name, x in estimates}


def distances(request, what):
    """In standard errors of the difference, with both figures."""
    result = engine.price({"accuracy": ACCURACY} | request)
    found = found_figures(result, what)
    for name, (value, error) in simulation.true_figures(request, what).items():
        noise = math.hypot(error, found[name][1], 1e-6 * abs(value), 1e-9)
        yield name, abs(found[name][0] - value) / noise, found[name], (value, error)


def assert_sound(family, what, count):
    errors = []
    for index in range(count):
        request = trades.trade(family, index, what)
        for name, distance, found, true in distances(request, what):
            assert distance < MOST_ERRORS, (name, found, true, json.dumps(request))
            if what == "price":
                errors.append(math.hypot(found[1], true[1]))
    assert np.median(errors or [0]) < 0.15  # or else agreement would mean little


@pytest.mark.parametrize("family", trades.FAMILIES)
def test_a_few_random_scripts_have_the_price_of_plain_simulation(family):
    assert_sound(family, "price", 2)


@pytest.mark.long
@pytest.mark.parametrize(("what", "count"), [("price", 30), ("greeks", 5), ("risk", 4)])
@pytest.mark.parametrize("family", trades.FAMILIES)
def test_random_scripts_agree_with_plain_simulation(family, what, count):
    if (family, what) == ("vasicek", "risk"):
        pytest.skip("the solver's steps are under forward measures, and scenarios are not")
    assert_sound(family, what, count)
