"""Weights of any sign and size, shared objects, shot noise, and objects without randoms."""

import warnings

import brute
import h5py
import numpy as np
import pytest
from cases import measure, same
from numpy.testing import assert_allclose

import pespice
from pespice.fields.catalogue import Catalogue
from pespice.fields.coarse import CoarseCounts, stray_share
from pespice.geometry.mesh import SCHEMES, Mesh
from pespice.read import open_table
from pespice.runtime import parallel

BOX, GRID, EDGES = np.full(3, 6.0), (6, 6, 6), [0, 1.2, 2, 3]
SMALL = {"box": 6, "grid": 6, "edges": EDGES}


def footprints(rng):
    mask = rng.random(GRID) < 0.7
    return [{}, {"periodic": True}, {"mask": mask}, {"randoms": rng.random((2000, 3)) * 6, "random_weight": "none"}]


@pytest.mark.parametrize("scale", [1e-305, 1e-200, 1e200, 1e300])
def test_the_size_of_the_weights_changes_nothing(scale):
    rng = np.random.default_rng(0)
    points, w, weight_map = rng.random((300, 3)) * 6, rng.uniform(-0.2, 2, 300), rng.uniform(1, 2, GRID)
    for options in [*footprints(rng), {"pairs_below": 2}]:
        found, expected = (measure(brute.table(points, w * s), weight="w", **SMALL, **options) for s in (scale, 1))
        same(found.xi.xi, expected.xi.xi)
    found, expected = (
        measure(brute.table(points, w * s), weight="w", mean_density=s, weight_map=weight_map * s, precision="single",
                **SMALL)
        for s in (scale, 1)
    )  # fmt: skip
    assert_allclose(found.xi.xi, expected.xi.xi, atol=1e-5)


def test_a_weight_map_is_judged_by_its_peak_and_not_its_tail(monkeypatch):
    monkeypatch.setattr("pespice.fields.maps.BLOCK_CELLS", 1)
    points, w = np.random.default_rng(0).random((300, 3)) * 6, np.ones(GRID)
    results = []
    for w[0] in (0, 1e-300):
        results.append(measure(points, weight_map=w, precision="single", **SMALL).xi.xi)
    same(*results)
    w[5, 5, 5] = 1e300
    with pytest.raises(pespice.PespiceError, match="powers of ten"):
        measure(points, weight_map=w, precision="single", **SMALL)


def test_negative_weights_in_objects_and_randoms():
    rng = np.random.default_rng(1)
    data, randoms = (np.c_[rng.random((n, 3)) * 6, rng.normal(1, 2, n)] for n in (400, 3000))
    f, w, scaled = brute.survey_fields(data, randoms, BOX, GRID, "cic")
    lags = brute.Lags([f], [w], 1).remove_self_pairs("cic", data[:, 3] @ data[:, 3] + scaled @ scaled, scaled @ scaled)
    tables = [brute.table(rows[:, :3], rows[:, 3]) for rows in (data, randoms)]
    result = measure(tables[0], randoms=tables[1], weight="w", jackknife=4, **SMALL)
    same(result.xi.xi, lags.xi(EDGES))
    assert np.isfinite(result.xi.error).all()
    with pytest.raises(pespice.PespiceError, match="no positive sum"):
        measure(brute.table(data[:, :3], -data[:, 3]), weight="w", **SMALL)


def test_rows_without_weight_do_not_count_in_the_density():
    rng = np.random.default_rng(2)
    rows = [np.c_[rng.random((n, 3)) ** 2 * 6, rng.random(n) < 0.4] for n in (600, 6000)]

    def run(data, randoms):
        tables = [brute.table(r[:, :3], r[:, 3]) for r in (data, randoms)]
        return measure(tables[0], randoms=tables[1], weight="w", fkp=2, **SMALL).xi.xi

    same(run(*rows), run(*(r[r[:, 3] > 0] for r in rows)))


def test_types_that_two_tracers_share_lose_their_self_pairs_under_masks(tmp_path):
    rng = np.random.default_rng(3)
    gas, dark, masks = rng.random((200, 3)) * 6, rng.random((300, 3)) * 6, rng.uniform(0, 2, (2, *GRID))
    with h5py.File(path := tmp_path / "snap.hdf5", "w") as file:
        counts = [200, 300, 0, 0, 0, 0]
        header = {"NumPart_ThisFile": counts, "NumPart_Total": counts, "MassTable": [1.0, 5, 0, 0, 0, 0]}
        file.create_group("Header").attrs.update(header, BoxSize=6.0, NumFilesPerSnapshot=1)
        file["PartType0/Coordinates"], file["PartType1/Coordinates"] = gas, dark
    sides = (gas, np.ones(200)), (np.r_[gas, dark], np.repeat([1.0, 5], [200, 300]))

    def expected(masks):
        f, w, _ = zip(*(brute.boxed_fields(*s, m, BOX, "cic") for s, m in zip(sides, masks, strict=True)), strict=True)
        return (
            brute.Lags(f, w, 1).remove_self_pairs("cic", masks.prod(axis=0)[tuple(gas.astype(int).T)].sum()).xi(EDGES)
        )

    maps = {"weight_map": masks[0], "cross_weight_map": masks[1], "jackknife_weight": "delete-one"}
    result = measure(path, types=0, cross=path, cross_types=[0, 1], edges=EDGES, jackknife=3, **maps)
    same(result.xi.xi, expected(masks))
    masks[:, *(slice(*cut) for cut in result.settings["regions"][1])] = 0
    same(result.xi.pieces[1], expected(masks))


