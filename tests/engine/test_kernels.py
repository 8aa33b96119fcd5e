"""Each kernel against SciPy, into the tails."""

import numpy as np
import pytest
from scipy import integrate, special, stats

from engine.kernels.basis import leaders
from engine.kernels.normal import fill_normal, tail_moments, to_normal
from engine.kernels.spline import spline_mean, spline_value
from engine.models.square_root import square_root_step


def test_quantiles_are_accurate_out_to_the_last_uniform():
    tail = np.geomspace(2.0**-53, 0.5, 5_000)
    uniforms = np.concatenate([tail, 1 - tail])
    found = uniforms.copy()
    to_normal(found)
    np.testing.assert_allclose(found, special.ndtri(uniforms), rtol=1e-9, atol=1e-10)


def test_tail_moments_keep_their_relative_accuracy():
    level = np.linspace(-30, 30, 6_001)
    tail, excess = tail_moments(level)
    np.testing.assert_allclose(tail, special.ndtr(-level), rtol=1e-9)
    exact = stats.norm.pdf(level) - level * special.ndtr(-level)
    np.testing.assert_allclose(excess, exact, rtol=1e-6)


def test_draws_are_normal_and_streams_are_independent():
    first, second = np.empty((2, 400_000))
    fill_normal(np.uint64(1), first)
    fill_normal(np.uint64(2), second)
    assert stats.kstest(first, "norm").pvalue > 1e-3
    for other in (second, np.roll(first, 1), np.roll(first, 4_096), np.roll(first, 200_000)):
        assert abs(np.corrcoef(first**2, other**2)[0, 1]) < 4 / 200_000**0.5
        assert abs(np.mean(first * other)) < 4 / len(first) ** 0.5


@pytest.mark.parametrize("sd", [0.003, 0.2, 1.5])
def test_a_splines_mean_matches_quadrature(sd):
    rng = np.random.default_rng(1)
    knots, lines = np.sort(rng.normal(size=9)), rng.normal(size=(2, 10))
    means = np.array([-3.0, knots[2], knots[4] + 0.001, 0.3, 2.5])

    def exact(mean):
        def integrand(z):
            return spline_value(np.array([mean + sd * z]), knots, lines)[0] * stats.norm.pdf(z)

        breaks = [z for z in (knots - mean) / sd if abs(z) < 12]
        return integrate.quad(integrand, -12, 12, points=breaks or None, epsabs=1e-12, limit=200)[0]

    found = spline_mean(means, np.array([sd]), knots, lines, 7.0)
    np.testing.assert_allclose(found, [exact(mean) for mean in means], atol=1e-8)


def test_leaders_match_a_sort():
    values = np.random.default_rng(2).normal(size=(7, 100))
    np.testing.assert_array_equal(leaders(values, 3), np.argsort(-values, axis=0)[:3])


@pytest.mark.parametrize("value", [0.0, 0.002, 0.05, 0.4])
def test_the_qe_step_has_the_moments_of_the_diffusion_and_its_own_cumulant(value):
    kappa, theta, sigma, dt, tilt = 0.5, 0.04, 0.9, 0.1, -0.8
    z = np.linspace(-9, 9, 200_001)
    weights = special.softmax(-z * z / 2)
    step = square_root_step(np.full(len(z), value), z, kappa, theta, sigma, dt, tilt)
    scale = sigma**2 * (1 - np.exp(-kappa * dt)) / (4 * kappa)
    law = stats.ncx2(4 * kappa * theta / sigma**2, max(value * np.exp(-kappa * dt) / scale, 1e-300))
    assert weights @ step.value == pytest.approx(scale * law.mean(), rel=1e-6)
    assert weights @ (step.value - step.mean) ** 2 == pytest.approx(scale**2 * law.var(), rel=1e-6)
    assert np.log(weights @ np.exp(tilt * step.value)) == pytest.approx(step.cumulant[0], rel=1e-6)
