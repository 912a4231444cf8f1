"""What holds for a catalogue in every format, and what is special to the formats that store arrays."""

import gzip
import pickle
import sys
import tracemalloc

import h5py
import numpy as np
import psutil
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from astropy.io import fits
from astropy.table import MaskedColumn, QTable
from astropy.units import Mpc
from hypothesis import given, settings
from hypothesis import strategies as st
from support import run
from writers import (
    CATALOGUES,
    read_all,
    structured,
    write_fits_image,
    write_hdf5,
    write_npy,
    write_parquet,
)

from pespice.errors import PespiceError
from pespice.read import find_positions, open_table

POINTS = np.random.default_rng(1).uniform(0, 100, (53, 3))
XYZ = dict(zip("xyz", POINTS.T, strict=True))


def positions(source, **options):
    names, _ = find_positions(open_table(source), requested=None, sky=False, angular=False, dim=None)
    return read_all(source, names, **options)


@pytest.fixture(scope="module", params=CATALOGUES)
def catalogue(request, tmp_path_factory):
    """The name tells nothing of the format."""
    return CATALOGUES[request.param](tmp_path_factory.mktemp("catalogue") / "points", POINTS, 100.0)


@settings(max_examples=6)
@given(parts=st.integers(1, 60), rows=st.integers(1, 60))
def test_shares_hold_every_row_once(catalogue, parts, rows):
    np.testing.assert_array_equal(positions(catalogue, parts=parts, rows=rows), POINTS)


def test_no_file_stays_open(catalogue):
    table = open_table(catalogue)
    for _ in range(2):
        next(table.chunks(table.columns[:2], part=0, parts=1, rows=5))
        assert len(list(table.chunks(table.columns[:2], part=0, parts=1, rows=5))) >= 11
    assert not {file.path for file in psutil.Process().open_files()} & set(table.files)


@pytest.mark.parametrize("kind", [kind for kind in CATALOGUES if kind not in ("text", "csv")])
def test_truncation_is_noticed_at_open(kind, tmp_path):
    path = CATALOGUES[kind](tmp_path / "points", POINTS, 100.0)
    whole = path.read_bytes()
    end = len(whole.rstrip(b"\0")) if "fits" in kind else len(whole)
    for size in 0, 3, 20, end // 2, end - 1:
        path.write_bytes(whole[:size])
        with pytest.raises(PespiceError, match=r"points.*(truncated|empty)"):
            open_table(path)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", [kind for kind in CATALOGUES if kind.startswith(("npy", "fits", "text"))])
def test_damage_raises_no_other_error(kind, tmp_path):
    path = CATALOGUES[kind](tmp_path / "points", POINTS, 100.0)
    whole, rng, refused = np.fromfile(path, np.uint8), np.random.default_rng(2), 0
    for _ in range(12):
        np.where(rng.random(len(whole)) < 0.02, whole ^ 0x11, whole).tofile(path)
        try:
            positions(path)
        except PespiceError:
            refused += 1
    assert refused


@pytest.mark.parametrize("kind", ["npy", "npy-fortran", "hdf5-columns", "hdf5-compound", "fits", "gadget1"])
def test_only_a_chunk_is_held(kind, tmp_path):
    points = np.zeros((200_000, 3))
    table = open_table(CATALOGUES[kind](tmp_path / "points", points, 1.0))
    tracemalloc.start()
    count = sum(len(chunk.columns[0]) for chunk in table.chunks(["1", "2", "3"], part=0, parts=1, rows=4000))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == len(points)
    assert peak < points.nbytes / 8


def test_parquet_holds_only_part_of_a_row_group(tmp_path):
    x = np.random.default_rng(3).random(2_000_000)
    table = open_table(write_parquet(tmp_path / "t", {"x": x}, row_group_size=len(x), use_dictionary=False))
    before = pa.total_allocated_bytes()
    peak = max(pa.total_allocated_bytes() for _ in table.chunks(["x"], part=1, parts=2, rows=20_000))
    assert peak - before < x.nbytes / 3


@pytest.mark.parametrize("kind", ["npy", "hdf5-columns", "fits", "parquet"])
def test_rows_are_named_from_one_and_float32_stays(kind, tmp_path):
    path = CATALOGUES[kind](tmp_path / "points", POINTS[:40].astype("f4"), 100.0)
    chunk = next(open_table(path).chunks(["1"], part=1, parts=2, rows=30))
    assert chunk.where(2) == f"{path}, row 23"
    assert chunk.columns[0].dtype == np.float32


