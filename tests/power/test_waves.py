"""The fast sums of waves against the direct ones, with scipy's Bessel functions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

from pespice.power.waves import sum_waves, wave

KINDS = [(0, 2), (2, 2), (4, 2), *((ell, 3) for ell in range(11))]


def reference(x, ell, dim):
    return special.jv(ell, x) if dim == 2 else special.spherical_jn(ell, x)


@pytest.mark.parametrize(("ell", "dim"), KINDS)
def test_a_wave_is_scipys(ell, dim):
    x = np.r_[np.linspace(0, 40, 4001), np.geomspace(1e-12, 1e5, 500)]
    assert_allclose(wave(x, ell, dim), reference(x, ell, dim), rtol=0, atol=1e-11)


@given(
    kind=st.sampled_from(KINDS),
    lengths=st.tuples(st.integers(1, 300), st.integers(1, 300)),
    top=st.sampled_from([0.01, 12.9, 13.1, 40, 700, 9000]),
    unit=st.sampled_from([1e-20, 1, 1e20]),
    least=st.sampled_from([0, 0.001, 0.9]),
    seed=st.integers(0, 99),
)
def test_the_sums_are_the_direct_ones(kind, lengths, top, unit, least, seed):
    random = np.random.default_rng(seed)
    outer, inner = (np.r_[1, least, random.uniform(least, 1, 60 + count)] for count in lengths)
    outer, inner, weights = outer * top * unit, inner / unit, random.normal(size=(len(inner), 3))
    waves = reference(np.outer(outer, inner), *kind)
    error = sum_waves(outer, inner, weights, *kind) - waves @ weights
    assert (abs(error) <= 1e-10 * abs(waves).max() * np.linalg.norm(weights, axis=0)).all()


def test_threads_and_a_single_column_give_the_same():
    random = np.random.default_rng(0)
    outer, inner, weights = 30 * random.random(200), 20 * random.random(300), random.normal(size=(300, 7))
    sums = sum_waves(outer, inner, weights, 2, 3)
    assert_array_equal(sum_waves(outer, inner, weights, 2, 3, threads=3), sums)
    assert_allclose(sum_waves(outer, inner, weights[:, 4], 2, 3), sums[:, 4], rtol=0, atol=1e-10)


def test_no_points_points_at_zero_and_nan():
    k = np.linspace(0, 50, 5000)
    assert not sum_waves(k, np.empty(0), np.empty(0), 0, 3).any()
    assert_allclose(sum_waves(k, np.zeros(3), np.ones(3), 0, 2), 3)
    assert np.isnan(sum_waves(k, np.array([1.0, 2.0]), np.array([1, np.nan]), 0, 3)).all()
