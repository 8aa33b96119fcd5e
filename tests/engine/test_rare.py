"""Prices that rest on paths which are seldom drawn."""

import pytest

from tests.engine.cases import AMERICAN, codes, option, price

MARTINGALE = {"controls": ["martingale"]}


@pytest.mark.parametrize("exercise", [AMERICAN, {"style": "european"}])
def test_a_negligible_price_has_converged_unless_its_digits_are_asked_for(exercise):
    model = {"type": "black_scholes", "spot": 200, "volatility": 0.5, "rate": 0.05}
    call = option(right="call", strike=1500, maturity=0.08, exercise=exercise)
    result = price(model, call, method=MARTINGALE)
    assert result.converged
    assert result.interval[1] < 1e-9 * 1500
    assert result.paths < 5_000
    exact = price(
        model, call, accuracy={"rel_tolerance": 1e-3, "max_seconds": 0.2}, method=MARTINGALE
    )
    assert not exact.converged or exact.interval[1] < 1e-43, codes(exact)
