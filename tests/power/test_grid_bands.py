"""The matrices of a grid's bands against Ogata's rule, plain sums and closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special

from pespice.geometry.bins import bin_sums
from pespice.power.bands import Bands, Taper, fade, gauss, window_columns
from pespice.power.grid_bands import GridBands
from pespice.power.smoothing import Smoothing, octant
from pespice.power.spline import Spline

HANDOVER = 4.0, 12.0


def grid_bands(edges, dim, taper, ell=0):
    return GridBands(edges, dim, taper, ell, assignment=Smoothing((1.0,) * dim, 0), handover=HANDOVER, sharp_to=0)


@pytest.mark.parametrize("kind", ["cosine", "gaussian", "none"])
@pytest.mark.parametrize(("dim", "ell"), [(2, 0), (3, 0), (3, 2), (3, 4)])
def test_one_matrix_gives_what_ogatas_rule_gives_for_each_k(kind, dim, ell):
    knots = np.arange(0.5, 41, 0.5)
    xi = Spline(knots, (1 + 0.1 * np.random.default_rng(0).normal(size=len(knots))) / knots ** (dim - 1))
    bands = grid_bands(np.array([0.2, 0.3, 1.3, 1.4, 2.7, 2.8]), dim, Taper(kind, 0.6, 40.0), ell)
    expected = bands.of_smooth(lambda r: xi(r) * (1 - fade(r, *HANDOVER)), 400)
    assert_allclose(bands.of_outer(xi), expected, rtol=0, atol=1e-4 * abs(expected).max())


def test_many_shells_give_their_plain_sum():
    random = np.random.default_rng(1)
    r, weight = np.sort(np.r_[0, 110 * random.random(20000)]), random.normal(size=20001)
    edges, taper = np.array([0.1, 0.15, 0.2]), Taper("cosine", 0.6, 100.0)
    k, dk = gauss(edges, 12)
    waves = np.sum(special.j0(r[:, None, None] * k) * k * dk, axis=2) / np.sum(k * dk, axis=1)
    assert_allclose(grid_bands(edges, 2, taper).of_shells(r, weight), weight * taper(r) @ waves, rtol=1e-4)


def test_the_window_of_a_large_map_is_lommels_integral():
    """∫₀^R J₀(kr) J₀(qr) r dr = R [k J₁(kR) J₀(qR) − q J₀(kR) J₁(qR)] / (k² − q²)"""
    rmax, edges = 3000.0, np.array([1.499, 1.5])
    q = window_columns(edges[-1], rmax)
    k, dk = (values.reshape(-1, 1) for values in gauss(edges, 12))
    cross = k * special.j1(k * rmax) * special.j0(q * rmax) - q * special.j0(k * rmax) * special.j1(q * rmax)
    expected = np.sum(rmax * cross / (k**2 - q**2) * k * dk, axis=0) / np.sum(k * dk) * q * 2 * q[0]
    found, unfaded = Bands(edges, 2, Taper("none", 0.6, rmax)).window(q)[0][0], q < q[-1] - 15 * np.pi / rmax
    assert_allclose(found[unfaded], expected[unfaded], rtol=0, atol=1e-7 * expected.max())


@given(edges=st.lists(st.integers(-3, 25), min_size=2, max_size=9, unique=True), seed=st.integers(0, 9))
def test_shells_in_order_are_binned_as_any_others(edges, seed):
    random, edges = np.random.default_rng(seed), np.sort(edges) / 2
    r, values = np.sort(random.integers(0, 10, 100)) * 1.0, random.normal(size=(2, 3, 100))
    expected = values @ ((r[:, None] >= edges[:-1]) & (r[:, None] < edges[1:]))
    assert_allclose(bin_sums(r, values, edges), expected, atol=1e-12)
    assert_allclose(bin_sums(r[::-1], values[..., ::-1], edges), expected, atol=1e-12)


@pytest.mark.parametrize("cell", [(1.0, 1.0), (2.0, 0.3, 1.0), (1.0, 1.0, 1.0)])
@pytest.mark.parametrize("power", [1, 5, 8])
def test_the_mean_window_at_many_k_is_that_at_each(cell, power):
    window, (directions, weights) = Smoothing(cell, power), octant(len(cell), 8)
    k = np.linspace(0, 1.49 * window.nyquist, 200)
    assert_allclose(window.mean(k), window.along(k, directions) @ weights, rtol=1e-10)
