"""Random trades that the engine was never tuned on, against QuantLib."""

import collections

import numpy as np
import pytest
from scipy import stats

from tests.engine import quantlib_trades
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
        negligible = result.interval[1] < 1e-9 * np.max(request["model"]["spot"])
        assert half_width(result) < 0.003 * value or negligible, request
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


def _greeks_by_repricing(index, monkeypatch):
    """Central differences of QuantLib's price, with the trade's terms as they were drawn."""
    request, value, _ = random_trade(index)
    model, market = request["model"], quantlib_trades.process

    def moved(field, size):
        def bumped(model, asset=None):
            return market({**model, field: model[field] + size}, asset)

        monkeypatch.setattr(quantlib_trades, "process", bumped)
        found = random_trade(index)[1]
        monkeypatch.undo()
        return found

    deviation = model["volatility"] * request["product"]["maturity"] ** 0.5
    step = 0.01 * deviation * model["spot"]
    up, down = moved("spot", step), moved("spot", -step)
    return request, {
        "delta": (up - down) / (2 * step),
        "gamma": (up + down - 2 * value) / step**2,
        "vega": (moved("volatility", 1e-4) - moved("volatility", -1e-4)) / 2e-4,
        "rho": (moved("rate", 1e-4) - moved("rate", -1e-4)) / 2e-4,
    }


@pytest.mark.parametrize(
    "trades", [range(24), pytest.param(range(20_000, 21_000), marks=pytest.mark.long)]
)
def test_greeks_match_quantlibs_within_their_errors(trades, monkeypatch):
    kinds = [
        KINDS.index(getattr(quantlib_trades, name))
        for name in ("european", "american", "barrier", "asian")
    ]
    far = loose = count = 0
    for index in (each for each in trades if each % len(KINDS) in kinds):
        request, expected = _greeks_by_repricing(index, monkeypatch)
        greeks = price(**request, greeks=list(expected), accuracy={"max_seconds": 30}).greeks
        spot = request["model"]["spot"]
        scale = {"delta": 1, "gamma": 1 / spot, "vega": 0.01 * spot, "rho": 0.01 * spot}
        for name, value in expected.items():
            miss, error = abs(greeks[name].value - value), greeks[name].std_error
            floor = 0.002 * abs(value) + 1e-4 * scale[name]
            far += miss > max(4 * error, floor)
            loose += miss > (0.002 * max(abs(value), 1) if name == "delta" else 10 * floor)
            count += 1
    print(f"Of {count} Greeks, {far} missed by four errors and {loose} by 2% (delta: 0.002)")
    # Each stops when its error looks small enough, which makes the tails heavier than Student's.
    assert max(far, loose) <= stats.binom.ppf(0.99, count, 0.003)
