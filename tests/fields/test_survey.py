"""Catalogues with randoms: the sky, weights, pair counts and a saved RR."""

import numpy as np
import pytest
from astropy import units
from astropy.coordinates import SkyCoord
from astropy.cosmology import FlatLambdaCDM
from cases import measure, same
from numpy.testing import assert_allclose
from scipy.spatial import cKDTree
from support import cli

import pespice
from pespice.fields.catalogue import Catalogue
from pespice.fields.density import radial_density
from pespice.read import open_table
from pespice.runtime import parallel

EDGES = [0, 8, 16, 30]


def cap(rng, count, ra, dec, radius):
    """Points spread evenly over a cap of the sky, with RA in (−180, 180]."""
    offsets = np.arccos(rng.uniform(np.cos(np.radians(radius)), 1, count)) * units.rad
    sky = SkyCoord(ra * units.deg, dec * units.deg).directional_offset_by(
        rng.uniform(0, 360, count) * units.deg, offsets
    )
    redshift = rng.uniform(0.03**3, 0.05**3, count) ** (1 / 3)
    return {"ra": sky.ra.wrap_at("180d").deg, "dec": sky.dec.deg, "z": redshift, "w": rng.uniform(0.5, 2, count)}


def cartesian(table):
    distance = FlatLambdaCDM(H0=100, Om0=0.3).comoving_distance(table["z"])
    xyz = SkyCoord(table["ra"] * units.deg, table["dec"] * units.deg, distance).cartesian.xyz.value
    return dict(zip("xyz", xyz, strict=True)) | {"w": table["w"]}


@pytest.fixture
def survey():
    rng = np.random.default_rng(0)
    return cartesian(cap(rng, 1500, 40, 20, 15)), cartesian(cap(rng, 6000, 40, 20, 15))


@pytest.mark.parametrize(("ra", "dec"), [(0, 5), (-120, -30), (180, 0), (10, 90), (200, -85)])
def test_sky_coordinates_anywhere(ra, dec):
    rng = np.random.default_rng(1)
    data, randoms = cap(rng, 800, ra, dec, 15), cap(rng, 4000, ra, dec, 15)
    expected = measure(cartesian(data), randoms=cartesian(randoms), cell=3, edges=EDGES)
    randoms["ra"] %= 360
    found = measure(data, randoms=randoms, sky=True, omega_m=0.3, cell=3, edges=EDGES)
    assert_allclose(found.xi.xi, expected.xi.xi, atol=1e-6)
    assert found.settings["length_unit"] == "Mpc/h"
    assert max(found.settings["box"]) < 100


def tree_estimate(first, second, randoms, edges):
    """Landy–Szalay by scipy's dual tree. Each catalogue is positions and weights that sum to one."""

    def pairs(a, b):
        return np.diff(cKDTree(a[0]).count_neighbors(cKDTree(b[0]), edges, weights=(a[1], b[1])))

    rr = pairs(randoms, randoms)
    return (pairs(first, second) - pairs(first, randoms) - pairs(second, randoms) + rr) / rr


def normalised(table):
    return np.column_stack([table[name] for name in "xyz"]), table["w"] / table["w"].sum()


@pytest.mark.parametrize("cross", [False, True])
def test_counted_bins_equal_the_dual_tree(survey, cross):
    data, randoms = survey
    second = cartesian(cap(np.random.default_rng(5), 900, 40, 20, 15)) if cross else data
    result = measure(data, randoms=randoms, cross=second, weight="w", cell=2, edges=[1, 3, 9, 20], pairs_below=10)
    same(result.xi.xi[:2], tree_estimate(normalised(data), normalised(second), normalised(randoms), [1, 3, 9]))
    assert result.xi.method.tolist() == ["pairs", "pairs", "grid"]


@pytest.mark.parametrize("dim", [2, 3])
def test_counts_in_a_box_are_those_with_dense_randoms(dim):
    rng = np.random.default_rng(2)
    points = rng.random((600, dim)) ** 2 * 10  # Crowded at the faces, where DR matters.
    table = dict(zip("xyz", points.T, strict=False)) | {"w": rng.uniform(1, 3, 600)}
    randoms = rng.random((30000, dim)) * 10
    options = {"weight": "w", "box": 10, "grid": 40, "edges": [0.2, 0.5, 1, 3], "pairs_below": 1}
    expected = measure(table, randoms=randoms, random_weight="none", **options)
    assert_allclose(measure(table, **options).xi.xi, expected.xi.xi, atol=0.08)


