"""Inputs that could be taken in two ways: narrow maps, rows that start with #, and theories that return a unit."""

import warnings

import astropy.units as u
import numpy as np
import pytest
from astropy.cosmology.units import littleh

import pespice
from pespice import PespiceWarning, read
from pespice.read.curves.sources import read_xi
from pespice.read.curves.space import Space


@pytest.mark.parametrize(("shape", "columns"), [((8, 8), None), ((24, 6), None), ((12, 20), "x,y")])
def test_a_narrow_map_is_crossed_with_a_catalogue(shape, columns):
    x, y = np.random.default_rng(0).random((2, 500)) * np.c_[list(shape)]
    counts = np.histogram2d(x, y, [np.arange(n + 1) for n in shape])[0]
    options = {"field": "density", "box": shape, "periodic": True, "edges": [1, 2, 3]}
    with warnings.catch_warnings(action="ignore"):  # No band fits so few cells.
        crossed = pespice.measure(counts, cross={"x": x, "y": y}, columns=columns, assignment="ngp", **options)
        grids = pespice.measure(counts, cross=counts.copy(), **options)
    np.testing.assert_allclose(crossed.xi.xi, grids.xi.xi, atol=1e-6)


def test_a_few_whole_numbers_in_an_array_still_name_columns():
    rows = np.random.default_rng(0).random((500, 5))
    options = {"columns": [1, 2, 3], "box": 1, "grid": 16, "periodic": True}
    with pytest.warns(PespiceWarning, match="taken as column numbers"):
        named = pespice.measure(rows, weight=np.array([4, 5]), **options)
    np.testing.assert_allclose(named.xi.xi, pespice.measure(rows, weight=[4, 5], **options).xi.xi)


@pytest.mark.parametrize("name", ["DD/RR-1", "DD/DR - 1", "(DD-2DR+RR)/RR"])
def test_an_estimator_names_xi(name):
    r = np.arange(1.0, 9)
    assert read_xi({"r": r, name: 1 / r}, columns=None, asked=Space()).columns == ("r", name)


def test_one_rank_warns_of_marked_rows(tmp_path, monkeypatch):
    monkeypatch.setattr("pespice.read.text.table.SAMPLE_BYTES", 100)
    rows = [f"{'#' * (i in (450, 800))}g{i},{i},1.5,2.5\n" for i in range(900)]
    (path := tmp_path / "named.csv").write_text("name,x,y,z\n" + "".join(rows))
    shares = [read.open_table(path).chunks(["x", "y", "z"], part=part, parts=3, rows=1000) for part in range(3)]
    with pytest.warns(PespiceWarning, match="line 452") as caught:
        list(map(list, shares))
    assert len(caught) == 1


def test_a_long_table_of_xi_says_that_it_will_take_time():
    r = np.linspace(1, 200, 40_000)
    with pytest.warns(PespiceWarning, match="40,000 rows, which may take"):
        read_xi((r, 1 / r), columns=None, asked=Space())


def test_a_theory_function_may_return_a_quantity():
    r = np.geomspace(1, 100, 30)
    result = pespice.invert((r * u.Mpc, r**-1.8))
    plain = result.predict(lambda k: 1 / k)
    np.testing.assert_allclose(result.predict(lambda k: u.Mpc**3 / k), plain)
    with pytest.warns(PespiceWarning, match="is converted"):
        np.testing.assert_allclose(result.predict(lambda k: 1e9 * u.kpc**3 / k), plain)
    with pytest.warns(PespiceWarning, match="as it stands"):
        np.testing.assert_allclose(result.predict(lambda k: (u.Mpc / littleh) ** 3 / k), plain)
