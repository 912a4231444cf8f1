"""Gaussian errors of a shear against sums that are exact."""

from itertools import pairwise

import numpy as np
import pytest
import shear_cases as cases

EDGES = np.array([1, 2, 4, 7, 12.0])
OPTIONS = {"edges": EDGES, "k_edges": [0.55, 1, 1.5], "covariance": "gaussian"}


def test_shape_noise_alone_gives_the_errors_of_the_pairs():
    """Each of n pairs adds 2σ⁴ (w₁w₂)² to the variance of the sum, as in TreeCorr."""
    random = np.random.default_rng(1)
    (x, y), (e1, e2) = random.uniform(0, 30, (2, 2500)), random.normal(0, 0.3, (2, 2500))
    x, y = np.floor(x) + 0.5, np.floor(y) + 0.5
    table = {"x": x, "y": y, "e1": e1, "e2": e2, "w": (w := random.uniform(0.2, 1, 2500) * (1 + x / 15))}
    options = {"box": 30, "grid": 30, "assignment": "ngp", "covariance_theory": lambda k: 1e-12 + 0 * k}
    shear = cases.measure(table, shear="e1,e2", weight="w", **OPTIONS, **options).shear
    i, j = np.triu_indices(2500, 1)
    r, pairs = np.hypot(x[i] - x[j], y[i] - y[j]), w[i] * w[j]
    total, squares = (np.histogram(r, EDGES - 1e-6, weights=pairs**n)[0] for n in (1, 2))
    expected = np.sqrt(2 * squares) * 0.3**2 / total
    for error in (shear.xi_plus_error, shear.xi_minus_error, shear.xi_cross_error):
        np.testing.assert_allclose(error, expected, rtol=0.08)


@pytest.mark.parametrize("angular", [False, True])
def test_a_periodic_field_of_pure_e_has_the_variance_of_its_modes(angular):
    """The modes are summed in a box four times as wide, since the errors take them as continuous."""

    def power(k):
        return 1 / (1 + (k / 0.4) ** 2) ** 1.5

    scale = np.pi / 180 if angular else 1
    options = OPTIONS | {"k_edges": np.array([0.55, 1, 1.5]) / scale - angular / 2, "angular": angular}
    options["covariance_theory"] = lambda k: scale**2 * power((k + angular / 2) * scale)
    maps = cases.gaussian_shear(1, 64, 64, power)[0]
    result = cases.measure(maps, shear=(0, 1), box=64, periodic=True, **options)
    steps = np.fft.fftfreq(256, 1 / 256)
    lags = steps[:, None] + 1j * steps
    turn, modes = np.exp(4j * np.angle(lags)), power(abs(lags) * 2 * np.pi / 256)
    bins = np.array([(abs(lags) >= lo) & (abs(lags) < hi) for lo, hi in pairwise(EDGES)])
    bins = bins / bins.sum(axis=(1, 2), keepdims=True)
    kernels = np.concatenate([np.fft.fft2(bins), np.fft.fft2(bins / turn) * turn]).real * modes
    kernels[len(bins) :, 0, 0] = 0  # That mode has no direction.
    expected = 2 * np.tensordot(kernels, kernels, ((1, 2), (1, 2))) / (64 * 256) ** 2
    errors = np.sqrt(np.diag(expected))
    off = abs(result.shear.covariance_of("xi_plus", "xi_minus") - expected) / np.outer(errors, errors)
    assert off[4, 4] < 0.2  # The first bin of ξ₋ has eight lags, and is far from round.
    assert np.delete(off, 4 * 8 + 4).max() < 0.02

    k = abs(lags).ravel() * 2 * np.pi / 256
    window = result.pk.window / ((result.pk.window_k + angular / 2) * scale)
    kernels = np.array([np.interp(k, (result.pk.window_k + angular / 2) * scale, row) for row in window])
    kernels /= kernels.sum(axis=1, keepdims=True)
    np.testing.assert_allclose(result.pk.error / scale**2, 4 * np.sqrt(2 * kernels**2 @ modes.ravel() ** 2), rtol=0.05)
    assert (result.shear.cl_bb_error < 0.05 * result.shear.cl_ee_error).all()
