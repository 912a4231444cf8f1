"""The compiled trigonometry and interpolation, against numpy's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pespice.geometry.polyline import Polyline
from pespice.geometry.sky import directions
from pespice.geometry.sky_vectors import BLOCK, sky_vectors


def test_directions_are_right_to_the_last_bits():
    rng = np.random.default_rng(0)
    ra = np.r_[rng.uniform(-1080, 1080, 10**5), np.arange(-360, 721, 15.0)]
    dec = np.r_[rng.uniform(-90, 90, 10**5), np.resize(np.arange(-90, 91, 15.0), 73)]
    a, d = (np.radians(np.longdouble(angle - 360 * np.rint(angle / 360))) for angle in (ra, dec))
    expected = np.array([np.cos(d) * np.cos(a), np.cos(d) * np.sin(a), np.sin(d)], float)
    assert_allclose(directions(ra, dec), expected, rtol=0, atol=8e-16)


def test_right_angles_are_exact():
    found = directions(np.array([0, 90, 180, -90, 33]), np.array([0, 0, 0, 0, -90]))
    assert_array_equal(found, [[1, 0, -1, 0, 0], [0, 1, 0, -1, 0], [0, 0, 0, 0, -1]])


@pytest.mark.parametrize(("nodes", "power"), [(1, 1), (2, 1), (50, 1), (3000, 6)])
def test_a_polyline_is_numpys_interpolation(nodes, power):
    rng = np.random.default_rng(nodes)
    x, y = np.cumsum(1e-9 + rng.random(nodes) ** power) - 3, rng.normal(size=nodes)
    points = np.r_[x, np.nextafter(x, -np.inf), rng.uniform(x[0] - 1, x[-1] + 1, 10**4), -np.inf, np.inf]
    assert_allclose(Polyline(x, y)(points), np.interp(points, x, y), rtol=0, atol=1e-14)
    assert np.isnan(Polyline(x, y)([np.nan])).all()


@pytest.mark.parametrize("count", [0, 1, BLOCK, 3 * BLOCK + 7])
def test_the_bounds_are_those_of_the_columns(count):
    given = np.random.default_rng(count).uniform([[-300], [-80], [1]], [[-10], [80], [2]], (3, count))
    vectors, bounds = sky_vectors(*given, Polyline(np.array([1.0, 2]), np.array([3.0, 5])))
    assert_allclose(np.linalg.norm(vectors, axis=0), given[2] * (2 * given[2] + 1), rtol=1e-15)
    assert bounds == [(column.min(initial=np.inf), column.max(initial=-np.inf)) for column in (*given, *vectors)]


@pytest.mark.parametrize("bad", [np.nan, -np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("column", range(3))
def test_the_bounds_show_a_bad_value_wherever_it_stands(bad, column):
    for row in (0, 5, BLOCK - 1, BLOCK, 2 * BLOCK + 2):
        given = np.ones((3, 2 * BLOCK + 3))
        given[column, row] = bad
        finite = np.isfinite(sky_vectors(*given)[1][:3]).all(axis=1)
        assert finite.tolist() == [other != column for other in range(3)]
