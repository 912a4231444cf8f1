"""A box that does not fit its points draws a warning, and a right one never does, however they cluster."""

import warnings

import numpy as np
import pytest

import pespice
from pespice.fields.box_check import BoxCheck
from pespice.fields.catalogue import Catalogue
from pespice.geometry.mesh import SCHEMES, Mesh
from pespice.read import open_table
from pespice.runtime import parallel


def clumps(rng, groups, members=8, width=2.0, dim=3):
    """Not yet wrapped, so that tails reach beyond the box of 100."""
    centres = np.repeat(rng.random((groups, dim)) * 100, members, axis=0)
    return centres + rng.normal(size=centres.shape) * width


def halos(rng, groups):
    """A few large, tight clusters among many single points."""
    return clumps(rng, groups, np.minimum(rng.zipf(2.0, groups), groups // 3), 0.5)


def lattice(rng, n, offset, jitter):
    sites = (np.indices((n, n, n)).reshape(3, -1).T + offset) * 100 / n
    return sites + rng.normal(size=sites.shape) * jitter * 100 / n


def shifted(rng, points, spread):
    """Along z, by random velocities and by a flow, and left unwrapped."""
    flow = spread * np.sin(points[:, 0] * np.pi / 50 + rng.uniform(0, 7)) + rng.normal() * spread / 2
    return points + np.outer(flow + rng.normal(size=len(points)) * spread, [0, 0, 1])


def said(side, *catalogues, periodic=True):
    check, dim = BoxCheck(parallel.ALONE), catalogues[0].shape[1]
    mesh = Mesh((side,) * dim, (0.0,) * dim, (8,) * dim, periodic, SCHEMES["cic"])
    with warnings.catch_warnings(record=True, action="always") as caught:
        for points in catalogues:
            catalogue = Catalogue(open_table(points), tuple("123"[:dim]), mesh=mesh)
            check.add_points(catalogue, catalogue.summary(parallel.ALONE), None)
    return " ".join(str(warning.message) for warning in caught)


RIGHT = {
    "a handful": lambda rng: rng.random((12, 3)) * 100,
    "halos": lambda rng: halos(rng, 100) % 100,
    "few tight groups": lambda rng: clumps(rng, 30, 10, 0.3) % 100,
    "halos in redshift space": lambda rng: shifted(rng, halos(rng, 150) % 100, 2),
    "galaxies in redshift space": lambda rng: shifted(rng, clumps(rng, 1000) % 100, 5),
    "unwrapped": lambda rng: clumps(rng, 300),
    "centred": lambda rng: clumps(rng, 100) % 100 - 50,
    "a map": lambda rng: clumps(rng, 100, dim=2) % 100,
    "a lattice": lambda rng: lattice(rng, rng.integers(2, 20), rng.choice([0, 0.5]), rng.choice([0, 0.02, 0.1, 0.3])),
}


@pytest.mark.parametrize("kind", RIGHT)
def test_a_right_box_draws_no_warning(kind):
    for seed in range(25):
        rng = np.random.default_rng(seed)
        assert not said(100.0, RIGHT[kind](rng), RIGHT[kind](rng)), seed


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("side", [0.1, 60.0, 85.0, 97.0, 102.0, 108.0, 1e5])
def test_a_box_that_is_off_draws_a_warning(side, dim):
    points = clumps(np.random.default_rng(1), 2000, dim=dim) % 100
    assert "box is" in said(side, points)
    assert "box is" in said(side, points - 50)
    assert side < 100 or "box is" in said(side, points, periodic=False)


@pytest.mark.parametrize("side", [90.0, 112.0])
def test_few_points_and_lattices_show_a_wrong_box_too(side):
    rng = np.random.default_rng(2)
    assert "box is" in said(side, rng.random((500, 3)) * 100)
    assert "box is" in said(side, lattice(rng, 24, 0.5, 0.05))
    assert "box is" in said(side, shifted(rng, clumps(rng, 2000) % 100, 3))


@pytest.mark.parametrize("offset", [-50, -5, 20])
def test_points_out_of_step_with_a_mask_or_another_tracer(offset):
    points, mask = clumps(np.random.default_rng(3), 1000) % 100, np.ones((10, 10, 10), bool)
    mask[:4] = False
    options = {"box": 100, "grid": 10, "periodic": True, "edges": [10, 30, 50], "k_edges": [0.07, 0.1]}
    with pytest.warns(pespice.PespiceWarning, match="out of step"):
        pespice.measure(points[points[:, 0] > 40] + offset, mask=mask, **options)
    with pytest.warns(pespice.PespiceWarning, match="out of step"):
        pespice.measure(points[::2], cross=points[1::2] + offset, **options)
    with warnings.catch_warnings(action="error"):
        pespice.measure(points[points[:, 0] > 40] + offset, mask=mask, origin=offset, **options)
        pespice.measure(points[::2] + offset, cross=points[1::2] + offset + 100, **options)


def test_a_mask_does_not_hide_a_box_that_is_too_large():
    points, mask = np.random.default_rng(4).random((5000, 3)) * 100, np.ones((32, 32, 32), bool)
    mask[:8] = False
    with pytest.warns(pespice.PespiceWarning, match="more than chance"):
        pespice.measure(points, mask=mask, box=108, rmax=50)


def test_a_point_that_its_velocity_takes_out_of_the_box_is_reported_as_such():
    table = {"x": np.ones(2), "y": np.ones(2), "z": np.array([5, 9.5]), "vz": np.array([0.0, 100])}
    options = {"box": 10, "grid": 8, "redshift_space": True, "velocity_scale": 0.01}
    with pytest.raises(pespice.PespiceError, match=r"z = 9\.5 leaves the box .* redshift-space shift, .* to 10\.5"):
        pespice.measure(table, **options)
    with pytest.raises(pespice.PespiceError, match=r"z = 19 lies outside"):
        pespice.measure(table | {"z": np.array([5.0, 19])}, **options)
    with pytest.raises(pespice.PespiceError, match="column 2 = -1 lies outside"):
        pespice.measure(np.array([[1.0, -1, 1]]), box=10, grid=8)
