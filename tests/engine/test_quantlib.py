"""Random trades that the engine was never tuned on, against QuantLib."""

import collections

import pytest
from scipy import stats

import engine
from tests.engine.cases import covers, half_width
from tests.engine.quantlib_trades import KINDS, random_trade


@pytest.mark.parametrize(
    "trades", [range(96), pytest.param(range(10_000, 12_000), marks=pytest.mark.long)]
)
def test_intervals_hold_quantlibs_prices_as_often_as_they_say(trades):
    misses = collections.Counter()
    for index in trades:
        request, value, uncertainty = random_trade(index)
        result = engine.price({**request, "accuracy": {"max_seconds": 60}})
        assert result.converged, request
        assert covers(result, value, uncertainty + 2 * half_width(result)), request
        misses[KINDS[index % len(KINDS)].__name__] += not covers(result, value, uncertainty)
    print(f"{1 - misses.total() / len(trades):.1%} covered; misses: {dict(misses)}")
    assert misses.total() <= stats.binom.ppf(0.999, len(trades), 0.05)
    assert max(misses.values()) <= stats.binom.ppf(0.9999, len(trades) // len(KINDS), 0.05)