@pytest.mark.parametrize("fkp", [None, 500])
def test_rescaling_either_catalogue_changes_nothing(survey, fkp):
    data, randoms = survey
    options = {"weight": "w", "cell": 3, "edges": EDGES, "fkp": fkp, "pairs_below": 8}
    expected = measure(data, randoms=randoms, **options)
    found = measure(data | {"w": data["w"] * 3e33}, randoms=randoms | {"w": randoms["w"] / 7e9}, **options)
    same(found.xi.xi, expected.xi.xi)
    assert_allclose(found.pk.pk, expected.pk.pk, rtol=1e-6)


@pytest.mark.parametrize(("option", "power"), [({"fkp": 900}, 900), ({"j3": 50}, 4 * np.pi * 50)])
def test_products_of_weights_and_minimum_variance_weights(survey, option, power):
    for table in survey:
        table["v"], table["NZ"] = 1 + table["w"] ** 2, 1e-4 * table["x"] ** 2 / 100
        table["all"] = table["w"] * table["v"] / (1 + table["NZ"] * power)
    options = {"randoms": survey[1], "cell": 3, "edges": EDGES}
    found = measure(survey[0], weight="w,v", nz="nz", **option, **options)
    same(found.xi.xi, measure(survey[0], weight="all", **options).xi.xi)


def test_density_is_estimated_from_the_randoms():
    rng = np.random.default_rng(3)
    sky = cap(rng, 200_000, 100, 60, 20)
    r = rng.uniform(100, 300, 200_000)  # So n ∝ 1 / r².
    xyz = SkyCoord(sky["ra"] * units.deg, sky["dec"] * units.deg).cartesian.xyz.value * r
    randoms = Catalogue(open_table(xyz.T), ("1", "2", "3"))
    density = radial_density(randoms, randoms.summary(parallel.ALONE), 5000, parallel.ALONE)
    at = np.linspace(105, 295, 12)
    assert_allclose(density(at), 5000 / 200 / (2 * np.pi * (1 - np.cos(np.radians(20))) * at**2), rtol=0.06)


def test_a_weight_that_the_randoms_lack_draws_a_warning(survey):
    data, randoms = survey
    del randoms["w"]
    with pytest.warns(pespice.PespiceWarning, match="no column w"):
        pespice.measure(data, randoms=randoms, weight="w", cell=3, rmax=30)


def test_objects_without_randoms_draw_a_warning(survey):
    data, randoms = survey
    pespice.measure(data, randoms=randoms, cell=3, rmax=30)
    kept = randoms["z"] < np.quantile(randoms["z"], 0.7)
    with pytest.warns(pespice.PespiceWarning, match="has no randoms"):
        pespice.measure(data, randoms={name: v[kept] for name, v in randoms.items()}, cell=3, rmax=30)


@pytest.mark.parametrize(("dim", "coarse", "fine"), [(2, 256, 2048), (3, 32, 160)])
def test_randoms_too_sparse_for_the_cells_draw_a_warning(dim, coarse, fine):
    data, randoms = np.random.default_rng(0).uniform(0, 100, (2, 1500, dim))
    pespice.measure(data, randoms=randoms, box=100, grid=coarse, rmax=20)
    with pytest.warns(pespice.PespiceWarning, match="too sparse for these cells"):
        pespice.measure(data, randoms=randoms, box=100, grid=fine, rmax=5)


@pytest.mark.parametrize(("ra", "dec"), [(0, 0), (77, 89.5)])
def test_angular_catalogue_agrees_with_angles_on_the_sphere(ra, dec):
    rng = np.random.default_rng(4)
    parents = cap(rng, 300, ra, dec, 1.3)
    sky = SkyCoord(np.repeat(parents["ra"], 10), np.repeat(parents["dec"], 10), unit="deg")
    sky = sky.directional_offset_by(rng.uniform(0, 360, 3000) * units.deg, rng.rayleigh(0.08, 3000) * units.deg)
    sky = sky[sky.separation(SkyCoord(ra, dec, unit="deg")).deg < 1]
    data, randoms = {"ra": sky.ra.deg, "dec": sky.dec.deg}, cap(rng, 8000, ra, dec, 1)
    edges = np.array([0.03, 0.06, 0.1, 0.15])
    result = measure(data, randoms=randoms, angular=True, cell=0.01, edges=edges, pairs_below=0.15)
    one, many = (
        (SkyCoord(t["ra"], t["dec"], unit="deg").cartesian.xyz.value.T, np.full(len(t["ra"]), 1 / len(t["ra"])))
        for t in (data, randoms)
    )
    assert_allclose(result.xi.xi, tree_estimate(one, one, many, 2 * np.sin(np.radians(edges) / 2)), atol=1e-3)


