"""The Gaussian covariance against what can be known exactly."""

from functools import partial

import numpy as np
import pytest
from exact_covariance import bands, bins, exact_covariance
from gaussian_fields import gaussian, harsh_mask, isotropic, wavevectors
from scipy import integrate, special

import pespice
from pespice.statistics.gaussian.kernels import _bessel_moment

pytestmark = pytest.mark.filterwarnings("ignore::pespice.errors.PespiceWarning")

SHAPE = 26, 26
EDGES, K_EDGES = [0, 1, 1.5, 2.5, 4, 6], [0.55, 1.0, 1.5]
FOOTPRINTS = {
    "holes": harsh_mask(SHAPE) * 1.0,
    "falling weights": np.exp(-np.indices(SHAPE)[0] / 12) * np.tri(*SHAPE, 12),
}


def red(k):
    return 4 / (1 + (k / 0.7) ** 2) ** 1.25


def of_grid(weights, theory, **options):
    values = np.random.default_rng(0).normal(size=weights.shape)
    options |= {"covariance": "gaussian", "covariance_theory": theory}
    return pespice.measure(values, field="values", box=list(weights.shape), **options)


def assert_near(matrix, exact, tolerance):
    """In the errors, and in the mean χ² per value."""
    np.testing.assert_allclose(np.sqrt(np.diag(matrix) / np.diag(exact)), 1, atol=tolerance)
    assert np.trace(np.linalg.solve(matrix, exact)) / len(exact) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(("name", "average"), [("holes", "pairs"), ("holes", "lags"), ("falling weights", "pairs")])
def test_a_masked_map_has_the_exact_trace(name, average):
    """The mean is known. One that came from so few cells would take much of the variance of the longest lags."""
    w, options = FOOTPRINTS[name], {"edges": [*EDGES, 8], "k_edges": K_EDGES, "average": average}
    result = of_grid(w, red, weight_map=w, shot_noise=0.5, mean_density=0, **options)
    exact = partial(exact_covariance, w, red, noise=0.5, own_mean=False)
    assert_near(result.xi.covariance, exact(bins([*EDGES, 8]), average=average), 0.08)
    assert_near(result.pk.covariance, exact(bands(K_EDGES, 8), average="sum"), 0.08)


def test_a_mean_from_the_data_lowers_the_errors():
    w = np.ones(SHAPE)
    result, exact = of_grid(w, red, edges=EDGES), exact_covariance(w, red, bins(EDGES))
    assert_near(result.xi.covariance, exact, 0.03)
    assert of_grid(w, red, edges=EDGES, mean_density=0).xi.error[-1] > 1.05 * np.sqrt(exact[-1, -1])


def test_bins_and_bands_have_the_exact_cross_terms():
    w = np.ones((24, 24))
    result = of_grid(w, red, periodic=True, edges=EDGES, k_edges=K_EDGES)
    means = [lambda lags, inside=inside: inside(lags) / inside(lags[0]).sum() for inside in bins(EDGES)]
    exact = exact_covariance(w, red, means + bands(K_EDGES, 6), periodic=True, average="sum")
    errors = np.sqrt(np.diag(exact))
    assert result.joint.groups.tolist() == ["xi", "pk", "pk_direct"]
    np.testing.assert_allclose((result.joint.covariance[:7, :7] - exact) / np.outer(errors, errors), 0, atol=0.03)


def test_the_multipoles_of_a_box_s_modes_have_the_exact_cross_terms():
    shape, edges, poles = (12, 16, 12), [0.5, 1.0, 1.5], {0: red, 2: lambda k: 0.8 * red(k)}
    result = of_grid(np.ones(shape), poles, periodic=True, k_edges=edges, multipoles=[0, 2, 4], los="y")
    waves = np.reshape(wavevectors(shape), (3, -1))[:, 1:]
    k = np.linalg.norm(waves, axis=0)
    shapes = special.eval_legendre(np.array([[0], [2], [4]]), waves[1] / k)
    inside = np.digitize(k, edges) == np.array([[1], [2]])
    kernels = (np.array([[1], [5], [9]]) * shapes)[:, None] * inside / inside.sum(axis=1)[:, None]
    rows = kernels.reshape(6, -1) * red(k) * (1 + 0.8 * shapes[1])
    exact = 2 * rows @ rows.T
    np.testing.assert_allclose(result.joint.covariance[-6:, -6:], exact, atol=1e-3 * exact.max())
    np.testing.assert_allclose(result.pk_direct.error_ell.ravel(), np.sqrt(np.diag(exact)), rtol=1e-3)


def test_bins_beyond_the_lattice_have_the_noise_of_their_lags():
    result = of_grid(np.ones((320, 320)), np.ones_like, periodic=True, edges=[100, 120, 135, 150], k_edges=[0.1, 0.2])
    np.testing.assert_allclose(result.xi.error, np.sqrt(2 / result.xi.rr - 2 / 320**4), rtol=0.02)  # Less the mean.


def test_counted_bins_have_poisson_errors():
    points = np.random.default_rng(0).random((4000, 3)) * 100
    options = {"box": 100, "grid": 16, "periodic": True, "edges": [0.5, 1, 2, 4, 20, 40], "pairs_below": 4}
    result = pespice.measure(points, covariance="gaussian", covariance_theory=np.zeros_like, **options)
    pairs = 4000**2 / 2 * 4 * np.pi / 3 * np.diff(result.xi.edges**3) / 100**3
    np.testing.assert_allclose(result.xi.error[:3], pairs[:3] ** -0.5, rtol=0.02)


def test_the_measured_power_gives_the_errors_of_the_true_one():
    shape = 128, 128
    field = gaussian(np.random.default_rng(1), isotropic(red, shape), fixed=True)
    options = {"field": "values", "box": 128, "periodic": True, "rmax": 16, "covariance": "gaussian"}
    measured, true = (pespice.measure(field, covariance_theory=theory, **options) for theory in (None, red))
    np.testing.assert_allclose(np.r_[measured.xi.error, measured.pk.error], np.r_[true.xi.error, true.pk.error], 0.03)


@pytest.mark.parametrize("ell", [0, 2, 4, 8])
def test_the_moments_of_bessel_functions(ell):
    x = np.array([0.01, 0.3, 2, 30])
    exact = [integrate.quad(lambda t: t**2 * special.spherical_jn(ell, t), 0, end)[0] for end in x]
    np.testing.assert_allclose(_bessel_moment(x, ell) / x**3, exact / x**3, atol=1e-8)
