"""What a text file says of itself: units, the box, its cells and its format."""

import bz2
import gzip
import io
import json
import pickle
import sqlite3
import struct
import tarfile
import warnings

import numpy as np
import pytest
from astropy.table import MaskedColumn, Table
from writers import read_all

import pespice
from pespice import PespiceError, PespiceWarning
from pespice.read import open_table
from pespice.read.text import table as text_table

pytestmark = pytest.mark.filterwarnings("error::pespice.PespiceWarning")

ROCKSTAR = """#ID X Y Z VX VY VZ
#a = 0.500000
#Om = 0.300000; Ol = 0.700000; h = 0.700000
#Box size: 80.000000 Mpc/h
#Units: Positions in Mpc / h (comoving)
#Units: Velocities in km / s (physical, peculiar)
1 2 3 4 5 6 7
"""
TREES = """#scale(0) id(1) a(2) b(3) c(4) x(5) y(6) z(7) vx(8) vy(9) vz(10)
#Omega_M = 0.300000; Omega_L = 0.700000; h0 = 0.700000
#Full box size = 80.000000 Mpc/h
#VX/VY/VZ: Halo velocity (km/s physical).
"""


@pytest.fixture(params=["by line", "pyarrow"])
def saved(request, tmp_path, monkeypatch):
    if request.param == "pyarrow":
        monkeypatch.setattr(text_table, "SMALL_BLOCK", 0)

    def save(text):
        (tmp_path / "table").write_text(text, encoding="utf-8")
        return tmp_path / "table"

    return save


def units_of(path):
    table = open_table(path)
    return [table.metadata.units.get(column) for column in table.columns]


@pytest.mark.parametrize(
    ("header", "units"),
    [
        ("id x[kpc/h] y(kpc/h)", [None, "kpc/h", "kpc/h"]),
        ("# id  x [h^-1 Mpc]  P (Mpc/h)^3", [None, "h^-1 Mpc", "(Mpc/h)^3"]),
        ("A[x] Xc(6) xi(r)", [None, None, None]),
        ("id ra_rad dec/deg", [None, "rad", "deg"]),
        ("# x y z in kpc/h", ["kpc/h"] * 3),
        ("# x y z [kpc/h]", ["kpc/h"] * 3),
        ("# id ra dec (radians)", [None, "radians", "radians"]),
        ("id ra dec\n- rad rad", [None, "rad", "rad"]),
        ("# id ra dec\n# [] [rad] [arcmin]", [None, "rad", "arcmin"]),
        ("a b c\ndeg rad Mpc\n--- --- ---", ["deg", "rad", "Mpc"]),
        ("id,ra,dec\n,rad,rad", [None, "rad", "rad"]),
        ("id\tra\tdec\n \tdeg\tdeg\n--\t---\t---", [None, "deg", "deg"]),
        ("id;k;P\n;1/Mpc;Mpc3", [None, "1/Mpc", "Mpc3"]),
        ("# 1 ID number\n# 2 RA right ascension [rad]\n# 3 DEC (J2000) [rad]", [None, "rad", "rad"]),
        ("ra\tS\tT\nrad\tmJy\tK", ["rad", "mJy", "K"]),
        ("# x y z\n# cut at 5 deg", [None] * 3),
        ("id rad mag", [None] * 3),
    ],
)
def test_units(saved, header, units):
    delimiter = next((mark for mark in "\t,;" if mark in header), " ")
    path = saved(header + "\n1 2 3\n4 5 6\n".replace(" ", delimiter))
    assert units_of(path) == units
    assert read_all(path).tolist() == [[1, 2, 3], [4, 5, 6]]


def test_units_that_do_not_fit(saved):
    with pytest.warns(PespiceWarning, match="line 2: these 2 units cannot be matched to the 3 columns"):
        open_table(saved("id ra dec\nrad rad\n1 2 3\n"))
    with pytest.raises(PespiceError, match=r"line 2: this gives the unit rad to the column ra\[deg\]"):
        open_table(saved("ra[deg] dec[deg]\nrad rad\n1 2\n"))


@pytest.mark.parametrize(
    "options",
    [
        {"format": "ascii.ecsv"},
        {"format": "ascii.ecsv", "delimiter": ","},
        {"format": "votable"},
        {"format": "votable", "tabledata_format": "binary2"},
        {"format": "ascii.ipac"},
        {"format": "ascii.mrt"},
    ],
    ids=str,
)
def test_formats_with_units_and_nulls(tmp_path, options):
    count = MaskedColumn([7, 8, 9], mask=[0, 1, 0])
    table = Table({"name": ["a b", "c", "d"], "ra": [0.5, 1.5, 2.5], "x": [1.0, 2.0, 3.0], "n": count})
    table["ra"].unit, table["x"].unit = "rad", "kpc"
    with warnings.catch_warnings(action="ignore"):
        table.write(tmp_path / "table", **options)
    (tmp_path / "table.gz").write_bytes(gzip.compress((tmp_path / "table").read_bytes()))
    for path in tmp_path / "table", tmp_path / "table.gz":
        assert units_of(path) == [None, "rad", "kpc", None]
        found = read_all(path, ["ra", "x", "n"], parts=2)
        np.testing.assert_array_equal(found, [[0.5, 1, 7], [1.5, 2, np.nan], [2.5, 3, 9]])