def test_flat_sky_has_limits():
    rng = np.random.default_rng(5)
    options = {"angular": True, "grid": 64}
    with pytest.warns(pespice.PespiceWarning, match="flat sky"):
        pespice.measure(cap(rng, 500, 0, 0, 20), randoms=cap(rng, 5000, 0, 0, 20), **options)
    with pytest.raises(pespice.PespiceError, match="flat sky"):
        pespice.measure(cap(rng, 500, 0, 0, 120), randoms=cap(rng, 5000, 0, 0, 120), **options)


@pytest.mark.parametrize("extra", [[], ["--average", "lags"], ["--multipoles", "0,2"]])
@pytest.mark.slow
def test_a_saved_rr_serves_other_mocks_on_other_ranks(survey, tmp_path, extra):
    other = cartesian(cap(np.random.default_rng(9), 1100, 40, 20, 15))
    for name, table in {"first": survey[0], "second": other, "randoms": survey[1]}.items():
        np.save(tmp_path / name, normalised(table)[0])
    common = "--randoms", "randoms.npy", "--cell", 3, "--rmax", 30, "--precision", "double", *extra
    cli("measure", "first.npy", *common, "--save-rr", "rr.h5", "-o", "first.h5", ranks=3, cwd=tmp_path)
    run = cli("measure", "second.npy", *common, "--rr", "rr.h5", "-o", "reused.h5", ranks=2, cwd=tmp_path)
    assert "RR: x and y" not in run.stdout
    cli("measure", "second.npy", *common, "-o", "fresh.h5", cwd=tmp_path)
    reused, fresh = (pespice.load(tmp_path / f"{name}.h5") for name in ("reused", "fresh"))
    same(reused.xi.xi, fresh.xi.xi)
    same(reused.pk.integral_constraint, fresh.pk.integral_constraint)


def test_a_saved_rr_that_does_not_fit_is_refused(survey, tmp_path):
    data, randoms = survey
    options = {"randoms": randoms, "weight": "w", "cell": 3, "rmax": 30}
    measure(data, save_rr=tmp_path / "rr.h5", **options)
    measure(data, rr=tmp_path / "rr.h5", **options | {"randoms": randoms | {"w": 3 * randoms["w"]}, "nbins": 3})
    moved = randoms["x"].copy()
    moved[np.argsort(moved)[3000]] += 2
    changes = [{"cell": 4}, {"rmax": 33}, {"assignment": "tsc"}, {"precision": "single"}, {"average": "lags"}]
    changes += [{"random_weight": "none"}, {"fkp": 100}, {"randoms": randoms | {"x": moved}}]
    for change in changes:
        with pytest.raises(pespice.PespiceError, match="does not fit this run"):
            measure(data, rr=tmp_path / "rr.h5", **options | change)


def test_a_saved_rr_knows_its_mask(tmp_path):
    rng = np.random.default_rng(6)
    values, mask = rng.normal(size=(2, 16, 16, 16)), rng.random((16, 16, 16)) < 0.6
    options = {"field": "values", "cell": 1, "rmax": 6}
    measure(values[0], mask=mask, save_rr=tmp_path / "rr.h5", **options)
    expected = measure(values[1], mask=mask, **options).xi.xi
    same(measure(values[1], mask=mask, rr=tmp_path / "rr.h5", **options).xi.xi, expected)
    with pytest.raises(pespice.PespiceError, match="footprint"):
        measure(values[1], mask=mask.T, rr=tmp_path / "rr.h5", **options)


def test_jackknife_regions_have_about_equal_weight_and_none_is_empty():
    points = np.random.default_rng(7).random((20000, 2)) * 128
    x, y = np.indices((128, 128))
    mask = ((x - 30) ** 2 + (y - 40) ** 2 < 900) | ((x > 100) & (y > 60))
    result = measure(points, box=128, mask=mask, rmax=10, subvolumes=3)
    weights = [mask[tuple(slice(*cut) for cut in region)].sum() for region in result.settings["regions"]]
    assert_allclose(weights, np.full(9, mask.sum() / 9), rtol=0.12)
    assert result.pk.covariance.shape == (len(result.pk.k),) * 2

    with pytest.warns(pespice.PespiceWarning) as caught:
        few = pespice.measure(points, box=128, mask=(x < 2) & (y < 3), edges=[0, 2], jackknife=9)
    assert any("of 9 jackknife regions" in str(warning.message) for warning in caught)
    assert np.isfinite(few.xi.error).all()
