"""What must hold between the prices of random trades, and of any request at all."""

import math
import re

from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import engine
from tests.engine.cases import (
    AMERICAN,
    ASSET_MODELS,
    bermudan,
    half_width,
    option,
    price,
    trade_of,
)

quick = settings(
    max_examples=20, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck)
)
markets = st.fixed_dictionaries(
    {
        "type": st.just("black_scholes"),
        "spot": st.floats(70, 140),
        "volatility": st.floats(0.05, 1.2),
        "rate": st.floats(-0.03, 0.12),
        "dividend_yield": st.floats(0, 0.1),
    }
)
rights, maturities = st.sampled_from(["call", "put"]), st.floats(0.02, 4)
_SURE = {"accuracy": {"confidence": 0.9999, "rel_tolerance": 0.002, "abs_tolerance": 0.001}}


def sure(model, product):
    result = price(model, product, **_SURE)
    assert result.converged
    return result.interval


@quick
@given(markets, rights, maturities)
def test_more_chances_to_exercise_are_worth_more(model, right, maturity):
    styles = [{"style": "european"}, bermudan(6), AMERICAN]
    european, some, american = (
        sure(model, option("vanilla", right, 100, maturity, exercise=s)) for s in styles
    )
    assert european[0] <= some[1]
    assert some[0] <= american[1]
    assert american[0] >= (model["spot"] - 100) * (1 if right == "call" else -1) - 1e-12


@quick
@given(markets, rights, maturities, st.floats(0.6, 1.5), st.sampled_from(["continuous", 5]))
def test_in_and_out_make_a_vanilla(model, right, maturity, level, monitoring):
    terms = {"level": level * model["spot"], "direction": "up" if level > 1 else "down"}
    knocked_in, out = (
        sure(
            model,
            option("barrier", right, 100, maturity, knock=knock, monitoring=monitoring, **terms),
        )
        for knock in ("in", "out")
    )
    low, high = sure(model, option("vanilla", right, 100, maturity))
    assert knocked_in[0] + out[0] <= high
    assert low <= knocked_in[1] + out[1]


@quick
@given(st.one_of(markets, st.sampled_from(list(ASSET_MODELS.values()))), maturities)
def test_put_call_parity(model, maturity):
    call, put = (sure(model, option("vanilla", right, 100, maturity)) for right in ("call", "put"))
    asset = model["spot"] * math.exp(-model["dividend_yield"] * maturity)
    assert call[0] - put[1] <= asset - 100 * math.exp(-model["rate"] * maturity) <= call[1] - put[0]


@quick
@given(
    markets,
    rights,
    st.sampled_from([1e-8, 0.01, 1e9]),
    st.sampled_from([{}, {"type": "asian", "fixings": 3}]),
)
def test_scaling_spot_and_strike_scales_the_price(model, right, scale, terms):
    base, scaled = (
        price(
            {**model, "spot": model["spot"] * s},
            option(right=right, strike=100 * s, exercise=bermudan(3), **terms),
            accuracy={"paths": 4_000},
        )
        for s in (1, scale)
    )
    assert abs(scaled.price / scale - base.price) <= 2 * half_width(base)
    assert half_width(scaled) / scale <= 3 * half_width(base)


def one_of(*values):
    return st.sampled_from(values)


def shaped(kind, optional=None, **fields):
    return st.fixed_dictionaries({"type": st.just(kind), **fields}, optional=optional or {})


