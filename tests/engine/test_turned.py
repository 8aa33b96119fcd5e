"""A sequence that is turned to suit a smoothed payoff, and the crossings behind the smoothing."""

import numpy as np
import pytest

from engine.interfaces.coordinates import Leader, LogMean
from engine.sampling.turned import turned_draws
from tests.engine.cases import assert_agree, price
from tests.engine.test_notes import NOTES


@pytest.mark.parametrize("dimensions", [1, 5, 17])
def test_weighted_draws_are_independent_standard_normals(dimensions):
    axes = np.linalg.qr(np.random.default_rng(1).standard_normal((dimensions,) * 2))[0]
    draws, ratio = turned_draws("sobol", axes, (3,), 0, 1 << 16)
    error = 2 / 256  # above that of as many pseudo-random points
    assert ratio.reshape(32, -1).mean(axis=1) == pytest.approx(1, abs=1e-12)
    assert draws @ ratio / len(ratio) == pytest.approx(0, abs=error)
    assert (ratio * draws) @ draws.T / len(ratio) == pytest.approx(
        np.eye(dimensions), abs=2 * error
    )
    assert draws**4 @ ratio / len(ratio) == pytest.approx(3, abs=20 * error)
    assert np.mean(axes[:, 0] @ draws < 0) == pytest.approx(0.5**0.5, abs=0.002)


def test_blocks_continue_one_sequence():
    whole, halves = (
        [turned_draws("sobol", np.eye(14), (3,), start, size)[0] for start in range(0, 1024, size)]
        for size in (1024, 512)
    )
    joined = np.concatenate([half.reshape(14, 32, -1) for half in halves], axis=2)
    assert joined.reshape(14, -1) == pytest.approx(whole[0])


@pytest.mark.parametrize(
    ("terms", "gain"),
    [({}, 1.3), ({"autocall": None}, 2), ({"performance": "best_of"}, 1.5)],
    ids=["phoenix", "not called", "best of"],
)
def test_turning_keeps_the_price_and_beats_a_bridge(terms, gain):
    request = NOTES["phoenix_3"]["request"]
    turned, bridge = (
        price(request["model"], request["product"] | terms, accuracy={"paths": 32_768}, method=m)
        for m in ({}, {"construction": "bridge"})
    )
    assert [each.method["construction"] for each in (turned, bridge)] == ["pca", "bridge"]
    assert_agree(turned, bridge, within=0.001)
    assert gain * turned.std_error < bridge.std_error


@pytest.mark.parametrize("kind", ["worst", "best", "mean"])
@pytest.mark.parametrize("columns", [1, 50])
@pytest.mark.parametrize("level", [-0.2, np.linspace(-0.5, 0.5, 50)], ids=["shared", "own"])
def test_a_crossing_takes_the_coordinate_to_its_level(kind, columns, level):
    rng = np.random.default_rng(2)
    references = rng.normal(4, 1, 3)
    coordinate = LogMean(references) if kind == "mean" else Leader(references, kind == "best")
    state = references[:, None] + rng.normal(0, 0.3, (3, 50))
    slopes = rng.uniform(0.1, 0.4, (3, columns))
    z = coordinate.crossing(state, slopes, level)
    assert coordinate.of(state + slopes * z) == pytest.approx(level, abs=1e-8)
