"""ξ_ℓ and P_ℓ about the first point, against closed forms, an axis and exact counts."""

import numpy as np
import pytest
from first_point_samples import CONE, clumps, cone
from scipy.spatial.transform import Rotation
from scipy.special import spherical_jn

import pespice

pytestmark = pytest.mark.filterwarnings("error::pespice.PespiceWarning")


def test_sdss_mock_matches_exact_counts(data):
    folder = data / "sdss-mock"
    counted = np.loadtxt(folder / "xi_multipoles.txt")
    result = pespice.measure(
        folder / "galaxies.fits", randoms=folder / "randoms.fits", sky=True, omega_m=0.25, cell=1,
        edges=np.unique(counted[1:, :2]), multipoles=range(5),
    )  # fmt: skip
    assert result.settings["los"] == "firstpoint"
    np.testing.assert_allclose(result.xi_ell.xi, counted[1:, 2:7].T, atol=0.004, rtol=0)


@pytest.fixture(scope="module")
def slab():
    """Clumps that are stretched along z in a flat box, its randoms, and their multipoles about z."""
    rng, box = np.random.default_rng(1), np.array([160.0, 160.0, 80.0])
    points = rng.uniform(-20, box + 20, (2500, 3)).repeat(20, axis=0) + rng.normal(0, [2, 2, 4], (50000, 3))
    points, randoms = points[((points > 0) & (points < box)).all(axis=1)], rng.uniform(0, box, (200000, 3))
    options = {"cell": 3, "rmax": 45, "assignment": "tsc", "k_edges": np.linspace(0.14, 0.42, 5)}
    return points, randoms, options, pespice.measure(points, randoms=randoms, los="z", **options)


@pytest.mark.parametrize("turn", [Rotation.identity(), Rotation.from_rotvec([1.9, -0.8, 0.6])], ids=["z", "oblique"])
def test_far_sample_has_the_multipoles_of_an_axis(slab, turn):
    points, randoms, options, about_z = slab
    points, randoms = (turn.apply(np.add(rows, [0, 0, 1e5])) for rows in (points, randoms))
    far = pespice.measure(points, randoms=randoms, los="firstpoint", **options)
    assert about_z.pk_ell.pk[1, -1] < -0.8 * about_z.pk_ell.pk[0, -1]
    assert abs((far.pk_ell.pk - about_z.pk_ell.pk) / about_z.pk_ell.pk[0]).max() < 0.02


def test_turning_a_survey_changes_nothing():
    rng = np.random.default_rng(2)
    points, randoms = np.vstack([clumps(rng, across=2, along=4), clumps(rng, across=5, along=10)]), cone(rng, 150000)
    options = CONE | {"assignment": "tsc", "multipoles": range(5), "edges": [12, 20, 28, 36]}
    first, second = (
        pespice.measure(turn.apply(points), randoms=turn.apply(randoms), **options)
        for turn in (Rotation.identity(), Rotation.from_rotvec([0.7, 2.1, -0.4]))
    )
    assert abs((first.pk_ell.pk - second.pk_ell.pk) / first.pk_ell.pk[0]).max() < 0.015
    grid_error = abs(
        first.xi_ell.xi - pespice.measure(points, randoms=randoms, **options | {"cell": 3.3}).xi_ell.xi
    ).max()
    assert abs(first.xi_ell.xi - second.xi_ell.xi).max() < grid_error < 0.5 * abs(first.xi_ell.xi[2, 0])


def test_cross_with_a_copy_behind_has_the_orders_of_a_plane_wave():
    """Each second point lies d behind a first, so ξ(s, μ) peaks at μ = 1 and P(k, μ) = exp(−ikμd) / n."""
    rng, d, count = np.random.default_rng(3), 5.0, 30000
    points, randoms = cone(rng, count), cone(rng, 100000)
    behind, others = (rows * (1 + d / np.linalg.norm(rows, axis=1))[:, None] for rows in (points, cone(rng, 100000)))
    options = CONE | {"multipoles": range(5), "edges": [0, 10, 20, 30], "taper_start": 0.4}
    result = pespice.measure(points, randoms=randoms, cross=behind, cross_randoms=others, **options)
    assert result.xi_ell.xi[1, 0] > result.xi_ell.xi[0, 0] > 0
    signs = (1, -1, -1, 1, 1)  # The real or imaginary part of (−i)^ℓ.
    wave = {ell: lambda k, ell=ell: signs[ell] * (2 * ell + 1) * spherical_jn(ell, k * d) for ell in range(5)}
    expected = result.predict(wave)
    noise = (result.pk_ell.pk * expected).sum() / (expected**2).sum()
    assert noise > 0
    assert abs(result.pk_ell.pk / noise - expected).max() < 0.2


def test_odd_orders_do_not_depend_on_the_cell():
    """The line of sight goes to a cell, which would give round clumps a dipole of 2 k σ² / distance."""
    rng = np.random.default_rng(4)
    points, randoms = clumps(rng, across=2, along=2), cone(rng, 150000)
    options = CONE | {"multipoles": (0, 1), "assignment": "tsc", "k_edges": [0.2, 0.3], "rmax": 30}
    fine, coarse = (pespice.measure(points, randoms=randoms, **options | {"cell": c}).pk_ell.pk for c in (3, 5))
    assert abs(coarse[1] - fine[1]) < 0.003 * fine[0]


@pytest.mark.parametrize("cross", [False, True])
def test_interlaced_coarse_grid_matches_a_fine_one(cross):
    """Up to 0.85 of the coarse grid's Nyquist wavenumber."""
    rng = np.random.default_rng(11)
    points, randoms = clumps(rng, across=1.5, along=3), cone(rng, 200000)
    options = {
        "los": "firstpoint",
        "multipoles": range(5),
        "rmax": 30,
        "k_edges": [0.2, 0.33, 0.45],
        "assignment": "tsc",
    }
    if cross:
        points, options["cross"] = points[::2], points[1::2] * 1.02
    fine = pespice.measure(points, randoms=randoms, cell=3, **options).pk_ell.pk
    coarse = pespice.measure(points, randoms=randoms, cell=6, interlace=True, **options).pk_ell.pk
    assert abs((coarse - fine) / fine[0]).max() < 0.02
