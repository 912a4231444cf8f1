import gzip
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from writers import read_all, write_text

from pespice.errors import PespiceError
from pespice.read import open_table
from pespice.read.text import blocks, fast, table

POINTS = np.random.default_rng(1).normal(0, 100, (20, 3))
NAN = np.nan


@pytest.fixture(params=["by line", "pyarrow"])
def saved(request, tmp_path, monkeypatch):
    """Saves a text, for each of the two parsers in turn."""
    if request.param == "pyarrow":
        monkeypatch.setattr(table, "SMALL_BLOCK", 0)

    def save(text):
        (tmp_path / "table").write_bytes(text if isinstance(text, bytes) else text.encode())
        return tmp_path / "table"

    return save


@st.composite
def dialects(draw):
    delimiter = draw(st.sampled_from([",", ", ", "\t", " ", "   ", " \t", ";", "|"]))
    return {
        "delimiter": delimiter,
        "decimal": "." if "," in delimiter else draw(st.sampled_from(".,")),
        "header": draw(st.sampled_from([None, "", "#", "# ", "% "])),
        "title": draw(st.sampled_from([None, "", "Mock galaxy catalogue", "# Run 12, z = 0.5", "Box of 420 Mpc/h"])),
        "exponent": draw(st.sampled_from([None, "e", "E", "D", "d"])),
        "newline": draw(st.sampled_from(["\n", "\r\n", "\r", "\n\n", " \n"])),
        "encoding": draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])),
        "compress": draw(st.booleans()),
    }


@settings(max_examples=150)
@given(dialects(), st.booleans(), st.integers(1, 5), st.integers(1, 30), st.sampled_from([37, 200, 1 << 20]))
def test_every_dialect_gives_the_same_rows(tmp_path_factory, dialect, named, parts, rows, block_bytes):
    columns = {"Name": [f"Abé{i}" for i in range(len(POINTS))]} if named else {}
    columns |= dict(zip("XYZ", POINTS.T, strict=True))
    path = write_text(tmp_path_factory.getbasetemp() / "dialect", columns, **dialect)
    names = tuple(columns) if dialect["header"] is not None else tuple("1234"[: len(columns)])
    assert open_table(path).columns == names
    with patch.object(blocks, "BLOCK_BYTES", block_bytes), patch.object(table, "SMALL_BLOCK", 150):
        assert sorted(read_all(path, names[-3:], parts=parts, rows=rows).tolist()) == sorted(POINTS.tolist())
    layout = open_table(path)._layout
    ((_, block),) = layout.text.blocks(layout.start, 0, 1)
    assert fast.parse(block, layout, [layout.columns[names[-1]]]) is not None, "a usual dialect is slow"


@pytest.mark.parametrize(
    "text",
    [
        "x,y,z,\n1.5,2,3,\n4,5,6,\n",
        "x,y,z\n1.5,2,3,\n,,\n4,5,6",
        "Galaxies,,\n,,\nx,y,z\n1.5,2,3\n,,\n4,5,6\n,,\n",
        ",x,y,z\n0,1.5,2,3\n1,4,5,6\n",
        "sep=;\nx;y;z\n1,5;2;3\n4;5;6\n",
        '"x","y","z"\n"1,5","2","3"\n"4","5","6"\n',
        'name,x,y,z\n"Smith, J",1.5,2,3\n5" seeing,4,5,6\n',
        'name x y z\n"NGC 1" 1.5 2 3\n"M 31" 4 5 6\n',
        "name\tx\ty\tz\nNGC 1\t1.5\t2\t3\nM 31\t4\t5\t6\n",
        "# x y z\n1.5,2,3\n4,5,6\n",
        "# x y z in Mpc/h\n1.5 2 3\n4 5 6\n",
        "# columns: x, y, z\n# made on Monday\n1.5 2 3 # first\n  # between\n4 5 6\n# end\n",
        "#   1 X  east\n#   2 Y  north\n#   3 Z  up\n1.5 2 3\n4 5 6\n",
        "x y z\nMpc Mpc Mpc\n--- --- ---\n+1.5 2. .3e1\n4 0.5+001 6\n\x1a",
        "x [Mpc / h]  y [Mpc / h]  z [Mpc / h]\n   1.5\t\t2 3\n   4\t5\t6   \n",
        "| x | y | z |\n|---|---|---|\n| 1.5 | 2 | 3 |\n| 4 | 5 | 6 |\n",
    ],
)
def test_as_people_write_it(saved, text):
    np.testing.assert_array_equal(read_all(saved(text), ["x", "y", "z"]), [[1.5, 2, 3], [4, 5, 6]])


