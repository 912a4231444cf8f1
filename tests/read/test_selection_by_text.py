"""Conditions on columns of text, in every format that can hold one."""

import h5py
import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table

from pespice import PespiceError, read
from pespice.read.expressions import parse_condition
from pespice.read.views import Changes, View

KINDS = np.random.default_rng(0).choice(["GALAXY", "QSO", "D AND d", "GAL"], 900)
ROWS = np.arange(len(KINDS), dtype=float)
TABLE = Table({"x": ROWS, "y": ROWS / 7, "z": ROWS, "class": KINDS})


def selected(source, condition):
    table = read.open_table(source)
    view = View(table, Changes(conditions=(parse_condition(table, condition, "--where"),)), table.metadata, "view")
    chunks = [chunk for part in range(2) for chunk in view.chunks(["x"], part=part, parts=2, rows=200)]
    return np.concatenate([chunk.columns[0] for chunk in chunks])


def sources(folder):
    yield from (TABLE, TABLE.as_array(), TABLE.to_pandas(), TABLE.to_pandas().astype({"class": "category"}))
    for name, options in {
        "t.fits": {}, "t.csv": {}, "t.ecsv": {}, "t.xml": {"format": "votable"}, "t.parquet": {},
        "t.h5": {"path": "t"}, "t.tbl": {"format": "ipac"},
    }.items():  # fmt: skip
        TABLE.write(folder / name, **options)
        yield folder / name
    fits.TableHDU.from_columns(TABLE.as_array()).writeto(folder / "ascii.fits")
    TABLE.to_pandas().astype({"class": "category"}).to_parquet(folder / "category.parquet")
    with h5py.File(folder / "group.h5", "w") as file:
        file.update({"x": ROWS, "y": ROWS, "class": KINDS.tolist()})
    TABLE[:400].write(folder / "a.fits")
    TABLE[400:].write(folder / "b.csv")
    yield from (folder / name for name in ("ascii.fits", "category.parquet", "group.h5"))
    yield [folder / "a.fits", folder / "b.csv"]


def test_text_selects_the_same_rows_in_every_format(tmp_path):
    for source in sources(tmp_path):
        for condition, kept in {
            "class == 'GAL'": KINDS == "GAL",
            '"QSO" != CLASS and x > 9': (KINDS != "QSO") & (ROWS > 9),
            "class in ('D AND d', 'QSO')": np.isin(KINDS, ["D AND d", "QSO"]),
        }.items():
            np.testing.assert_array_equal(selected(source, condition), ROWS[kept], err_msg=f"{source}: {condition}")


def test_text_and_numbers_are_not_compared():
    with pytest.raises(PespiceError, match="column x holds no text"):
        selected(TABLE, "x == '3'")
    with pytest.raises(PespiceError, match=r"holds text.*in quotes"):
        selected(TABLE, "class == 3")
