"""One contract for all samplers, and each sequence's known points."""

import itertools

import numpy as np
import pytest
from scipy import stats
from scipy.stats import qmc

from engine.sampling import sequences
from engine.sampling.construction import coarsen, construction
from engine.sampling.drift import expand
from engine.sampling.moment_matching import match_moments
from engine.sampling.sampler import Design, Sampler

SEQUENCES = list(sequences.MOST_DIMENSIONS)
LENGTHS = np.array([0.1, 0.02, 0.3, 0.25, 0.33])


def cube(name, dimensions, count, replicates=1, start=0):
    entropy = np.random.SeedSequence(3)
    return sequences.uniforms(name, np.arange(dimensions), entropy, replicates, start, count)


def is_net(points, base, digits):
    """Whether every box of volume base^-digits holds one point."""
    for shape in itertools.product(range(digits + 1), repeat=len(points)):
        if sum(shape) == digits:
            cells = np.floor(points * base ** np.array(shape)[:, None] + 1e-12)
            if np.unique(cells, axis=1).shape[1] != base**digits:
                return False
    return True


@pytest.mark.parametrize("name", SEQUENCES)
def test_each_point_is_uniform_over_its_randomisations_and_inside_the_cube(name):
    points = cube(name, 6, 5, replicates=4_000)
    assert 0 < points.min() <= points.max() < 1
    for index in (0, 4):
        assert stats.kstest(points[3, :, index], "uniform").pvalue > 1e-3
        assert abs(np.corrcoef(points[0, :, index], points[5, :, index])[0, 1]) < 0.06


@pytest.mark.parametrize("name", SEQUENCES)
def test_blocks_continue_one_sequence_that_is_evener_than_chance(name):
    whole = cube(name, 4, 1_024)
    np.testing.assert_allclose(whole[..., 700:], cube(name, 4, 324, start=700))
    chance = qmc.discrepancy(np.random.default_rng(0).random((1_024, 4)))
    assert qmc.discrepancy(whole[:, 0].T) < chance / 5


def test_sobols_generators_give_scipys_points():
    columns = sequences.sobol_generators(300)
    points = np.zeros((300, 64), np.uint32)
    for index, bit in itertools.product(range(64), range(6)):
        if (index ^ index >> 1) >> bit & 1:
            points[:, index] ^= columns[:, bit]
    values = sum((points >> bit & 1) * 2.0 ** -(bit + 1) for bit in range(32))
    np.testing.assert_array_equal(values.T, qmc.Sobol(300, scramble=False).random(64))


def test_sobols_generators_are_scipys_to_the_last_digit_and_dimension():
    most = sequences.MOST_DIMENSIONS["sobol"]
    columns = sequences.sobol_generators(most)
    mirrored = sum((columns >> bit & 1) << (31 - bit) for bit in range(32))
    np.testing.assert_array_equal(mirrored, qmc.Sobol(most, scramble=False, bits=32)._sv)


def test_scrambling_keeps_the_net_property():
    assert is_net(cube("sobol", 2, 256)[:, 0], 2, 8)
    assert is_net(cube("niederreiter", 4, 256)[:, 0], 4, 4)
    assert is_net(cube("niederreiter", 5, 512, start=512)[:, 0], 8, 3)


def test_faures_points_are_the_published_ones_and_a_net():
    expected = np.array([[1, 1, 1], [2, 2, 2]]) / 3, np.array([[1, 4, 7], [4, 7, 1]]) / 9
    np.testing.assert_allclose(sequences.faure(3, 1, 4).T, np.vstack(expected))
    assert is_net(sequences.faure(5, 125, 125), 5, 3)


def test_haltons_points_fill_each_box_once():
    cells = np.floor(sequences.halton(3, 0, 4 * 9 * 5) * np.array([[4], [9], [5]]))
    assert np.unique(cells, axis=1).shape[1] == 180


def test_kakutanis_machine_from_zero_is_van_der_corputs_sequence():
    orbit = sequences.kakutani(3, np.array([0]), 1, 0, 6)[0]
    np.testing.assert_allclose(orbit, np.array([0, 3, 6, 1, 4, 7]) / 9)


@pytest.mark.parametrize("name", ["sequential", "bridge", "pca"])
def test_constructions_are_orthogonal(name):
    matrix = construction(name, LENGTHS)(np.eye(5)[:, None, :])[:, 0]
    np.testing.assert_allclose(matrix @ matrix.T, np.eye(5), atol=1e-12)


def test_the_bridges_first_draw_is_the_end_of_the_path():
    matrix = construction("bridge", LENGTHS)(np.eye(5)[:, None, :])[:, 0]
    np.testing.assert_allclose(np.sqrt(LENGTHS) @ matrix, [1, 0, 0, 0, 0], atol=1e-12)


@pytest.mark.parametrize(
    "design",
    [Design(), Design(moment_matching=True, batch=64), *(Design(s, "pca") for s in SEQUENCES)],
    ids=str,
)
def test_a_sampler_gives_independent_standard_normals_and_repeats(design):
    sampler = Sampler(design, LENGTHS, [1.0, 0.3])
    draws = sampler.draw((5, 1), 0, 32_768)
    np.testing.assert_array_equal(draws, sampler.draw((5, 1), 0, 32_768))
    assert not np.allclose(draws, sampler.draw((6, 1), 0, 32_768))
    flat = draws.reshape(10, -1)
    np.testing.assert_allclose(flat @ flat.T / 32_768, np.eye(10), atol=0.04)
    np.testing.assert_allclose(np.mean(flat**4), 3, atol=0.08)


def test_moment_matching_fixes_two_moments_without_biasing_the_tail():
    rng = np.random.default_rng(4)
    matched = match_moments(rng.normal(size=(3, 4_096)), independent=True)
    np.testing.assert_allclose(matched @ matched.T / 4_096, np.eye(3), atol=5e-4)
    fourth = [np.mean(match_moments(rng.normal(size=(1, 16)), True) ** 4) for _ in range(4_000)]
    assert abs(np.mean(fourth) - 3) < 4 * stats.sem(fourth) < 0.2


def test_coarse_draws_follow_the_same_path():
    draws = np.random.default_rng(5).normal(size=(6, 1, 10))
    coarse = coarsen(draws, np.array([0, 4]))
    np.testing.assert_allclose(2 * coarse[0] + 2**0.5 * coarse[1], draws.sum(axis=0))


def test_a_mixture_of_drifts_finds_both_tails():
    draws = np.random.default_rng(6).normal(size=(1, 1, 20_000))
    moved, ratio = expand(draws, True, np.array([[5.0], [-5.0]]))
    chance = np.mean(ratio * (abs(moved[0, 0]) > 5))
    assert chance == pytest.approx(2 * stats.norm.sf(5), rel=0.03)
