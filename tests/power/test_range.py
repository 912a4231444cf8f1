"""The range of k that each scheme supports, what the window says of it, and --kmax."""

from pathlib import Path

import numpy as np
import pytest
from clustered import clusters
from numpy.testing import assert_allclose

import pespice
from pespice.geometry.inner_lags import InnerLags
from pespice.geometry.sums import Shells
from pespice.options.binning import default_bands
from pespice.power.bands import Bands, Taper, window_columns
from pespice.power.grid import FAR_END, GridSpectrum
from pespice.power.grid_lags import GridLags
from pespice.power.smoothing import Smoothing

POINTS = clusters(0, [128, 128], 600)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("assignment", "interlace", "supported", "default"),
    [
        ("ngp", False, 0.5, 0.5),
        ("cic", False, 0.5, 0.5),
        ("tsc", False, 0.65, 0.5),
        ("pcs", False, 0.75, 0.75),
        ("ngp", True, 0.5, 0.5),
        ("cic", True, 0.85, 0.85),
        ("tsc", True, 0.9, 0.9),
        ("pcs", True, 0.9, 0.9),
    ],
)
def test_range_and_default_bands(assignment, interlace, supported, default):
    result = pespice.measure(POINTS, box=128, cell=1, rmax=30, assignment=assignment, interlace=interlace)
    assert_allclose(result.pk.edges, default_bands(default * np.pi, 30))
    assert_allclose(result.settings["k_range"], [np.pi / 30, supported * np.pi])
    assert result.rebin(k_edges=[1, supported * np.pi]).pk.supported.all()
    with pytest.warns(pespice.PespiceWarning, match="outside the supported range"):
        result.rebin(k_edges=[1, 1.01 * supported * np.pi])


@pytest.mark.parametrize("rmax", [11, 25, 70])
def test_window_and_direction_on_lags_without_noise(rmax):
    """A spectrum with a peak at low k, under TSC's window, at the whole and half lags of a plane."""

    def power(k):
        return np.exp(-(k**2) / 4) * (1 + 30 * np.exp(-100 * k**2))

    q = (np.arange(1500) + 0.5) * 3 * np.pi / 1500
    spectrum = power(np.hypot(q[:, None], q)) * np.outer(*2 * [np.sinc(q / (2 * np.pi)) ** 6]) * (2 * q[0] / np.pi) ** 2
    steps = np.arange(rmax + 1) + np.array([[0], [0.5]])
    xi = np.array([np.cos(np.outer(x, q)) @ spectrum @ np.cos(np.outer(q, x)) for x in steps])
    r = np.hypot(steps[:, :, None], steps[:, None]).ravel()
    count = (np.where(steps, 2.0, 1)[:, :, None] * np.where(steps, 2, 1)[:, None]).ravel()
    dd, count, r = (values[np.argsort(r)] for values in (count * xi.ravel(), count, r))
    lags = GridLags(Shells(dd, count, dd, count, r), InnerLags(xi[:, :8, :8], np.ones((2, 8, 8)), 3, 3, False, 0))
    smoothing, edges, taper = Smoothing((1.0, 1.0), 6), np.linspace(0.5, 0.9 * np.pi, 7), Taper("cosine", 0.6, rmax)
    grid = GridSpectrum(lags, Bands(edges, 2, taper, smoothing=smoothing.mean), smoothing, FAR_END)
    columns = window_columns(edges[-1], rmax)
    found = grid.monopole(lags, "pairs")
    for window in (grid.window, Bands(edges, 2, taper).window):  # The second knows of no assignment.
        assert_allclose(found, window(columns)[0] @ power(columns), rtol=1e-2 if rmax < 20 else 2e-3)


@pytest.mark.filterwarnings("ignore::pespice.PespiceWarning")
@pytest.mark.parametrize("name", ["box", "map", "survey"])
def test_a_result_of_format_1_rebins_to_its_own_bands(name):
    result = pespice.load(Path(__file__).parents[1] / "released" / f"format-1-{name}.h5")
    assert_allclose(result.rebin().pk.pk, result.pk.pk, rtol=1e-9)


def test_a_displaced_lattice_has_the_power_of_its_modes():
    """Its ξ is a comb, which a spline through the outer shells cannot follow."""
    sites = np.indices((60, 60)).reshape(2, -1).T * 3.0
    points = sites + np.random.default_rng(2).normal(0, 0.1, sites.shape)
    options = {"periodic": True, "shot_noise": 0, "assignment": "pcs", "k_edges": [0.4, 0.7, 1]}
    found, expected = (pespice.measure(points, box=180, grid=grid, **options) for grid in (180, 120))
    assert_allclose(found.pk.pk, expected.pk.pk, rtol=0.02)
    assert_allclose(found.pk.pk, found.pk_direct.pk, rtol=0.1)


RANDOMS = np.random.default_rng(1).random((60000, 2)) * 128


@pytest.mark.parametrize(
    "options",
    [
        {"box": 128},
        {"box": 128, "periodic": True},
        {"box": 128, "subvolumes": 2, "rmax": 20},
        {"box": 128, "assignment": "ngp"},
        {"box": 128, "assignment": "pcs", "interlace": True},
        {"box": 128, "mask": np.ones((80, 80), bool)},
        {"randoms": RANDOMS},
    ],
)
@pytest.mark.filterwarnings("ignore:.*covariance", "error:.*supported")
def test_kmax_is_reached_with_the_cells_that_its_scheme_needs(options):
    result = pespice.measure(POINTS, kmax=1.7, **options)
    assert result.pk.edges[-1] == pytest.approx(1.7)
    assert 1.7 * (1 - 1e-9) <= result.settings["k_range"][1] < 1.7 * 1.15
    assert all(result.settings[name] == options[name] for name in ("assignment", "interlace") if name in options)
    picked = {name: result.settings[name] for name in ("box", "origin", "grid", "assignment", "interlace")}
    again = pespice.measure(POINTS, k_edges=result.pk.edges, **options | picked)
    assert_allclose(result.pk.pk, again.pk.pk, rtol=1e-5)
    assert result.rebin().pk.edges[-1] == pytest.approx(1.7)


def test_kmax_of_an_angular_run_is_a_multipole_and_the_choice_is_said(capsys):
    result = pespice.measure(POINTS / 64, box=2, angular=True, kmax=5000, progress=True)
    assert result.pk.edges[-1] == pytest.approx(5000)
    assert f"5000 is reached with cells of {max(result.settings['cell']):.4g}" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"kmax": 1, "cell": 2}, "kmax.*cell"),
        ({"kmax": 3, "mask": np.ones((64, 64), bool)}, "1.414 at most"),
        ({"kmax": 1e9}, "check its unit"),
    ],
)
def test_kmax_refuses_what_it_cannot_reach(options, cause):
    with pytest.raises(pespice.PespiceError, match=cause):
        pespice.measure(POINTS, box=128, **options)