@pytest.mark.parametrize("kind", ["npy", "npy-fortran", "fits"])
def test_gzip(kind, tmp_path):
    path = CATALOGUES[kind](tmp_path / "points", POINTS, 100.0)
    path.write_bytes(gzip.compress(path.read_bytes()))
    np.testing.assert_array_equal(positions(path, parts=3, rows=7), POINTS)


@pytest.mark.parametrize(
    "source",
    [POINTS, POINTS.tolist(), POINTS.astype(">f8"), structured(XYZ), XYZ, {"pos": POINTS, "box": 100.0},
     dict(enumerate(POINTS.T)), QTable({name: values * Mpc for name, values in XYZ.items()})],
)  # fmt: skip
def test_in_memory(source):
    np.testing.assert_array_equal(positions(source, parts=4, rows=5), POINTS)


def test_masked_values_and_none_become_nan():
    table = QTable({"a": MaskedColumn([1, 2], mask=[True, False]), "b": [3.0, None], "name": ["u", "v"]})
    np.testing.assert_array_equal(read_all(table, ["a", "b"]), [[np.nan, 3], [2, np.nan]])


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (np.zeros((4, 4, 4)), "--field density or --field values"),
        (np.zeros((100, 200)), "--field density or --field values"),
        (np.zeros((3, 1000)), "transpose"),
        (np.zeros(10), "a row per object"),
        (np.zeros((5, 3), complex), "not real numbers"),
        ([[1, 2], [3]], "equal length"),
        ({"x": [1, 2], "y": [1]}, "x has 2, y has 1"),
        ({"x": ["a", "b"]}, "column x holds"),
    ],
)
def test_refused_arrays(source, message):
    with pytest.raises(PespiceError, match=message):
        read_all(source)


class Trap:
    def __reduce__(self):
        return pytest.fail, ("a pickle was loaded",)


def test_nothing_is_unpickled(tmp_path):
    write_npy(tmp_path / "object", np.array([Trap()] * 3))
    np.savez(tmp_path / "archive.npz", a=np.array([Trap()]))
    (tmp_path / "new").write_bytes(pickle.dumps(Trap()))
    (tmp_path / "old").write_bytes(pickle.dumps({"x": Trap()}, protocol=0))
    for name, message in {
        "object": "pickled",
        "archive.npz": "zip",
        "new": "pickle,",
        "old": "pickle,",
    }.items():
        with pytest.raises(PespiceError, match=message):
            open_table(tmp_path / name)


def test_bad_paths(tmp_path):
    path = write_npy(tmp_path / "a:b.npy", POINTS)
    np.testing.assert_array_equal(read_all(path), POINTS)
    for source, message in (
        (tmp_path / "none", "no such file"),
        (tmp_path, "folder"),
        (f"{path}:/x", "drop :/x"),
    ):
        with pytest.raises(PespiceError, match=message):
            open_table(source)
    with pytest.raises(PespiceError, match="--types"):
        open_table(path, types=[1])


def test_hdf5_paths(tmp_path):
    datasets = {f"a/{name}": values for name, values in XYZ.items()} | {"b/pos": POINTS + 1, "box": [1, 2, 3]}
    path = write_hdf5(tmp_path / "two.h5", datasets | {"a/edges": np.arange(4)})
    np.testing.assert_array_equal(positions(f"{path}:/a"), POINTS)
    np.testing.assert_array_equal(positions(f"{path}:b/pos"), POINTS + 1)
    with pytest.raises(PespiceError, match=r"several tables \(/a, /b\)"):
        open_table(path)
    with pytest.raises(PespiceError, match=r"no /c .*/b/pos"):
        open_table(f"{path}:/c")
    with pytest.raises(PespiceError, match="--field density"):
        open_table(write_hdf5(path, {"rho": np.zeros((4, 4, 4)), "box": [1, 2, 3]}))


