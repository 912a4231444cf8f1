"""--shear beside the options that every statistic has."""

import h5py
import numpy as np
import pytest
import shear_cases as cases

import pespice
from pespice.cli import main


@pytest.fixture
def catalogue(tmp_path):
    with h5py.File(tmp_path / "shapes.h5", "w") as file:
        file.update(cases.galaxies(3)[0])
    return tmp_path / "shapes.h5", {"shear": "e1,e2", "weight": "w", "grid": cases.SHAPE}


def test_a_checkpoint_a_saved_rr_and_threads_change_nothing(catalogue, tmp_path):
    path, options = catalogue
    plain = cases.measure(path, jackknife=2, **options).shear
    kept = {"checkpoint": tmp_path / "stages"}
    for more in (kept, kept, {"save_rr": tmp_path / "rr.h5"}, {"rr": tmp_path / "rr.h5"}, {"threads": 2}):
        shear = cases.measure(path, jackknife=2, **options, **more).shear
        np.testing.assert_allclose([shear.xi_minus, shear.xi_minus_error], [plain.xi_minus, plain.xi_minus_error], 1e-9)
        assert shear.shape_noise == pytest.approx(plain.shape_noise)


def test_expressions_and_dropped_rows():
    table, (z, w, g) = cases.galaxies(3)
    table["e2"][0] = np.nan
    options = {"weight": "w", "grid": cases.SHAPE, "assignment": "ngp", "drop_nonfinite": True}
    sample = z[1:], w[1:], (2 * g.real - 1j * g.imag)[1:]
    cases.agrees(cases.measure(table, shear="2 * e1, -e2", **options), cases.brute(sample, sample))


def test_sub_volumes_are_measured_each_alone():
    g = np.random.default_rng(1).normal(size=(2, 12, 12))
    options = {"shear": (0, 1), "box": 12, "edges": [1, 2, 4]}
    pieces = [cases.measure(g[:, i : i + 6, j : j + 6], **options | {"box": 6}) for i in (0, 6) for j in (0, 6)]
    minus = [piece.shear.xi_minus for piece in pieces]
    shear = cases.measure(g, subvolumes=2, **options).shear
    np.testing.assert_allclose(
        [shear.xi_minus, shear.xi_minus_error], [np.mean(minus, 0), np.std(minus, 0, ddof=1) / 2]
    )


def test_a_run_is_planned(catalogue, capsys):
    main(["plan", str(catalogue[0]), "--shear", "e1,e2", "--cell", "0.3"])
    assert "shear maps" in capsys.readouterr().out


@pytest.mark.parametrize(("weight", "keep"), [("delete-one", 0.0), ("quarter", 0.25)])
def test_each_jackknife_sample_is_the_reweighted_catalogue(weight, keep):
    table, (z, w, g) = cases.galaxies(3)
    options = {"shear": "e1,e2", "weight": "w", "grid": cases.SHAPE, "assignment": "ngp"}
    result = cases.measure(table, jackknife=3, jackknife_weight=weight, **options)
    cells, samples = np.array([z.real, z.imag]).T / cases.CELL, []
    for low, high in np.transpose(result.settings["regions"], (0, 2, 1)):
        factor = np.where(((cells > low) & (cells < high)).all(axis=1), keep, 1)
        samples.append(cases.brute(*[(z, factor * w, factor * g)] * 2)["xi_minus"])
    lost = 1 - keep**2
    np.testing.assert_allclose(result.shear.xi_minus_error, np.std(samples, 0) * (3 - lost) / lost / np.sqrt(2))


def test_results_are_combined():
    options = {"shear": (0, 1), "k_edges": [2, 3], "jackknife": 2}
    made = [cases.maps(seed) for seed in (1, 2, 3)]
    parts = [cases.measure(g, weight_map=w, **options) for g, w, _ in made]
    mean, minus = pespice.combine(parts).shear, [part.shear.xi_minus for part in parts]
    np.testing.assert_allclose([mean.xi_minus, mean.xi_minus_error], [np.mean(minus, 0), np.std(minus, 0, ddof=1)])

    total = pespice.combine(parts, sum=True)
    z, w, g = (np.concatenate(arrays) for arrays in zip(*(sample for _, _, sample in made), strict=True))
    apart = z + 100 * np.repeat(range(3), len(z) // 3), w, g
    cases.agrees(total, cases.brute(apart, apart))
    np.testing.assert_allclose(total.shear.covariance_of("xi_plus"), total.xi.covariance)
    np.testing.assert_allclose([*total.shear.cl_ee, *total.shear.cl_ee_error], [*total.pk.pk, *total.pk.error])


def test_a_range_too_short_for_bands_still_gives_xi(tmp_path):
    g, w, sample = cases.maps(1)
    result = cases.measure(g, shear=(0, 1), weight_map=w, edges=[0.3, 0.9], jackknife=2)
    cases.agrees(result, cases.brute(sample, sample, edges=[0.3, 0.9]))
    result.save(tmp_path / "short.h5")
    assert pespice.load(tmp_path / "short.h5").shear.cl_ee.size == 0
    assert "xi_minus" in repr(result)


def test_a_column_gives_the_regions_of_a_catalogue_alone():
    table, sample = cases.galaxies(3)
    table["patch"] = table["x"] // 2
    options = {"weight": "w", "grid": cases.SHAPE, "assignment": "ngp", "jackknife_weight": "delete-one"}
    result = cases.measure(table, shear="e1,e2", jackknife_column="patch", **options)
    for patch, values in enumerate(result.xi.pieces):
        rest = [array[table["patch"] != patch] for array in sample]
        np.testing.assert_allclose(values, cases.brute(rest, rest)["xi_plus"], atol=1e-10)
    with pytest.raises(pespice.PespiceError, match="jackknife_column"):
        cases.measure(cases.maps(1)[0], shear=(0, 1), jackknife_column="patch")