def test_a_count_of_rows_is_skipped(saved):
    np.testing.assert_array_equal(read_all(saved("2\n1 2 3\n4 5 6\n")), [[1, 2, 3], [4, 5, 6]])


def test_thousands_where_they_are_unambiguous(saved):
    for text in 'x,y\n"1,234.5",2.5\n', "x;y\n1.234,5;2,5\n", "x;y\n1\u00a0234,5;2,5\n":
        assert read_all(saved(text)).tolist() == [[1234.5, 2.5]]


def test_missing_values_pass_through(saved):
    found = read_all(saved("x,y,z\n,nan,1\n#N/A,-inf,2\nNA,null,3\n1,−2,4\n"))
    np.testing.assert_array_equal(found, [[NAN, NAN, 1], [NAN, -np.inf, 2], [NAN, NAN, 3], [1, -2, 4]])
    np.testing.assert_array_equal(read_all(saved("x,y,z\n1,2,3\n,,4\n"), ["x", "y"]), [[1, 2], [NAN, NAN]])


def test_a_stray_quote_joins_no_rows(saved):
    assert read_all(saved('x,y,note\n1,2,a\n3,4,"b\n5,6,c"\n7,8,d\n'), ["x"]).ravel().tolist() == [1, 3, 5, 7]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y,z\n1,2,3\n\n4,five,6\n", "line 4: 'five' in column y is not a number"),
        ("x,y,z\n1,two,3\n4,5,6\n7,8,9\n", "line 2: 'two'"),
        ("1 two 3\n4 5 6\n7 8 9\n", "line 1: 'two'"),
        ("x y z\n1 2\n4 5 6\n7 8 9\n", "line 2: the row has 2 values"),
        ("x y z\n1 2 3\n4 5 6\n7 8", "line 4: the row has 2 values.*truncated"),
        ("x y z\n1 2 3\n4 5 6\n7 8 9 10\n", "line 4: the row has 4 values"),
        ("x y z\n1 2 3\n4 5 1_0\n", "'1_0'"),
        ("x;y\n1,5;2,5\n1.5;2,5\n", "line 3: '1.5'.*decimal commas"),
        ("x,y,z\n1,5,2,5,3,5\n", "line 1: the header has 3 names, but the rows have 6.*decimal commas"),
        ("x\ty\n1,234\t12\n5,678\t13\n", "line 2: the comma in 1,234 could be"),
        ("0,1,2\n1.5,2.5,3.5\n", "line 1: 0,1,2 could be a row"),
        ("name,x,y\na,1,2\nb,3,4\nTotal,4,6\n,,\n", "line 4: the row 'Total' looks like a summary"),
        ("x y\n" + "1 2\n" * 50 + "3 \0\n", r"line 52: '.x00' in column y"),
        ("x,y,z\n", "no rows"),
        ("# nothing\n\n", "no rows"),
        ("x y\n1 2\n3 4\n".encode("utf-16")[:-1], "truncated"),
        (gzip.compress(b"1 2 3\n" * 100_000, mtime=0)[:-20], "truncated"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_refused(saved, text, message):
    with pytest.raises(PespiceError, match=message):
        read_all(saved(text), rows=1 << 20)


def test_repeated_names_are_told_apart_by_number(saved):
    path = saved("x,y,x\n1,2,3\n")
    assert read_all(path, ["3"]) == 3
    with pytest.raises(PespiceError, match="could mean"):
        read_all(path, ["x"])


@pytest.mark.parametrize("encode", [str.encode, lambda text: gzip.compress(text.encode("utf-16"))])
def test_where_gives_the_line_in_the_file(saved, encode, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 50)
    lines = ["Title", "line,y"] + [f"{n},0" if n % 4 else ["", "# note", ","][n % 3] for n in range(3, 60)]
    source = open_table(path := saved(encode("\r\n".join(lines))))
    chunks = [chunk for part in range(3) for chunk in source.chunks(["line"], part=part, parts=3, rows=4)]
    places = {chunk.where(i): line for chunk in chunks for i, line in enumerate(chunk.columns[0])}
    assert places == {f"{path}, line {n}": n for n in range(3, 60) if n % 4}
