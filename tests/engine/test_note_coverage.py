"""Over many seeds, a note's interval holds its true price."""

import json

import numpy as np
import pytest

from tests.engine.cases import FOLDER, covers, price

NOTES = {case["id"]: case for case in json.loads((FOLDER / "notes.json").read_text())}
SEEDS = range(1_000, 1_200)


@pytest.mark.long
@pytest.mark.parametrize(
    "name",
    ["phoenix_1_memory", "snowball_1_daily", "phoenix_3", "average_5", "callable_1", "callable_3"],
)
def test_defaults(name):
    case = NOTES[name]
    results = [price(**case["request"], seed=seed) for seed in SEEDS]
    coverage = np.mean([covers(result, case["value"], case["uncertainty"]) for result in results])
    reported = np.sqrt(np.mean([result.std_error**2 for result in results]))
    ratio = np.std([result.price for result in results], ddof=1) / reported
    print(f"{name}: {coverage:.1%} covered, spread {ratio:.2f} errors")
    assert coverage >= 0.9
    assert 0.75 < ratio < 1.25


@pytest.mark.long
def test_a_turned_sequence_that_takes_several_rounds():
    """The reference is no sharper than one run, so the mean of all runs stands in for it."""
    case = NOTES["phoenix_3"]
    accuracy = {"abs_tolerance": 0.01}
    results = [price(**case["request"], accuracy=accuracy, seed=seed) for seed in SEEDS]
    mean = np.mean([result.price for result in results])
    coverage = np.mean([covers(result, mean, 0.0) for result in results])
    print(f"phoenix_3 to 0.01: {coverage:.1%} cover their mean of {mean:.4f}")
    assert abs(mean - case["value"]) < case["uncertainty"]
    assert coverage >= 0.9
