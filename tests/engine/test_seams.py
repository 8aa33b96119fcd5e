"""What a new product, model or martingale may rely on, shown with small ones made here."""

import math
from dataclasses import dataclass

import numpy as np
import pytest

from engine import martingales
from engine.codec import record
from engine.interfaces.contract import Event, Watch
from engine.interfaces.coordinates import Leader, WeightedLogs
from engine.interfaces.features import along
from engine.martingales.base import Martingale
from engine.methods.training import Learner
from engine.products import CONTRACTS
from engine.products.basket import SumOption
from engine.products.option import SpotOption
from tests.engine import closed_forms
from tests.engine.cases import (
    BLACK_SCHOLES,
    assert_holds,
    bermudan,
    option,
    plain,
    price,
)

_TWO = {**BLACK_SCHOLES, "spot": [100, 90], "volatility": [0.2, 0.3]}
_BASKET = option("basket", "call", 0, aggregate="average")


class Forward(SpotOption):
    """Must be taken up, on any exercise date, at a gain or a loss."""

    floor = -math.inf

    def settle(self, now):
        return self.excess(now)


@pytest.mark.parametrize(
    "method", [{}, {"policy": "tvr"}, {"controls": ["mars"]}, {"dual": "nested"}]
)
def test_a_value_may_be_negative_and_exercise_may_cut_a_loss(monkeypatch, method):
    monkeypatch.setitem(CONTRACTS, "vanilla", lambda t, *rest: Forward(t, t.strike, *rest))
    model = {**BLACK_SCHOLES, "dividend_yield": 0}
    result = price(model, option(strike=80, exercise=bermudan(4)), method=method)
    # Whoever must sell at the strike is best off with the money at the first chance.
    assert_holds(result, 80 * math.exp(-0.04 / 4) - 100)
    assert result.exercise.probability[0] == pytest.approx(1, abs=0.01)


class NoTouch(SumOption):
    """Pays one at maturity, unless a function of the assets has fallen to a level."""

    statistics = ("touched",)

    def __init__(self, terms, clock, dynamics, watch):
        super().__init__(terms, clock, dynamics, np.ones(2))
        self.watch, self.size = watch, 1.0

    def arrive(self, now, touched):
        return Event(now.memory, 0.0, 1 - touched)

    def settle(self, now):
        return np.ones(now.state.shape[1])

    def features(self, now, move, then):
        return along(self.watch.coordinate, now.state, move, 1.0, jumps=[self.watch.level])

    def proxies(self):
        return ()

    def linear_part(self):
        return {}

    def count(self, now, survival):
        return {"touched": 1 - survival}

    def additions(self, price, means):
        return {"in_sample": means["touched"]}


def chance_of_no_touch(distance, drift, volatility):
    def normal(x):
        return (1 + math.erf(x / volatility / math.sqrt(2))) / 2

    reflection = math.exp(-2 * drift * distance / volatility**2)
    return normal(distance + drift) - reflection * normal(drift - distance)


def no_touch(monkeypatch, watch, **more):
    monkeypatch.setitem(CONTRACTS, "basket", lambda *given: NoTouch(*given, watch))
    return price(_TWO, _BASKET, accuracy={"rel_tolerance": 0.004}, **more)


def test_a_product_may_watch_a_geometric_basket_and_add_to_the_result(monkeypatch):
    result = no_touch(monkeypatch, Watch(math.log(80), -1, False, WeightedLogs(np.full(2, 0.5))))
    drift, volatility = 0.03 - (0.02 + 0.045) / 2, math.hypot(0.1, 0.15)
    chance = chance_of_no_touch(math.log(math.sqrt(9_000) / 80), drift, volatility)
    assert_holds(result, math.exp(-0.04) * chance, within=0.0041)
    assert result.in_sample.value == pytest.approx(1 - chance, abs=0.005)


@pytest.mark.parametrize("method", [{}, {"controls": ["martingale"]}])
def test_a_product_may_watch_the_worst_of_its_assets(monkeypatch, method):
    worst = Leader(np.log([100.0, 90.0]), highest=False)
    result = no_touch(monkeypatch, Watch(math.log(0.7), -1, False, worst), method=method)
    chances = [chance_of_no_touch(-math.log(0.7), 0.03 - s * s / 2, s) for s in (0.2, 0.3)]
    assert_holds(result, math.exp(-0.04) * math.prod(chances), within=0.0041)
    assert "steps" in result.method


@record
@dataclass(frozen=True)
class LinearIncrement:
    slope: float
    mean: float

    def evaluate(self, step):
        shock = step.move.normal[0]
        return np.full(len(shock), self.mean), self.slope * shock


class LinearLearner(Learner):
    def fit(self, steps, targets, weights):
        shocks = np.concatenate([step.move.normal[0] for step in steps])
        return LinearIncrement(*np.polyfit(shocks, np.concatenate(targets), 1))


@record
@dataclass(frozen=True)
class Linear(Martingale):
    def learner(self, level, checkpoint):
        return LinearLearner()


def test_a_new_kind_of_martingale_is_one_class(monkeypatch):
    monkeypatch.setitem(martingales.BY_CONTROL, "martingale", (Linear(),))
    more = plain(20_000, controls=["martingale"])
    result = price(BLACK_SCHOLES, option(), greeks=["delta"], **more)
    assert_holds(result, closed_forms.vanilla(BLACK_SCHOLES, option()), within=0.02)
    assert result.variance_reduction > 2
    assert result.greeks["delta"].value == pytest.approx(-0.399, abs=0.02)