_amounts = one_of(100, 100, 93.5, 1e-12, 1e15)
_vols, _rates = one_of(0.3, 0.3, 0, 1e-9, 5), one_of(0.05, 0.05, 0, -1, 1)
_times, _rhos = one_of(1, 1, 0.5, 0, 1e-11, 30, 200), one_of(-0.5, 0, 1, -1)
_schedules = one_of(1, 3, [0], [0, 0.5], [-1, 0.5, 0.5], [1e-12])
_carry = {"spot": _amounts, "rate": _rates, "dividend_yield": _rates}
_reversion = {"kappa": one_of(1.5, 0, 100), "theta": one_of(0.05, 0, 1)}
_asset_models = st.one_of(
    shaped(
        "black_scholes",
        {"dividends": one_of([{"time": 0.5, "amount": 3}], [{"time": 1, "amount": 1e4}])},
        volatility=_vols,
        **_carry,
    ),
    shaped(
        "black_scholes",
        spot=st.lists(_amounts, min_size=2, max_size=4),
        volatility=_vols,
        rate=_rates,
        correlation=_rhos,
    ),
    shaped("heston", v0=_vols, vol_of_vol=_vols, rho=_rhos, **_reversion, **_carry),
    shaped("hull_white_sv", v0=_vols, vol_of_vol=_vols, rho=_rhos, **_carry),
    shaped(
        "local_vol",
        surface=st.lists(_vols, min_size=2, max_size=2).map(
            lambda row: {"times": [0], "spots": [90, 110], "values": [row]}
        ),
        **_carry,
    ),
    shaped(
        "merton",
        volatility=_vols,
        jump_intensity=one_of(1, 0, 50),
        jump_mean=one_of(-0.1, 0, 1),
        jump_volatility=one_of(0.1, 0, 1),
        **_carry,
    ),
)
_terms = {
    "right": rights,
    "strike": st.one_of(_amounts, st.just(0)),
    "maturity": _times,
    "exercise": st.one_of(one_of({"style": "european"}, AMERICAN), _schedules.map(bermudan)),
}
_options = st.one_of(
    shaped("vanilla", **_terms),
    shaped("digital", **_terms),
    shaped("basket", aggregate=one_of("average", "geometric", "max", "min", "spread"), **_terms),
    shaped(
        "asian",
        {"past_fixings": st.just([90]), "average": st.just("geometric")},
        fixings=_schedules,
        **{**_terms, "strike": one_of(100, 0, "average")},
    ),
    shaped(
        "barrier",
        level=_amounts,
        direction=one_of("up", "down"),
        knock=one_of("in", "out"),
        monitoring=st.one_of(st.just("continuous"), _schedules),
        rebate=one_of(0, 2),
        **_terms,
    ),
)
_rights = st.lists(
    st.fixed_dictionaries({"time": one_of(0, 0.5, 1), "price": _amounts}), max_size=2
)
_on_rates = st.tuples(
    st.one_of(*(shaped(kind, r0=_rates, sigma=_vols, **_reversion) for kind in ("vasicek", "cir"))),
    st.one_of(
        shaped("bond", face=_amounts, maturity=_times, calls=_rights, puts=_rights),
        shaped(
            "cap",
            right=one_of("cap", "floor"),
            notional=_amounts,
            strike=_rates,
            maturity=_times,
            periods=one_of(1, 3),
            index=one_of("term", "short_rate"),
        ),
    ),
)
_methods = st.one_of(
    st.just({}),
    one_of(
        {"preset": "plain"},
        {"controls": ["lda_mars"], "training_paths": 200},
        {"controls": ["european", "parity"]},
        {"construction": "array"},
        {"sampler": "halton", "moment_matching": True},
        {"policy": "threshold", "dual": "nested"},
        {"policy": "tvr", "basis": {"family": "laguerre"}},
        *({"importance": name} for name in ("adaptive", "ghs", "recentre", "sample_average")),
    ),
)
requests = st.builds(
    lambda pair, method, extras: {"model": pair[0], "product": pair[1], "method": method, **extras},
    st.one_of(st.tuples(_asset_models, _options), st.tuples(_asset_models, _options), _on_rates),
    _methods,
    one_of(
        {},
        {},
        {"greeks": ["vega", "rho", "theta"]},
        {"greeks": ["delta", "gamma"]},
        {"risk": {"horizon": 0.5, "level": 0.9}},
    ),
)


def is_affordable(request):
    """Extreme reversion over decades needs thousands of steps, which is slow and no different."""
    try:
        return trade_of(**request).steps() <= 64
    except engine.RequestError:
        return False


@settings(quick, max_examples=150)
@given(requests.filter(is_affordable))
def test_any_valid_request_gives_a_finite_result_or_names_the_cause(request):
    try:
        result = engine.price({**request, "seed": 1, "accuracy": {"max_seconds": 0.2}})
    except engine.PricingError as error:
        assert re.search("overflow|`steps`|`method.importance`", str(error))  # noqa: PT017
    else:
        assert 0 <= result.interval[0] <= result.price <= result.interval[1] < math.inf
        assert result.converged or result.warnings
