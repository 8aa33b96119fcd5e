"""Over many seeds, intervals hold the truth and standard errors match the spread of prices."""

import numpy as np
import pytest

from tests.engine.cases import CASES, DRIFTS, covers, plain, price_case

SEEDS = range(1_000, 1_200)
_ASIAN = "arouna_asian_vol30_k55"
_SEQUENCES = ["pseudo", "sobol", "halton", "faure", "kakutani", "niederreiter"]


def check(name, honest_error=True, **request):
    case = CASES[name]
    results = [price_case(name, seed, **request) for seed in SEEDS]
    coverage = np.mean([covers(result, case["value"], case["uncertainty"]) for result in results])
    reported = np.sqrt(np.mean([result.std_error**2 for result in results]))
    ratio = np.std([result.price for result in results], ddof=1) / reported
    print(f"{name} {request.get('method', '')}: {coverage:.1%} covered, spread {ratio:.2f} errors")
    assert coverage >= 0.9
    assert 0.75 < ratio < 1.25 or not honest_error


@pytest.mark.parametrize("name", ["slides_put", "eur_call_far_otm"])
def test_defaults_on_one_asset(name):
    check(name)


@pytest.mark.long
@pytest.mark.parametrize(
    "name",
    [
        "slides_maxcall_s100_corr0",
        "two_berm_basket_put",
        "ls_s36_vol20_t1_bermudan",
        "ls_s44_vol20_t2_american",
        "berm_put_deep_otm",
        "slides_bond_callable",
        "eh_t1_asian_vol30_k95",
        "arouna_c2t6_v01_k50",
        "arouna_cir_cap_t50_k54",
        "barrier_cont_up_in_put",
        "barrier_disc_down_in_put",
        "two_eur_max_call",
        "arouna_asian_vol10_k50",
        _ASIAN,
    ],
)
def test_defaults(name):
    """A mesh gives every seed the same price, so a trade that goes to one is repeated on paths."""
    result, case = price_case(name), CASES[name]
    if result.method.get("mesh"):
        assert covers(result, case["value"], case["uncertainty"])
        check(name, method={"mesh": False})
    else:
        check(name)


@pytest.mark.long
@pytest.mark.parametrize(
    "method",
    [
        *({"sampler": sampler} for sampler in _SEQUENCES),
        *({"importance": importance} for importance in DRIFTS),
        {"moment_matching": True},
        {"moment_matching": True, "sampler": "sobol"},
        {"antithetic": True},
        {"construction": "array"},
        {"controls": ["parity", "geometric"]},
        {"controls": ["mars"], "training_paths": 2_000},
        {"sampler": "sobol", "importance": "adaptive"},
    ],
    ids=str,
)
def test_each_method(method):
    check(_ASIAN, **plain(8_192, **method))


@pytest.mark.long
@pytest.mark.parametrize("sampler", _SEQUENCES)
def test_each_sampler_on_a_jump(sampler):
    check("digital_call", honest_error=False, **plain(4_096, sampler=sampler))