@pytest.mark.parametrize("form", ["ascii.ecsv", "votable", "ascii.ipac"])
def test_the_h_of_a_unit_survives(tmp_path, form):
    with warnings.catch_warnings(action="ignore"):
        Table({"r": [1.0, 2, 3, 4], "xi": [4.0, 3, 2, 1]}, units={"r": "kpc/h"}).write(tmp_path / "xi", format=form)
        assert pespice.invert(tmp_path / "xi", length_unit="Mpc/h").xi.r[0] == pytest.approx(1e-3)


@pytest.mark.parametrize(
    ("inside", "message"),
    [
        ('<TABLE><FIELD name="x" datatype="double"/><DATA><BINARY><STREAM href="file:///none"/></BINARY></DATA></TABLE>',
         "points to data outside"),
        ('<TABLE nrows="99999999999"><FIELD name="x" datatype="double"/></TABLE>', "announces far more"),
        ('<TABLE><FIELD name="x" datatype="double" arraysize="99999x99999"/></TABLE>', "announces far more"),
        ('<TABLE><FIELD name="x" datatype="int"/><DATA><TABLEDATA><TR><TD>1</TD></TR></TABLEDATA></DATA></TABLE>' * 2,
         "holds 2 tables"),
        ("<TABLE><FIELD", "cannot be read as a VOTable"),
    ],
    ids=range(5),
)  # fmt: skip
def test_refused_votables(tmp_path, inside, message):
    (tmp_path / "t").write_text(f'<?xml version="1.0"?><VOTABLE version="1.4"><RESOURCE>{inside}</RESOURCE></VOTABLE>')
    with pytest.raises(PespiceError, match=message):
        open_table(tmp_path / "t")


@pytest.mark.parametrize("delimiter", "\t;|,")
@pytest.mark.parametrize("cell", ["01 02 03.4", "+01 02", "2020 01 05", "NGC 1", "2020-01-05 12:00", "Abell 12 B"])
@pytest.mark.parametrize("header", ["", "a\tb\tx\ty\n"])
def test_cells_that_hold_spaces(saved, delimiter, cell, header):
    path = saved((header + f"{cell}\t{cell}\t1.5\t2.5\n" * 3).replace("\t", delimiter))
    assert read_all(path, ["3", "4"]).tolist() == [[1.5, 2.5]] * 3


def test_the_header_tells_whether_spaces_part_cells(saved):
    rows = "7 8\t1.5\t2.5\n" * 3
    for header in "ids\tx\ty\n", "# two ids\tx\ty\n", "i j\tx\ty\n".replace("i j", "id mass"), "# a b x y\n":
        assert read_all(saved(header + rows), ["x", "y"]).tolist() == [[1.5, 2.5]] * 3
    with pytest.warns(PespiceWarning, match="'7 8' stands between tabs, and is counted as 2 columns"):
        assert len(open_table(saved(rows)).columns) == 4
    assert len(open_table(saved("1.5 2.5 3.5\t4.5 5.5 6.5\n")).columns) == 6


def test_sexagesimal_angles(saved):
    rows = "01 30 00.0\t-00 30 36\t0.1\n23:00:36\t+10:15\t0.2\n"
    path = saved('RAJ2000\tDEJ2000\tz\n"h:m:s"\t"d:m:s"\t\n-----\t-----\t---\n' + rows)
    assert units_of(path) == ["deg", "deg", None]
    np.testing.assert_allclose(read_all(path), [[22.5, -0.51, 0.1], [345.15, 10.25, 0.2]])
    with pytest.raises(PespiceError, match=r"line 2: .* does not tell hours from degrees"):
        read_all(saved("ra\tdec\tz\n" + rows))


@pytest.mark.parametrize(
    "text",
    [
        "name,x,y\n#1,1,2\n# a comment\n#2,3,4\n",
        'name,x,y\n"#1",1,2\n"# a comment, quoted",,\nb,3,4\n',
        "name x y\na 1 2\n# b 7 8\nc 3 4\n",
        "x,y\n1,2\n#7,8\n3,4\n",
    ],
)
def test_rows_and_comments_that_start_with_a_hash(saved, text):
    assert read_all(saved(text), ["x", "y"]).tolist() == [[1, 2], [3, 4]]


