"""A run repeats, survives storage between any two rounds, and says why it stopped."""

import importlib
import json
import pkgutil
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

import engine
from engine.codec import StaleState
from engine.planning.admission import parse_request
from engine.rounds.tally import Tally, merged
from engine.run import Run, dump_outcome, load_outcome
from tests.engine import closed_forms
from tests.engine.cases import (
    BLACK_SCHOLES,
    CASES,
    FOLDER,
    assert_holds,
    bermudan,
    codes,
    covers,
    option,
    plain,
    price,
    price_case,
)

_TIMES = {"seconds", "cpu_seconds"}


def start(name, budget=120, **more):
    return Run.start(parse_request({**CASES[name]["request"], "seed": 1, **more}), budget)


def finish_round(run, seconds=0.0):
    return run.advance([run.execute(index) for index in range(run.tasks)], seconds, seconds)


@pytest.mark.parametrize(
    ("name", "more"),
    [
        ("ls_s36_vol20_t1_american", {"greeks": ["delta", "vega"], "risk": {"horizon": 0.1}}),
        ("two_berm_spread_call", {"method": {"dual": "nested"}}),
        ("arouna_c2t6_v01_k55", {}),
        ("arouna_asian_vol30_k55", plain(3_000_000, importance="adaptive")),
        ("eh_t1_asian_vol30_k95", plain(3_000, controls=["lda_mars"], policy="threshold")),
    ],
)
def test_stored_rounds_run_in_any_order_give_the_same_digits(name, more):
    run, fractions = start(name, **more), []
    while run.result is None:
        stored = run.dumps()
        outcomes = [dump_outcome(Run.loads(stored).execute(i)) for i in reversed(range(run.tasks))]
        run = Run.loads(stored).advance([load_outcome(each) for each in reversed(outcomes)], 0, 0)
        fractions.append(run.progress.fraction)
    direct = price_case(name, **more)
    assert run.result.model_dump(exclude=_TIMES) == direct.model_dump(exclude=_TIMES)
    assert fractions == sorted(fractions)


def test_a_drawn_seed_is_returned_and_repeats_the_result():
    request = CASES["slides_put"]["request"]
    first = engine.price(request)
    assert engine.price({**request, "seed": first.seed}).price == first.price
    assert engine.price(request).price != first.price


def test_state_from_another_build_is_refused():
    stored = start("slides_put").dumps()
    with pytest.raises(StaleState):
        Run.loads(stored[:2] + b"another" + stored[2:])


def test_when_time_is_up_the_best_interval_so_far_is_returned():
    run = finish_round(finish_round(start("maxcall_d5_s100", accuracy={"abs_tolerance": 1e-4})))
    assert run.optional
    result = run.advance([None] * run.tasks, 121, 121).result
    assert (result.converged, codes(result)) == (False, ["time_limit"])
    assert_holds(result, CASES["maxcall_d5_s100"]["value"], 0.02, within=0.005)


def test_a_small_first_estimate_is_finished_however_short_the_limit():
    result = price_case(
        "ls_s36_vol20_t1_american", accuracy={"max_seconds": 1e-9}, greeks=["delta"]
    )
    assert_holds(result, CASES["ls_s36_vol20_t1_american"]["value"])
    assert result.greeks["delta"].value == pytest.approx(-0.697, abs=0.01)


@pytest.mark.parametrize(
    ("name", "method", "reason"),
    [
        (
            "slides_put",
            {
                "basis": {"family": "monomial", "degree": 0},
                "training_paths": 500,
                "dual": "martingale",
            },
            "policy_gap",
        ),
        ("ls_s36_vol20_t1_american", {"steps": 4}, "time_step_bias"),
    ],
)
def test_a_run_stops_early_when_more_work_cannot_help(name, method, reason):
    result = price_case(name, method=method, accuracy={"max_seconds": 600})
    assert (result.converged, codes(result)) == (False, [reason])
    assert_holds(result, CASES[name]["value"], within=0.2)


def test_a_worthless_option_stops_with_its_reason():
    terms = {"level": 110, "direction": "up", "knock": "out", "monitoring": "continuous"}
    result = price(BLACK_SCHOLES, option("barrier", "call", 120, **terms))
    assert result.interval[0] == 0
    assert result.price < 1e-12
    assert result.interval[1] < 0.002


def test_merged_moments_are_those_of_the_whole_sample():
    values = 1e6 + np.random.default_rng(1).exponential(size=1_000)
    parts = [
        Tally.of({"x": part}, len(part), False, np.empty(0)) for part in np.split(values, [1, 300])
    ]
    whole = merged(parts)
    assert whole.mean("x") == pytest.approx(values.mean(), abs=1e-8)
    assert whole.error("x") == pytest.approx(stats.sem(values))
    assert whole.skew("x") == pytest.approx(stats.skew(values) / 1_000**0.5)
    assert whole.freedom("x") == pytest.approx(2 * 1_000 / (stats.kurtosis(values) + 2))


