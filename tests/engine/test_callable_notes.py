"""Notes that the issuer may call: the tables' martingale, and the bracket that it gives."""

import pytest

from tests.engine.cases import ASSET_MODELS, BLACK_SCHOLES, assert_holds, half_width, plain, price

PAIR = {**BLACK_SCHOLES, "spot": [100, 40], "volatility": [0.2, 0.3], "correlation": 0.5}
MIXED = {
    "type": "multi_asset",
    "rate": 0.04,
    "correlation": 0.6,
    "assets": [
        {field: value for field, value in ASSET_MODELS[name].items() if field != "rate"}
        for name in ("black_scholes", "heston")
    ],
}
FEW_PATHS = {"accuracy": {"paths": 2_048}, "method": {"training_paths": 1_024}}


def note(**terms):
    coupon = {"amount": 3, "barrier": 0.85, "memory": True}
    sheet = {"coupon": coupon, "knock_in": {"level": 0.75, "monitoring": 8}}
    return {"type": "note", "notional": 100, "maturity": 1, "observations": 4, **sheet, **terms}


@pytest.mark.parametrize(
    ("model", "terms"),
    [
        (BLACK_SCHOLES, {"autocall": {"level": 1.1}}),
        ({**PAIR, "correlation": -1}, {}),
        ({**PAIR, "correlation": -0.5}, {"performance": "best_of"}),
        ({**PAIR, "volatility": [0, 0.3]}, {"performance": "average"}),
        ({**PAIR, "correlation": 1}, {"observations": [0, 0.5, 1]}),
        (MIXED, {"knock_in": {"level": 0.75}}),
    ],
)
def test_a_call_that_is_never_worth_making_changes_nothing(model, terms):
    """So the martingale has a mean of zero; and it takes most of the variance."""
    found = price(model, note(**terms, issuer_call={"amount": 1_000}), **FEW_PATHS)
    sampled = price(model, note(**terms), accuracy={"abs_tolerance": 0.1})
    assert_holds(found, sampled.price, 2 * half_width(sampled), within=0.01)
    assert found.variance_reduction > 3
    assert found.lower.value == pytest.approx(found.price)


def test_assets_that_move_as_one_are_priced_as_the_spline_prices_one():
    product = note(coupon={"amount": 2.5, "barrier": 0.8}, knock_in={"level": 0.7}, issuer_call={})
    twins = {**BLACK_SCHOLES, "spot": [100, 50], "correlation": 1}
    one, both = price(BLACK_SCHOLES, product), price(twins, product)
    assert_holds(both, one.price, half_width(one))
    assert both.exercise.probability == pytest.approx(one.exercise.probability, abs=0.05)


def test_a_textbook_policy_leaves_the_issuer_paying_more():
    product = note(issuer_call={})
    best, textbook = price(PAIR, product), price(PAIR, product, **plain(20_000, dual="martingale"))
    assert textbook.method["basis"]["family"] == "monomial"
    assert textbook.interval[0] < best.interval[1]
    assert best.interval[0] < textbook.interval[1]
    assert half_width(best) < half_width(textbook) / 2
