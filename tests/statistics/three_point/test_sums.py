"""The raw sums against brute force, and the edge correction."""

import numpy as np
import pytest
import three_point_cases as cases
from scipy import stats
from support import script

import pespice
from pespice.statistics.three_point.zeta import solve

pytestmark = pytest.mark.filterwarnings("ignore::pespice.PespiceWarning")


def test_sums_equal_brute_force():
    cases.main()


@pytest.mark.parametrize("ranks", [2, pytest.param(3, marks=pytest.mark.slow)])
def test_sums_equal_brute_force_under_mpi(ranks):
    assert script("import three_point_cases as cases; cases.main()", ranks=ranks).stdout.count("checked") == ranks


def test_single_precision():
    cases.check_grid((9, 8, 7), (1.0, 1.0, 1.0), [0, 1.6, 2.5, 3.4], False, precision="single")


def test_the_system_undoes_an_uneven_footprint():
    legendre, rng = np.polynomial.legendre, np.random.default_rng(0)
    mu, weight = legendre.leggauss(20)
    zeta, weight = rng.normal(size=5), weight * (2 + mu + mu**4)
    basis = legendre.legvander(mu, 4)
    solved, constrained = solve((weight * (basis @ zeta) @ basis)[:, None, None], (weight @ basis)[:, None, None], 1e-3)
    np.testing.assert_allclose(solved[:, 0, 0], zeta[:4], rtol=1e-10)
    assert constrained.all()


def test_unclustered_points_give_zero_also_where_they_meet_themselves():
    """At this density, the terms that come off are many times the scatter."""
    rng = np.random.default_rng(3)
    options = {"box": 16, "grid": 16, "periodic": True, "edges": [0, 1.5, 2.5, 3.5], "three_point": 1}
    zeta = np.array([pespice.measure(rng.random((2000, 3)) * 16, **options).zeta.zeta for _ in range(12)])
    assert (abs(zeta.mean(axis=0)) < 4 * stats.sem(zeta)).all()
    assert abs(zeta.mean(axis=0)).max() < 0.005


@pytest.mark.parametrize("precision", ["single", "double"])
def test_bins_without_triangles_are_nan_and_not_rounding_errors(precision):
    mask = np.zeros((16, 16, 16))
    mask[3:6, 4:7, 8:11] = 1  # No two of these cells are 4 apart.
    field = np.random.default_rng(0).lognormal(size=mask.shape)
    options = {"box": 16, "edges": [0, 2, 4, 6, 8], "three_point": 1, "precision": precision}
    masked = pespice.measure(field, field="density", mask=mask, **options).zeta
    assert np.isfinite(masked.zeta[0, :2, :2]).all()
    assert np.isnan(masked.zeta[:, 2:]).all()
    assert not masked.rrr[:, :, 2:].any()
    pair = np.array([[3.3, 4.1, 5.2], [5.9, 4.4, 6.1]])
    with pytest.warns(pespice.PespiceWarning) as warned:
        assert not pespice.measure(pair + 0.1, randoms=pair, grid=16, **options).zeta.rrr.any()
    assert any("no triangles" in str(warning.message) for warning in warned)
