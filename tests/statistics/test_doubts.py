"""Warnings of likely slips in the estimates. A right run draws none."""

import warnings

import numpy as np
import pytest
from scipy.spatial import cKDTree

import pespice

RNG = np.random.default_rng(0)
CLUMPS = RNG.normal(np.repeat(RNG.random((1500, 3)) * 100, 10, axis=0), 2.0) % 100


def said(source, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        pespice.measure(source, **options)
    return " | ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("dim", "rmax", "warns"), [(3, 70, False), (3, 125, True), (3, 165, True), (2, 70, False), (2, 135, True)]
)
def test_rmax_beyond_the_pairs(dim, rmax, warns):
    words = said(CLUMPS[:, :dim], box=100, grid=20, rmax=rmax)
    assert ("few pairs" in words) if warns else not words


@pytest.mark.parametrize("box", [(100, 100, 8), (100, 10, 10)])
def test_a_thin_footprint_has_enough_pairs_by_default(box):
    assert not said(RNG.random((20000, 3)) * box, box=box, cell=1)


@pytest.mark.parametrize("dim", [2, 3])
def test_points_that_are_not_poisson(dim):
    n = 24 if dim == 3 else 100
    sites = (np.indices((n,) * dim).reshape(dim, -1).T + 0.5) / n * 100
    options = {"box": 100, "periodic": True, "grid": 32 if dim == 3 else 128}
    even = (sites + RNG.normal(0, 10 / n, sites.shape)) % 100
    assert "shot_noise=0" in said(even, **options)
    assert not said(even, shot_noise=0, **options)
    for count in (30, 1000, 30000):
        assert not said(RNG.random((count, dim)) * 100, **options)


def test_shot_noise_that_is_kept_is_kept_in_the_bands_of_exact_counts_too():
    options = {"box": 100, "grid": 32, "periodic": True, "pairs_below": 13, "k_edges": [0.2, 0.4, 1, 2]}
    kept, plain = pespice.measure(CLUMPS, shot_noise=0, **options), pespice.measure(CLUMPS, **options)
    np.testing.assert_allclose(kept.pk.pk - plain.pk.pk, 100**3 / len(CLUMPS), rtol=0.01)


def test_a_covariance_warns_if_and_only_if_it_is_singular():
    options = {"box": 100, "grid": 12, "subvolumes": 2, "k_edges": [0.2, 0.3]}
    for bins, singular in ((7, False), (8, True)):
        edges = np.linspace(5, 30, bins + 1)
        with warnings.catch_warnings(record=True, action="always") as caught:
            covariance = pespice.measure(CLUMPS, edges=edges, **options).xi.covariance
        assert (np.linalg.matrix_rank(covariance) < bins) == singular
        assert ["xi has 8" in str(warning.message) for warning in caught] == [True] * singular


@pytest.mark.parametrize("depth", [8, 9, 10.7])
def test_wp_reaches_the_depth_that_is_asked_for(depth):
    """Filaments along z, whose w_p grows in proportion to the depth. Half a cell less would be 10% off."""
    rng, edges = np.random.default_rng(1), np.array([3.0, 11.0])
    points = (
        np.column_stack([rng.normal(np.repeat(rng.random((20, 2)) * 96, 400, axis=0), 5), rng.random(8000) * 96]) % 96
    )
    i, j = cKDTree(points, boxsize=96).query_pairs(np.hypot(11, depth), output_type="ndarray").T
    lag = np.minimum(abs(points[i] - points[j]), 96 - abs(points[i] - points[j]))
    pairs = 2 * np.histogram(np.hypot(*lag[:, :2].T)[lag[:, 2] < depth], edges)[0]
    exact = pairs / (8000**2 / 96**3 * np.pi * np.diff(edges**2)) - 2 * depth
    with warnings.catch_warnings(action="ignore"):
        found = pespice.measure(points, box=96, grid=(192, 192, 48), periodic=True, edges=edges, pi_edges=[0, depth])
    np.testing.assert_allclose(found.wp.wp, exact, rtol=0.02)