def test_shot_noise_of_zero_keeps_the_self_pairs_of_the_objects():
    rng = np.random.default_rng(4)
    data, randoms, mask = np.c_[rng.random((300, 3)) * 6, np.ones(300)], rng.random((900, 3)) * 6, rng.random(GRID)
    f, w, _ = brute.boxed_fields(data[:, :3], data[:, 3], mask, BOX, "cic")
    same(measure(data[:, :3], weight_map=mask, shot_noise=0, **SMALL).xi.xi, brute.Lags([f], [w], 1).xi(EDGES))
    f, w, scaled = brute.survey_fields(data, np.c_[randoms, np.ones(900)], BOX, GRID, "cic")
    lags = brute.Lags([f], [w], 1).remove_self_pairs("cic", scaled @ scaled, scaled @ scaled)
    same(measure(data[:, :3], randoms=randoms, shot_noise=0, **SMALL).xi.xi, lags.xi(EDGES))


@pytest.mark.parametrize("footprint", ["periodic", "pieces", "mask", "randoms"])
def test_shot_noise_is_a_white_power(footprint):
    """The points fill a ball where there is a footprint, so the Poisson level is its volume over their number."""
    rng = np.random.default_rng(5)
    points, randoms = rng.random((4000, 3)) * 64, rng.random((100_000, 3)) * 64
    volume, options = 64.0**3, {"periodic": True} if footprint == "periodic" else {"subvolumes": 2}
    if footprint in ("mask", "randoms"):
        points, randoms = (p[np.linalg.norm(p - 32, axis=1) < 30] for p in (points, randoms))
        mask = np.linalg.norm(np.indices((64,) * 3) - 31.5, axis=0) < 30
        volume, options = mask.sum(), {"jackknife": 3, footprint: mask if footprint == "mask" else randoms}
    options = {"box": 64, "grid": 64, "rmax": 16, "k_edges": [0.6, 1.0]} | options
    default, kept, some = (measure(points, shot_noise=level, **options) for level in (None, 0, 20))
    poisson = volume / len(points)
    assert_allclose([default.settings["poisson_noise"], default.settings["shot_noise"]], poisson, rtol=0.02)
    assert (kept.settings["shot_noise"], some.settings["shot_noise"]) == (0, pytest.approx(20))
    assert_allclose(kept.pk.pk - default.pk.pk, poisson, rtol=0.05)
    assert_allclose(kept.pk.pk - some.pk.pk, 20, rtol=0.05)
    if footprint != "periodic":
        assert_allclose(kept.pk.pieces - some.pk.pieces, 20, rtol=0.07)


def test_initial_conditions_on_a_lattice_have_their_input_power():
    n, side, power = 32, 250.0, 5.0
    k = 2 * np.pi * np.array(np.meshgrid(*[np.fft.fftfreq(n, side / n)] * 3, indexing="ij"))
    squared = (k**2).sum(axis=0)
    squared[0, 0, 0] = np.inf
    delta = np.fft.fftn(np.random.default_rng(6).normal(size=(n, n, n)))
    delta *= n**3 * np.sqrt(power / side**3) / abs(delta) * (squared < (0.9 * np.pi * n / side) ** 2)
    points = (np.indices((n, n, n)) + 0.5) * side / n + [np.fft.ifftn(1j * part / squared * delta).real for part in k]
    options = {"box": side, "periodic": True, "grid": 64, "assignment": "tsc", "k_edges": [0.08, 0.14, 0.2]}
    with warnings.catch_warnings(action="error"):
        assert_allclose(pespice.measure(points.reshape(3, -1).T, shot_noise=0, **options).pk.pk, power, rtol=0.05)


@pytest.mark.parametrize(("tries", "cells"), [(20_000, 25), (200_000, 75)])
def test_strays_are_told_from_chance_where_the_density_falls(tries, cells):
    rng, mesh = np.random.default_rng(7), Mesh((150.0,) * 3, (0.0,) * 3, (cells,) * 3, False, SCHEMES["cic"])

    def counts(points, least_y=0):
        r = np.linalg.norm(points - [-50, 75, 75], axis=1)
        inside = (points[:, 0] + 50 > 0.94 * r) & (r > 60) & (points[:, 1] > least_y)
        table = open_table(points[inside & (rng.random(len(r)) < np.exp((60 - r) / 25))])
        return CoarseCounts.of(Catalogue(table, ("1", "2", "3"), mesh=mesh), parallel.ALONE)

    randoms = rng.random((5 * tries, 3)) * 150
    whole, cut = counts(randoms), counts(randoms, 66)
    for _ in range(4):
        data = counts((np.repeat(rng.random((tries // 10, 3)) * 150, 10, 0) + rng.normal(size=(tries, 3))) % 150)
        assert stray_share(data, whole) == 0
        assert stray_share(data, cut) > 0