def test_a_row_that_may_be_a_comment_draws_a_warning(saved):
    with pytest.warns(PespiceWarning, match="line 3: '#2' starts like a comment") as seen:
        assert len(read_all(saved("name,x,y\na,1,2\n#2,7,8\nc,3,4\n#4,7,8\n"), ["x", "y"])) == 2
    assert len(seen) == 1
    with pytest.warns(PespiceWarning, match="line 2: '#1' starts like a comment"):
        read_all(saved("name,x,y\n#1,7,8\na,1,2\n"), ["x", "y"])


def test_halo_finders_give_their_box_and_velocities(saved):
    shift = 1 / (0.5 * 100 * np.sqrt(0.3 * 8 + 0.7))
    row = " 1 0 0 0 1 2 3 4 5 6\n"
    for text, expected in (
        (ROCKSTAR, shift),
        (f"{TREES}0.5{row}0.5{row}", shift),
        (f"{TREES}1\n#tree 1\n1{row}0.5{row}", None),
    ):
        metadata = open_table(saved(text)).metadata
        assert (metadata.box, metadata.length_unit) == ((80, 80, 80), "Mpc/h")
        assert pickle.loads(pickle.dumps(metadata)).velocity_scale("vz", None) == pytest.approx(expected)


def test_a_part_of_rockstar_s_box_is_not_taken_for_the_whole(saved):
    for top, box in (40, None), (80, (80, 80, 80)):
        text = ROCKSTAR.replace("#Om", f"#Bounds: (0.0, 0.0, 0.0) - ({top}.0, 80.0, 80.0)\n#Om")
        assert open_table(saved(text)).metadata.box == box


@pytest.mark.parametrize(("name", "box"), [("out_14.list", 50), ("dummy_halocat_0.07812.list", 250)])
def test_real_halo_lists_need_no_box(data, name, box):
    path = data / "halo-finders" / name
    with warnings.catch_warnings(action="ignore"):
        found = pespice.measure(path, periodic=True, grid=16)
        right = pespice.measure(np.loadtxt(path)[:, 8 if box == 50 else 17 :][:, :3], box=box, periodic=True, grid=16)
    assert found.settings["length_unit"] == "Mpc/h"
    np.testing.assert_allclose(found.xi.xi, right.xi.xi, atol=1e-4)


def write_tar(path):
    with tarfile.open(path, "w:gz") as archive:
        member = tarfile.TarInfo("a.csv")
        member.size = 8000
        archive.addfile(member, io.BytesIO(b"1,2\n" * 2000))


def write_sqlite(path):
    connection = sqlite3.connect(path)
    connection.execute("create table t (x)")
    connection.close()


def write_netcdf(path):
    from scipy.io import netcdf_file

    netcdf_file(path, "w").close()


def write_image(kind):
    from PIL import Image

    return lambda path: Image.new("RGB", (8, 8)).save(path, kind)


def write_by_astropy(kind):
    return lambda path: Table({"x": [1.5, 2], "y": [3, 4]}).write(path, format=kind)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("tar", write_tar),
        ("SQLite", write_sqlite),
        ("netCDF", write_netcdf),
        *((kind, write_image(kind)) for kind in ("PNG", "JPEG", "GIF", "TIFF", "BMP", "PDF")),
        ("HTML", write_by_astropy("ascii.html")),
        ("LaTeX", write_by_astropy("ascii.latex")),
        ("bzip2", bz2.compress(b"1 2\n", 5)),
        ("JSON", json.dumps({"x": [1, 2], "y": [3, 4]}, indent=1).encode()),
        ("JSON", json.dumps([[1, 2], [3, 4]]).encode("utf-16")),
        ("XML", b'<?xml version="1.0"?>\n<a>1 2</a>'),
        ("ROOT", b"root\0\0\xf4\x14" + bytes(90)),
        ("Fortran", struct.pack("<i3di", 24, 1, 2, 3, 24)),
        ("pickle", pickle.dumps([1])),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_format_that_is_not_read_is_named(tmp_path, name, content):
    path = tmp_path / "file"
    content(path) if callable(content) else path.write_bytes(content)
    with pytest.raises(PespiceError, match=f"file: this is .*{name}"):
        open_table(path)


@pytest.mark.parametrize("first", ["root", "ORC", "BM", "CDF", "ply", "II", "SR", "[id]", "<r>", "{n}", "Obj"])
def test_a_column_s_name_is_no_signature(saved, first):
    assert read_all(saved(f"{first},x,y\n1,2,3\n")).tolist() == [[1, 2, 3]]