def test_hdf5_virtual_dataset_needs_its_source(tmp_path):
    source = write_hdf5(tmp_path / "source.h5", {"pos": POINTS})
    layout = h5py.VirtualLayout(POINTS.shape, "f8")
    layout[:] = h5py.VirtualSource("source.h5", "pos", POINTS.shape)
    with h5py.File(tmp_path / "virtual.h5", "w") as file:
        file.create_virtual_dataset("pos", layout)
    np.testing.assert_array_equal(positions(tmp_path / "virtual.h5"), POINTS)
    source.unlink()
    with pytest.raises(PespiceError, match=r"source\.h5 is missing"):
        open_table(tmp_path / "virtual.h5")


def test_hdf5_filter_that_is_not_installed(tmp_path):
    path = write_hdf5(tmp_path / "a.h5", {"pos": POINTS}, compression=400, allow_unknown_filter=True)
    with pytest.raises(PespiceError, match=r"filter 400.*hdf5plugin"):
        open_table(path)


def test_fits_column_types(tmp_path):
    columns = [
        fits.Column("name", "5A", array=["a", "b"]),
        fits.Column("bits", "11X", array=np.ones((2, 11), bool)),
        fits.Column("ragged", "PJ()", array=[[1], [2, 3]]),
        fits.Column("flag", "L", array=[True, False]),
        fits.Column("count", "J", null=-1, array=[7, -1]),
        fits.Column("unsigned", "I", bzero=32768, array=np.array([1, 65535], "u2")),
        fits.Column("scaled", "E", bscale=0.5, bzero=10, array=[11.0, 12.0]),
    ]
    text = fits.TableHDU.from_columns([fits.Column("id", "A3", array=["a"]), fits.Column("x", "D20.10", array=[2.5])])
    text.name = "TEXT"
    path = tmp_path / "t.fits"
    fits.HDUList([fits.PrimaryHDU(np.ones((2, 2))), fits.BinTableHDU.from_columns(columns), text]).writeto(path)
    found = read_all(path, ["flag", "count", "unsigned", "scaled"])
    np.testing.assert_array_equal(found, [[1, 7, 1, 11], [0, np.nan, 65535, 12]])
    assert read_all(f"{path}:2", ["x"]) == read_all(f"{path}:text", ["x"]) == 2.5
    with pytest.raises(PespiceError, match="column name holds text"):
        read_all(path, ["name"])
    with pytest.raises(PespiceError, match=r"no HDU 3 .*2 TEXT"):
        open_table(f"{path}:3")
    with pytest.raises(PespiceError, match="--field density"):
        open_table(write_fits_image(path, np.ones((4, 4))))


def test_parquet_nulls_and_lists(tmp_path):
    columns = {
        "n": pa.array([1, None, 3]),
        "pos": pa.array([[1, 2], None, [5, None]], pa.large_list(pa.float32())),
        "vel": pa.array([[1, 2], [3, 4], [5, 6]], pa.list_(pa.float64(), 2)),
        "ragged": pa.array([[1, 2], [1, 2], [1]]),
        "name": pa.array(["a", "b", "c"]),
    }
    pq.write_table(pa.table(columns), path := tmp_path / "t")
    expected = [[1, 1, 2, 2], [np.nan, np.nan, np.nan, 4], [3, 5, np.nan, 6]]
    np.testing.assert_array_equal(read_all(path, ["n", "pos_x", "pos_y", "vel_y"], parts=2), expected)
    with pytest.raises(PespiceError, match="row 3: ragged has 1 values"):
        read_all(path, ["ragged_x"])
    with pytest.raises(PespiceError, match="column name holds text"):
        read_all(path, ["name"])


def test_heavy_libraries_wait_until_they_are_needed(tmp_path):
    code = "import sys, pespice.read as read; read.open_table(sys.argv[1]); print(*sys.modules)"
    loaded = run([sys.executable, "-c", code, write_npy(tmp_path / "a", POINTS)]).stdout.split()
    assert not {"astropy", "pyarrow", "mpi4py.MPI", "pespice.read.hdf5"} & set(loaded)


def test_real_catalogues(data):
    assert len(positions(data / "mr19-box/galaxies.h5", parts=2, rows=1 << 19)) == 1_235_904
    for name in "galaxies.fits", "randoms.fits":
        expected = fits.getdata(data / "sdss-mock" / name, 1)
        found = read_all(data / "sdss-mock" / name, parts=3, rows=50_000)
        np.testing.assert_array_equal(found.T, [expected[column] for column in ("ra", "dec", "z")])
