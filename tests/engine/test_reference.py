"""The reference cases at default settings, and what the papers report for them."""

from functools import cache

import pytest
from scipy import stats

from tests.engine.cases import CASES, FILES, assert_holds, covers, half_width, plain, price_case

default = cache(price_case)


def ids(*files, having=None):
    return [c["id"] for file in files for c in FILES[file] if having is None or having in c]


@pytest.mark.parametrize("name", CASES)
def test_the_interval_holds_the_true_price_and_meets_the_default_tolerance(name):
    result = default(name)
    assert_holds(result, CASES[name]["value"], CASES[name]["uncertainty"], within=0.00106)
    assert result.converged
    assert result.interval[0] <= result.price <= result.interval[1]


def test_the_intervals_miss_no_more_often_than_they_say():
    misses = [n for n, c in CASES.items() if not covers(default(n), c["value"], c["uncertainty"])]
    assert len(misses) <= stats.binom.ppf(0.999, len(CASES), 0.05), misses


@pytest.mark.parametrize("name", ids("bermudan", "exercise", having="paper_variance_reduction"))
def test_early_exercise_has_five_times_the_papers_variance_reduction(name):
    assert default(name).variance_reduction >= 5 * CASES[name]["paper_variance_reduction"]


@pytest.mark.parametrize("name", ids("bermudan", "exercise", having="paper_bounds"))
def test_the_bounds_are_closer_than_the_papers(name):
    lower, upper = CASES[name]["paper_bounds"]
    assert 0 <= default(name).upper.value - default(name).lower.value < upper - lower


@pytest.mark.parametrize("name", ids("european", having="paper_variance_reduction"))
def test_auto_far_outdoes_the_thesis(name):
    factor = 10 if CASES[name]["request"]["model"]["type"] == "heston" else 100
    assert default(name).variance_reduction >= factor * CASES[name]["paper_variance_reduction"]


@pytest.mark.parametrize("importance", ["robbins_monro", "adaptive", "entropy"])
@pytest.mark.parametrize("name", ids("european", having="paper_variance_reduction"))
def test_a_learnt_drift_alone_nearly_matches_the_hand_tuned_one(name, importance):
    result, case = price_case(name, **plain(30_000, importance=importance)), CASES[name]
    assert result.variance_reduction >= 0.8 * case["paper_variance_reduction"]
    assert_holds(result, case["value"], case["uncertainty"], within=0.03)


_MARS_ROWS = [
    name
    for name in ids("bermudan", "exercise", having="paper_variance_reduction")
    if name.startswith(("eh_t1_asian_vol", "eh_t2", "eh_t4"))
]


@pytest.mark.parametrize("name", _MARS_ROWS)
def test_mars_reproduces_the_papers_variance_reduction(name):
    control = "lda_mars" if "avgcall" in name else "mars"
    method = {"controls": [control], "dual": "martingale", "training_paths": 10_000}
    result, case = price_case(name, **plain(10_000, **method)), CASES[name]
    assert result.variance_reduction >= case["paper_variance_reduction"] / 1.5
    assert_holds(result, case["value"], case["uncertainty"], within=0.1)


@pytest.mark.parametrize("name", ["slides_maxcall_s100_corr0", "maxcall_d5_s100"])
def test_the_nested_bound_is_tighter_than_the_martingales(name):
    cheap, nested = (
        price_case(name, accuracy={"paths": 40_000}, method={"dual": dual})
        for dual in ("martingale", "nested")
    )
    assert nested.lower == cheap.lower
    assert nested.upper.value - nested.lower.value < 0.6 * (cheap.upper.value - cheap.lower.value)
    assert_holds(nested, CASES[name]["value"], CASES[name]["uncertainty"])
    assert half_width(nested) < half_width(cheap)
