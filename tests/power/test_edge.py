"""P(k) under a footprint does not depend on the cell: against pair counts, finer grids and public data."""

import h5py
import numpy as np
import pytest
from clustered import clusters, counted_bands, quietly
from numpy.testing import assert_allclose

import pespice

INTERLACED = {"assignment": "tsc", "interlace": True}


def holes(shape, seed):
    """A fifth of the cells are masked, one by one."""
    return np.random.default_rng(seed).random(shape) > 0.2


def finer(mask, factor):
    return np.kron(mask, np.ones((factor,) * mask.ndim)) > 0


def test_a_thin_strip_equals_exact_counts():
    box, k_edges = np.array([900, 24]), np.array([0.3, 0.6, 1, 1.4])
    points, randoms = clusters(1, box, 300), np.random.default_rng(2).random((20000, 2)) * box
    expected = counted_bands(points, randoms, 20, k_edges)
    found = quietly(points, randoms=randoms, box=box, cell=1.5, rmax=20, k_edges=k_edges, **INTERLACED)
    assert_allclose(found.pk.pk, expected, rtol=5e-3)


@pytest.mark.parametrize(("scheme", "reach"), [({}, 0.35), ({"assignment": "pcs"}, 0.6), (INTERLACED, 0.7)])
@pytest.mark.parametrize("shape", [(200, 100), (30, 30, 14)])
def test_holes_of_one_cell(shape, scheme, reach):
    """The bias is 7 to 15% here. A twentieth of it stays, as half the power lies unresolved within a cell."""
    box, mask = 2.0 * np.array(shape), holes(shape, 3)
    options = {"box": box, "rmax": 22, "k_edges": np.linspace(0.2, reach * np.pi / 2, 3)}
    points = clusters(4, box, 4000)
    expected = quietly(points, mask=finer(mask, 2), **INTERLACED, **options)
    assert_allclose(quietly(points, mask=mask, **scheme, **options).pk.pk, expected.pk.pk, rtol=0.01)


@pytest.mark.parametrize("average", ["pairs", "lags"])
def test_multipoles_of_a_slab(average):
    box = [120, 120, 36]
    points = clusters(5, box, 4000, stretch=2.5)
    options = {"box": box, "rmax": 24, "k_edges": [0.3, 0.7, 1.2], "multipoles": [0, 2, 4], "average": average}
    found, expected = (quietly(points, cell=cell, **INTERLACED, **options) for cell in (2, 1))
    assert_allclose(found.pk.pk, expected.pk.pk, rtol=5e-3)
    assert abs((found.pk_ell.pk - expected.pk_ell.pk) / expected.pk.pk).max() < 6e-3
    assert_allclose(found.pk.pseudo, expected.pk.pseudo, rtol=3e-3)


@pytest.mark.parametrize("errors", [{"subvolumes": 2}, {"jackknife": 3}])
def test_each_sample_of_a_cross_correlation_is_corrected(errors):
    points = clusters(6, [256, 128], 1500)
    options = {"box": [256, 128], "rmax": 24, "k_edges": [0.3, 0.6, 1], "cross": points[1::2]} | errors | INTERLACED
    found, expected = (quietly(points[::2], cell=cell, **options) for cell in (2, 0.5))
    # A jackknife's regions are whole cells, so they differ a little between the grids.
    assert_allclose(found.pk.pieces, expected.pk.pieces, rtol=3e-3 if "subvolumes" in errors else 6e-3)


def test_a_grid_crossed_with_a_catalogue_has_two_windows():
    points, box = clusters(7, [400, 60], 1500), [400, 60]
    counts = np.histogram2d(*points[1::2].T, [400, 60], [[0, 400], [0, 60]])[0]
    options = {"box": box, "rmax": 20, "k_edges": [0.3, 0.6, 1], "assignment": "pcs"}
    found = quietly(points[::2], cross=counts, field="density", pixel_window=True, **options)
    assert_allclose(found.pk.pk, quietly(points[::2], cross=points[1::2], cell=0.5, **options).pk.pk, rtol=5e-3)


def test_left_out_lags_do_not_spoil_the_correction():
    points = clusters(8, [300, 30], 1500)
    options = {"box": [300, 30], "cell": 2, "rmax": 20, "k_edges": [0.3, 0.6], "assignment": "tsc"}
    found = quietly(points, exclude=lambda dx, dy: (dx == 3) & (dy == 1), **options)
    assert_allclose(found.pk.pk, quietly(points, **options).pk.pk, rtol=5e-3)


@pytest.fixture(scope="module")
def mr19(data):
    with h5py.File(data / "mr19-box" / "galaxies.h5") as file:
        return np.column_stack([values[()] for values in file.values()]).astype(float)


def cut(points, low, sides):
    return points[((points >= low) & (points < np.add(low, sides))).all(axis=1)] - low


def test_the_cut_of_mr19(data, mr19):
    low, _, expected = np.loadtxt(data / "mr19-box" / "pk_cut_out.txt").T
    options = {"box": [280, 280, 105], "cell": 3.5, "rmax": 60}
    points = cut(mr19, 20, options["box"])
    assert_allclose(pespice.measure(points, k_edges=low[:4], **options).pk.pk, expected[:3], rtol=6e-3)
    assert_allclose(pespice.measure(points, k_edges=low, **INTERLACED, **options).pk.pk, expected[:-1], rtol=2e-3)


@pytest.mark.parametrize(("low", "sides"), [(150, [250, 250, 80]), (200, [210, 210, 49])])
def test_other_cuts_of_mr19(mr19, low, sides):
    options = {"box": sides, "rmax": 60, "k_edges": np.arange(1, 8) / 10}
    found, expected = (quietly(cut(mr19, low, sides), cell=cell, **INTERLACED, **options) for cell in (3.5, 1.75))
    assert_allclose(found.pk.pk, expected.pk.pk, rtol=2e-3)


def test_mr19_under_many_small_holes(mr19):
    points, mask = cut(mr19, 20, [160] * 3), holes((40, 40, 40), 9)
    options = {"box": 160, "rmax": 48, "k_edges": np.linspace(0.1, 0.7 * np.pi / 4, 6)} | INTERLACED
    found, expected = (pespice.measure(points, mask=finer(mask, factor), **options) for factor in (1, 4))
    assert_allclose(found.pk.pk, expected.pk.pk, rtol=7e-3)


def test_the_sdss_mock(data):
    folder = data / "sdss-mock"
    options = {"randoms": folder / "randoms.fits", "sky": True, "omega_m": 0.25, "rmax": 60} | INTERLACED
    k_edges = np.linspace(0.1, 0.7 * np.pi / 4, 6)
    found, expected = (pespice.measure(folder / "galaxies.fits", cell=c, k_edges=k_edges, **options) for c in (4, 2))
    assert_allclose(found.pk.pk, expected.pk.pk, rtol=7e-3)


def test_periodic_mr19_up_to_nine_tenths_of_nyquist(mr19):
    options = {"box": 420, "periodic": True, "multipoles": [0, 2, 4]}
    found = pespice.measure(mr19, grid=128, **INTERLACED, **options)
    assert found.pk.edges[-1] == pytest.approx(0.9 * np.pi * 128 / 420)
    expected = pespice.measure(mr19, grid=256, assignment="pcs", k_edges=found.pk.edges, **options)
    assert_allclose(found.pk.pk, expected.pk.pk, rtol=1e-3)
    assert abs((found.pk_ell.pk - expected.pk_ell.pk) / expected.pk.pk).max() < 3e-3
