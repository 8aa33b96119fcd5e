"""Random trades that the engine was never tuned on, against QuantLib."""

import collections

import pytest
from scipy import stats

from tests.engine.cases import covers, half_width, price
from tests.engine.quantlib_trades import KINDS, random_trade


@pytest.mark.parametrize(
    "trades", [range(96), pytest.param(range(10_000, 12_000), marks=pytest.mark.long)]
)
def test_intervals_hold_quantlibs_prices_as_often_as_they_say(trades):
    misses, unconverged = collections.Counter(), 0
    for index in trades:
        request, value, uncertainty = random_trade(index)
        result = price(**request, accuracy={"max_seconds": 30})
        unconverged += not result.converged
        assert half_width(result) < 0.003 * value, request
        assert covers(result, value, uncertainty + 2 * half_width(result)), request
        misses[KINDS[index % len(KINDS)].__name__] += not covers(result, value, uncertainty)
    print(f"{1 - misses.total() / len(trades):.1%} covered; misses: {dict(misses)}")
    print(f"{unconverged} did not reach 0.1%")
    assert unconverged <= len(trades) // 200
    assert misses.total() <= stats.binom.ppf(0.999, len(trades), 0.05)
    assert max(misses.values()) <= stats.binom.ppf(0.9999, len(trades) // len(KINDS), 0.05)


def test_a_bias_that_changes_sign_between_grids_stays_inside_the_interval():
    request, value, uncertainty = random_trade(10_759)  # Heston, far from the Feller condition
    assert covers(price(**request), value, uncertainty)