def test_warming_up_compiles_all_that_any_request_needs():
    script = "from tests.engine.test_run import compiled_after_warm_up as f; assert not f(), f()"
    subprocess.run([sys.executable, "-c", script], check=True, cwd=FOLDER.parents[1])


def compiled_after_warm_up():
    from engine import kernels, run

    def signatures():
        names = [module.name for module in pkgutil.iter_modules(kernels.__path__)]
        modules = [importlib.import_module(f"engine.kernels.{name}") for name in names]
        functions = [
            f for module in modules for f in vars(module).values() if hasattr(f, "py_func")
        ]
        return {(f.__name__, str(signature)) for f in functions for signature in f.signatures}

    run.warm_up()
    before = signatures()
    methods = [
        {},
        {"preset": "plain"},
        {"controls": ["lda_mars"], "training_paths": 99},
        {"construction": "array"},
    ]
    for name in (
        "heston_berm_put",
        "geo_basket_berm_put_d10",
        "slides_bond_callable",
        "cir_cap",
        "two_berm_spread_call",
        "barrier_cont_up_in_put",
        "barrier_cont_down_out_call",
        "berm_put_deep_otm",
    ):
        for method in methods:
            price_case(
                name,
                method={"training_paths": 99}
                if name == "heston_berm_put" and not method
                else method,
                accuracy={"paths": 64},
                greeks=["rho"],
            )
    for case in json.loads((FOLDER / "notes.json").read_text()):
        if case["id"] in ("phoenix_3", "average_5", "callable_3", "phoenix_1_memory"):
            price(**case["request"], accuracy={"paths": 64}, greeks=["delta"])
    return signatures() - before


def test_a_negative_estimate_does_not_become_a_sure_zero():
    model = {**BLACK_SCHOLES, "volatility": 1.5, "rate": 0, "dividend_yield": 0}
    product = option("asian", "call", 10_000, fixings=[1], exercise=bermudan(2))
    truth = closed_forms.vanilla(model, product)
    results = [price(model, product, seed, accuracy={"paths": 256}) for seed in range(20)]
    assert min(result.interval[1] for result in results) > 0
    assert sum(covers(result, truth) for result in results) >= 16


def test_a_price_whose_moments_underflow_is_not_given_a_false_error():
    model = {**BLACK_SCHOLES, "volatility": 0.01, "rate": 0.25, "dividend_yield": 0}
    result = price(model, option(), accuracy={"rel_tolerance": 0.001})
    assert covers(result, closed_forms.vanilla(model, option()))
    assert (result.converged, codes(result)[-1]) == (False, "rounding")


def test_a_tail_too_heavy_for_plain_paths_widens_the_interval_or_is_refused():
    model, product = {**BLACK_SCHOLES, "volatility": 1.2}, option(right="call", maturity=8)
    assert covers(price(model, product, **plain(100_000)), closed_forms.vanilla(model, product))
    model["volatility"] = 3
    assert_holds(price(model, product), closed_forms.vanilla(model, product))
    with pytest.raises(engine.PricingError, match="importance"):
        price(model, product, **plain(100_000))


@pytest.mark.parametrize("name", ["ls_s36_vol20_t1_american", "ls_s44_vol40_t2_american"])
def test_a_tight_tolerance_refines_the_spline_along_with_the_grid(name):
    result = price_case(name, accuracy={"abs_tolerance": 1e-4, "max_seconds": 60})
    assert_holds(result, CASES[name]["value"], within=1e-4 / CASES[name]["value"])
    assert result.method["steps"] <= 1_024


def test_a_price_that_runs_late_is_cut_in_time_for_risk_and_the_greeks():
    asked = {"greeks": ["delta"], "risk": {"horizon": 0.1}, "accuracy": {"abs_tolerance": 1e-7}}
    run = finish_round(finish_round(start("slides_put", budget=10, **asked)))
    assert (run.optional, run.until) == (True, 0.5)
    run = finish_round(run.advance([None] * run.tasks, 5, 5), 6)  # the first replicates
    assert (run.optional, run.until) == (True, 0.75)
    run = run.advance([None] * run.tasks, 7.5, 7.5)
    result = finish_round(run, 10).result
    assert codes(result) == ["time_limit"]
    assert result.greeks["delta"].std_error < 0.01
    assert result.risk.value_at_risk.std_error < 0.01 * result.risk.value_at_risk.value


def test_first_estimates_shrink_with_the_limit():
    def is_first(run):
        return run._round.needed

    def first_work(budget):
        run, work = start("maxcall_d5_s100", budget, greeks=["rho"], risk={"horizon": 0.1}), 0.0
        while run.result is None:
            work += run.work if is_first(run) else 0.0
            cut = [None] * run.tasks
            run = finish_round(run) if is_first(run) else run.advance(cut, budget, budget)
        return work

    # A fifth of each stage's time: the price and the Greeks plan on half, and risk on 75%.
    assert first_work(0.5) < 0.35 * 0.5 < first_work(10)
