"""The result: its file, rebinning and export."""

import dataclasses
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from astropy.table import Table
from cases import measure, same
from support import run

import pespice

pytestmark = pytest.mark.filterwarnings("ignore::pespice.PespiceWarning")

POINTS = np.random.default_rng(0).random((4000, 3)) * 48
FULL = {"box": 48, "grid": 24, "edges": [0.5, 2, 4, 6, 9], "subvolumes": 2, "los": "z", "vector": 2, "pairs_below": 4}
RELEASED = sorted(Path(__file__).parents[1].glob("released/*.h5"))


@pytest.fixture(scope="module")
def full():
    return measure(POINTS, **FULL)


def assert_equal(first, second):
    if dataclasses.is_dataclass(first):
        for field in dataclasses.fields(first):
            assert_equal(getattr(first, field.name), getattr(second, field.name))
    elif isinstance(first, dict):
        assert first.keys() == second.keys()
        for name, value in first.items():
            assert_equal(value, second[name])
    elif isinstance(first, tuple):
        for pair in zip(first, second, strict=True):
            assert_equal(*pair)
    else:
        np.testing.assert_equal(first, second)


def test_all_survives_saving(full, tmp_path):
    r = np.geomspace(1, 100, 20)
    results = [full, pespice.invert({"r": r, "xi": r**-1.5}), measure(POINTS, box=48, grid=4)]
    for index, result in enumerate(results):
        result.save(tmp_path / f"{index}.h5")
        assert_equal(result, pespice.load(tmp_path / f"{index}.h5"))


def test_the_file_is_plain_hdf5(full, tmp_path):
    full.save(tmp_path / "result.h5")
    with h5py.File(tmp_path / "result.h5") as file:
        for name in ("xi/r", "xi/xi", "xi/dd", "xi/rr", "xi/error"):
            assert file[name].shape == (len(file["xi/edges"]) - 1,)
        for name in ("pk/k", "pk/pk", "pk/error"):
            assert file[name].shape == (len(file["pk/edges"]) - 1,)
        same(file["xi/xi"], file["xi/dd"][:] / file["xi/rr"][:])
        assert (file.attrs["format_version"], file.attrs["pespice_version"]) == (2, pespice.__version__)
        assert (file.attrs["assignment"], file.attrs["cell"].tolist()) == ("cic", [1, 1, 1])


@pytest.mark.parametrize("path", RELEASED, ids=lambda path: path.name)
def test_files_of_released_formats_open_whole(path, tmp_path):
    result = pespice.load(path)
    result.save(tmp_path / "again.h5")
    with h5py.File(path) as old, h5py.File(tmp_path / "again.h5") as new:
        names = []
        old.visititems(lambda name, node: names.append(name) if isinstance(node, h5py.Dataset) else None)
        assert len(names) > 10
        for name in names:
            np.testing.assert_array_equal(new[name], old[name])
        assert set(old.attrs) <= set(new.attrs)
    same(result.rebin().xi.xi, result.xi.xi)


def test_a_later_format_and_other_files_are_refused(full, tmp_path):
    path = tmp_path / "result.h5"
    full.save(path)
    (tmp_path / "cut.h5").write_bytes(path.read_bytes()[:20000])
    h5py.File(tmp_path / "other.h5", "w").close()
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 99
    for name, cause in {"result": "upgrade", "cut": "damaged", "other": "no pespice result", "no": "no such"}.items():
        with pytest.raises(pespice.PespiceError, match=cause):
            pespice.load(tmp_path / f"{name}.h5")


def test_saving_replaces_only_when_asked(full, tmp_path):
    path = tmp_path / "result.h5"
    path.write_text("precious")
    with pytest.raises(pespice.PespiceError, match="exists"):
        full.save(path)
    assert path.read_text() == "precious"
    full.save(path, overwrite=True)
    assert list(tmp_path.iterdir()) == [path]
    same(pespice.load(path).xi.xi, full.xi.xi)


@pytest.mark.parametrize(
    "options",
    [{}, {"average": "lags", "jackknife": 3}, {"grid": [24, 20, 30]}, {"subvolumes": 2, "multipoles": [0, 2]}],
)
@pytest.mark.parametrize(
    "bins", [{"edges": [1, 2.5, 7, 11], "k_edges": [0.5, 0.7]}, {"spacing": "linear", "nbins": 4, "taper": "gaussian"}]
)
def test_rebinning_equals_measuring_again(options, bins):
    options = {"box": 48, "grid": 24} | options
    found = measure(POINTS, rmax=14, **options).rebin(**bins)
    expected = measure(POINTS, **options, **bins, rmax=None if "edges" in bins else 14)
    same(found.xi.xi, expected.xi.xi)
    np.testing.assert_allclose(found.pk.pk, expected.pk.pk, rtol=1e-4, atol=1e-4)
    assert found.config == expected.config
    if expected.xi.error is not None:
        same(found.xi.covariance, expected.xi.covariance)


def test_rebinning_counts_is_exact_on_their_edges_and_says_when_not(full):
    same(full.rebin(edges=[0.5, 4, 9]).xi.dd, np.add.reduceat(full.xi.dd, [0, 2]))
    with pytest.warns(pespice.PespiceWarning, match="interpolated"):
        full.rebin(edges=[0.7, 3.1, 9])
    with pytest.raises(pespice.PespiceError, match="beyond the measured"):
        full.rebin(rmax=10)
    with pytest.raises(pespice.PespiceError, match="unknown option grid"):
        full.rebin(grid=10)


@pytest.mark.parametrize(
    ("statistic", "column", "values"),
    [
        ("xi", "xi", lambda result: result.xi.xi),
        ("pk", "error", lambda result: result.pk.error),
        ("xi_ell", "xi2", lambda result: result.xi_ell.xi[1]),
        ("pk_ell", "pk4", lambda result: result.pk_ell.pk[2]),
        ("xi_smu", "xi", lambda result: result.xi_smu.xi.ravel()),
        ("xi_rppi", "pi_hi", lambda result: np.tile(result.xi_rppi.los_edges[1:], 4)),
        ("wp", "wp", lambda result: result.wp.wp),
    ],
)
def test_exports_are_read_by_numpy_and_astropy(full, tmp_path, statistic, column, values):
    full.export(tmp_path / "table.txt", statistic)
    table = Table.read(tmp_path / "table.txt", format="ascii")
    np.testing.assert_array_equal(table[column], values(full))
    by_numpy = np.loadtxt(tmp_path / "table.txt", ndmin=2)
    np.testing.assert_array_equal(by_numpy[:, table.colnames.index(column)], values(full))


def test_an_exported_xi_can_be_inverted(full, tmp_path):
    full.export(tmp_path / "xi.txt")
    same(pespice.invert(tmp_path / "xi.txt").xi.xi, full.xi.xi)


def test_results_need_no_mpi(full, tmp_path):
    full.save(tmp_path / "result.h5")
    code = "import sys, pespice; pespice.load('result.h5').rebin(nbins=2); print('mpi4py' in sys.modules)"
    assert run([sys.executable, "-c", code], cwd=tmp_path).stdout == "False\n"
