"""Catalogues in many files, and what is in memory."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from astropy import units as u
from astropy.table import Table
from astropy.utils.masked import Masked
from hypothesis import given, settings
from hypothesis import strategies as st
from small_surveys import rows_of
from writers import write_gadget

from pespice.errors import PespiceError
from pespice.read import open_table
from pespice.read.joined import file_shares

ROWS = np.arange(180.0).reshape(60, 3)


def write(folder, suffix, cuts=(0, 5, 40, 60), numbers=(1, 2, 10)):
    paths = [folder / f"part{number}.{suffix}" for number in numbers]
    for path, start, stop in zip(paths, cuts, cuts[1:], strict=False):
        Table(ROWS[start:stop], names=list("xyz")).write(path, **({"path": "cat"} if suffix == "hdf5" else {}))
    return paths


@pytest.mark.parametrize("suffix", ["fits", "fits.gz", "csv", "hdf5"])
def test_a_pattern_or_a_list_is_one_catalogue(suffix, tmp_path):
    paths = write(tmp_path, suffix)
    for source in paths, f"{tmp_path}/part*.{suffix}{':/cat' * (suffix == 'hdf5')}", [f"{tmp_path}/part?.*", paths[2]]:
        table = open_table(source)
        assert table.files == tuple(map(str, paths))
        for parts in 1, 2, 5:
            np.testing.assert_array_equal(rows_of(table, "xyz", parts), ROWS)


@settings(max_examples=150, derandomize=True)
@given(st.lists(st.integers(1, 10**12), min_size=1, max_size=12), st.booleans(), st.integers(1, 20))
def test_shares_hold_each_file_once_in_order_and_are_even(sizes, gzipped, parts):
    shares = [file_shares(sizes, gzipped, part, parts) for part in range(parts)]
    slices = [piece for share in shares for piece in share]
    counts = {index: pieces for index, _, pieces in slices}
    assert slices == [(index, piece, counts[index]) for index in range(len(sizes)) for piece in range(counts[index])]
    if gzipped:
        assert all(shares)
        assert len(sizes) < parts or set(counts.values()) == {1}
    else:
        assert max(sum(sizes[i] / pieces for i, _, pieces in share) for share in shares) < 1.26 * sum(sizes) / parts


def test_columns_are_matched_by_name_and_brought_to_one_unit(tmp_path):
    Table({"x": [1.0] * u.Mpc, "y": [2.0], "w": [1.0]}).write(tmp_path / "a.fits")
    Table({"Y": [4.0], "X": [3000.0] * u.kpc}).write(tmp_path / "b.fits")
    table = open_table(tmp_path / "?.fits")
    np.testing.assert_allclose(rows_of(table, "xy"), [[1, 2], [3, 4]])
    assert list(table.chunks("x", part=0, parts=1, rows=9))[1].where(0).endswith("b.fits, row 1")
    with pytest.raises(PespiceError, match=r"b\.fits: it has no column w"):
        rows_of(table, "w")


def test_what_is_not_one_catalogue(tmp_path):
    np.save(tmp_path / "a[1].npy", ROWS)
    np.save(tmp_path / "b.npy", ROWS[:, :2])
    assert open_table(tmp_path / "a[1].npy").length == 60
    for source, words in (tmp_path / "c*", "no file matches"), (tmp_path / "*.npy", "same columns"):
        with pytest.raises(PespiceError, match=words):
            open_table(source)
    with pytest.raises(PespiceError, match="given twice"):
        open_table([tmp_path / "b.npy", f"{tmp_path}/./b.npy"])


def test_the_pieces_of_a_snapshot_count_once(tmp_path):
    write_gadget(tmp_path / "snap", {1: {"pos": ROWS, "vel": ROWS, "mass": 1.0}}, box=200.0, files=2)
    for source in tmp_path / "snap.*", sorted(tmp_path.iterdir()):
        assert open_table(source).length == 60


@pytest.mark.parametrize(
    "source",
    [
        tuple(ROWS.T),
        [list(column) for column in ROWS.T],
        tuple(map(pd.Series, ROWS.T)),
        ROWS.tolist(),
        pd.DataFrame(ROWS),
        pd.DataFrame(ROWS, columns=list("xyz"), index=range(60, 0, -1)).convert_dtypes().assign(name="a"),
        pa.table(dict(zip("xyz", ROWS.T, strict=True))),
        Table(ROWS, names=list("xyz")),
    ],
    ids=lambda source: type(source).__name__,
)
def test_what_people_pass(source):
    table = open_table(source)
    np.testing.assert_array_equal(rows_of(table, table.columns[:3], parts=2), ROWS)


@pytest.mark.parametrize(
    "column",
    [pd.array([1, None], "Int64"), pd.Series([True, None], dtype="boolean"), Masked([1, 2] * u.kpc, mask=[0, 1])],
)
def test_missing_values_become_nan(column):
    np.testing.assert_array_equal(rows_of(open_table({"x": column}), "x")[:, 0], [1, np.nan])


def test_the_limit_on_columns():
    with pytest.raises(PespiceError, match="limit of 20,000"):
        open_table(dict.fromkeys(map("c{}".format, range(20_001)), np.ones(1)))
