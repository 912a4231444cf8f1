"""Quantities on points, and a grid crossed with a catalogue, against brute force."""

import brute
import field_cases
import numpy as np
import pytest
from cases import measure, same
from numpy.testing import assert_allclose
from scipy.special import j0

import pespice


def test_a_constant_is_its_square_on_the_sky_without_randoms():
    rng = np.random.default_rng(0)
    table = {"ra": rng.uniform(10, 14, 2000), "dec": rng.uniform(-2, 2, 2000), "z": rng.uniform(0.1, 0.11, 2000)}
    table["v"] = np.full(2000, 3.0)
    angular = measure(table, values="v", angular=True, cell=0.1, edges=[0, 0.3, 1])
    spatial = measure(table, values="v", sky=True, omega_m=0.3, cell=2, edges=[0, 4, 10], mean_density=-1)
    same(angular.xi.xi, 9)
    same(spatial.xi.xi, 16)
    assert spatial.settings["mean"] == pytest.approx(3)


def test_a_wave_has_its_correlation_however_the_points_crowd():
    points = np.random.default_rng(1).random((40_000, 2)) * 100
    points[::2, 1] = np.random.default_rng(2).normal(50, 25, 20_000) % 100
    table = {"x": points[:, 0], "y": points[:, 1], "v": np.cos(points[:, 0] * np.pi / 25)}
    xi = measure(table, values="v", box=100, periodic=True, grid=200, edges=[9.5, 10.5]).xi.xi
    assert_allclose(xi, j0(10 * np.pi / 25) / 2, atol=0.02)


def test_the_mean_of_marks_stays_out_of_the_power():
    rng = np.random.default_rng(3)
    table = dict(zip("xy", rng.random((2, 30_000)) * 100, strict=True)) | {"v": np.full(30_000, 2.0)}
    result = measure(table, values="v", box=100, periodic=True, grid=64, k_edges=[0.1, 0.3, 0.6, 3], pairs_below=7)
    assert_allclose(result.pk.pk, 0, atol=1e-6)


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("second", ["u", "v"])
def test_counted_bins_are_the_mean_product_over_pairs(periodic, second):
    rng = np.random.default_rng(4)
    points, (w, u, v) = rng.random((400, 3)) * 8, rng.uniform([[0.5], [-1], [0]], 2, (3, 400))
    table, edges = brute.table(points, w) | {"u": u, "v": v}, [0, 0.6, 1.2, 2]
    steps = points[:, None] - points
    r = np.linalg.norm((steps + 4) % 8 - 4 if periodic else steps, axis=-1)
    products = (np.outer(w * u, w * table[second]), np.outer(w, w))
    top, bottom = (np.histogram(r[r > 0], edges, weights=product[r > 0])[0] for product in products)
    options = {"box": 8, "grid": 16, "periodic": periodic, "edges": edges, "pairs_below": 2}
    same(measure(table, weight="w", values="u", cross=table, cross_values=second, **options).xi.xi, top / bottom)


def test_rows_without_a_value_leave_the_weights_too():
    rng = np.random.default_rng(2)
    table = dict(zip("xyzv", rng.random((4, 300)) * 6, strict=True))
    table["v"][::3] = np.nan
    options = {"values": "v", "box": 6, "grid": 6, "edges": [0, 1.5, 3]}
    kept = {name: column[np.isfinite(table["v"])] for name, column in table.items()}
    same(measure(table, drop_nonfinite=True, **options).xi.xi, measure(kept, **options).xi.xi)
    with pytest.raises(pespice.PespiceError, match="v = nan"):
        measure(table, **options)
    with pytest.raises(pespice.PespiceError, match="another unit"):
        measure(kept | {"v": kept["v"] * 1e200}, **options)


@pytest.mark.parametrize("other", [{"mask": np.ones((4, 4))}, {"shot_noise": 0}, {"randoms": np.ones((4, 2))}])
def test_what_does_not_go_with_values_is_refused_by_name(other):
    with pytest.raises(pespice.PespiceError, match=next(iter(other))):
        measure({"x": [1.0], "y": [1.0], "v": [1.0]}, values="v", box=4, **other)


@pytest.mark.parametrize("case", field_cases.WHOLE_RUNS)
def test_equals_brute_force(case):
    for seed in range(8):
        case(seed)
