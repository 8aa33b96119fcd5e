"""The named rules that steer a run and build its interval, each alone."""

import numpy as np
import pytest

from engine.greeks.errors import target
from engine.pricing import interval, rules
from engine.rounds.tally import Tally
from engine.schema.result import Estimate


def found(noise=0.0, gap=0.0, bias=0.0, unseen=0.0, rounding=0.0):
    half_width, bound = noise + gap + bias, Estimate(value=10, std_error=0)
    return interval.Interval(
        *(10, noise / 2, 10 - half_width, 10 + half_width, bound, bound),
        **{"gap": gap, "bias": bias, "rounding": rounding, "unseen": unseen},
        **{"uniform": False, "nested_margin": 0, "nested": False, "exercised": False},
    )


@pytest.mark.parametrize(
    ("parts", "bias_limits", "gap_limits"),
    [
        ({"noise": 5, "bias": 0.2, "gap": 0.2}, False, False),
        ({"bias": 0.6, "gap": 0.1}, True, False),
        ({"bias": 0.1, "gap": 0.6}, False, True),
        ({"bias": 0.4, "gap": 0.4}, True, True),
        ({"bias": 2, "gap": 9}, False, True),
    ],
)
def test_the_larger_part_of_a_floor_that_matters_is_what_limits(parts, bias_limits, gap_limits):
    assert rules.bias_limits(found(**parts), 1.0) == bias_limits
    assert rules.gap_limits(found(**parts), 1.0) == gap_limits


def test_a_fit_is_not_tried_on_unseen_outcomes_or_rounding():
    assert rules.only_paths_can_help(found(noise=2, unseen=1.9), 1.0)
    assert rules.only_paths_can_help(found(bias=2, rounding=2), 1.0)
    assert not rules.only_paths_can_help(found(noise=2, unseen=1.9, bias=0.9), 1.0)
    assert not rules.only_paths_can_help(found(noise=2, unseen=0.5), 1.0)


def test_noise_is_not_chased_far_below_a_floor_that_misses_the_tolerance():
    assert rules.noise_target(found(gap=0.25), 1.0) == 0.75
    assert 0 < rules.noise_target(found(gap=3), 1.0) < 1


def test_the_warning_names_the_largest_part_of_the_floor():
    assert rules.cause_of_floor(found(gap=2, bias=1)) == "policy_gap"
    assert rules.cause_of_floor(found(gap=1, bias=2)) == "time_step_bias"
    assert rules.cause_of_floor(found(bias=2, rounding=2)) == "rounding"


def test_only_fine_grids_that_disagree_blame_the_fit():
    assert rules.fit_is_too_rough(3, disagreement=0.5, coarse_gap=1, value=1_000)
    assert not rules.fit_is_too_rough(0, disagreement=0.5, coarse_gap=1, value=1_000)
    assert not rules.fit_is_too_rough(3, disagreement=0.01, coarse_gap=1, value=1_000)


def tally(payoffs, values):
    return Tally.of({"plain": payoffs, "square": payoffs**2, "value": values}, len(payoffs))


def test_a_sample_is_doubted_if_it_or_what_its_control_leaves_does_not_vary():
    payoffs, ones = np.random.default_rng(1).exponential(size=1_000), np.ones(1_000)
    assert interval.all_paid_the_same(tally(-ones, -ones))
    assert not interval.all_paid_the_same(tally(payoffs, ones))
    assert interval.controls_match_the_payoff(tally(payoffs, ones))
    assert not interval.controls_match_the_payoff(tally(payoffs, payoffs / 2))


def test_exercise_is_best_unless_the_limit_clearly_prefers_waiting():
    assert interval.exercise_now_is_best(7.001, error=0.001, correction=0.01, intrinsic=7)
    assert not interval.exercise_now_is_best(7.009, error=0.001, correction=0.01, intrinsic=7)
    assert not interval.exercise_now_is_best(7.001, error=0.001, correction=0, intrinsic=7)


def test_more_paths_leave_less_of_a_heavy_tail_unseen():
    assert interval.beyond_reach(0.0, 100) == 0
    assert interval.beyond_reach(2.5, 10_000) > interval.beyond_reach(2.5, 10_000_000) > 0


def test_a_greek_near_zero_is_held_to_the_tolerance_of_the_price():
    assert target("vega", 40, move=0.2, tolerance=0.01) == pytest.approx(0.24)
    assert target("vega", 0, move=0.2, tolerance=0.01) == pytest.approx(0.025)
