import numpy as np
import pytest

from pespice.errors import PespiceError
from pespice.read.curves.sources import read_power_table, read_xi

NAN = np.nan


def read_xi_table(source, **options):
    return read_xi(source, **options).values


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "table").write_text(text, encoding="utf-8")
        return tmp_path / "table"

    return save


@pytest.mark.parametrize(
    ("text", "r", "lo", "xi"),
    [
        ("1 5\n2 -1\n", [1, 2], None, [5, -1]),
        ("1 2 5 9\n2 4 nan 9\n", None, [1, 2], [5, NAN]),
        ("r,xi\n1,5\n2,\n3,1\n", [1, 2, 3], None, [5, NAN, 1]),
        ("xi(r);R [Mpc/h]\n5,5;1\n2,5;2\n", [1, 2], None, [5.5, 2.5]),
        ("# r value\n1 5\n2 1\n", [1, 2], None, [5, 1]),
        ("# rmin rmax ravg xi npairs weightavg\n1 2 0 -1 0 0\n2 4 3.1 5 8 1\n", [1.5, 3.1], [1, 2], [NAN, 5]),
        ("# rmin rmax ravg xi npairs\n1 2 0 6 7\n2 4 0 5 8\n", None, [1, 2], [6, 5]),
        ("## {'coords': '3d'}\n# r_nom meanr meanlogr xi sigma_xi DD\n1 1.1 0 5 1 9\n2 2.1 1 0 0 0\n",
         [1.1, 2.1], None, [5, NAN]),
        ("# mode = s\n# smid savg corr\n1 nan nan\n2 2.1 5\n3 3.1 4\n", [2.1, 3.1], None, [5, 4]),
    ],
)  # fmt: skip
def test_xi_tables(saved, text, r, lo, xi):
    table = read_xi_table(saved(text))
    for found, expected in (table.r, r), (table.lo, lo), (table.hi, lo and [2, 4]), (table.xi, xi):
        np.testing.assert_array_equal(found, expected)


def test_named_columns(saved):
    path = saved("5 1 2\n4 3 4\n")
    assert read_xi_table(path, columns=["2", "1"]).r.tolist() == [1, 3]
    assert read_xi_table(path, columns=["2", "3", "1"]).hi.tolist() == [2, 4]


def test_arrays_are_left_as_they_were():
    source = {"r": np.array([1.0, 2.0]), "xi": np.array([3.0, 4.0]), "npairs": np.array([0, 5])}
    np.testing.assert_array_equal(read_xi_table(source).xi, [NAN, 4])
    assert source["xi"][0] == 3


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 5 0.1\n2 4 0.1\n", "--columns"),
        ("1 2 1.5 7\n2 3 2.5 6\n", "--columns"),
        ("a b c\n1 2 3\n2 3 4\n", "a, b, c.*--columns"),
        ("r npairs\n1 2\n2 3\n", "no column of ξ"),
        ("# r xi\n1 5\n\n3 4\n3 2\n", "line 5: r = 3 does not increase"),
        ("r xi\n-1 5\n0 4\n", "line 2: r is -1"),
        ("r xi\n1 5\n2 inf\n", "line 3: ξ is inf"),
        ("r xi\n1 nan\n2 nan\n", "every bin is empty"),
        ("lo hi xi\n1 3 5\n2 4 4\n", "line 3: .* overlaps"),
        ("lo hi xi\n2 1 5\n3 2 4\n", "line 2: .* do not increase"),
    ],
)
def test_refused_xi_tables(saved, text, message):
    with pytest.raises(PespiceError, match=message):
        read_xi_table(saved(text))


@pytest.mark.parametrize(
    "text",
    ["0.1 9 1\n0.2 8 1\n", "#  k/h  P\n0.1 9\n0.2 8\n", "z,pk,k\n0,9,0.1\n0,8,0.2\n",
     "# for z=0\n#  1:k (h/Mpc)   2:P (Mpc/h)^3\n 1e-1  9 \n 2e-1  8 \n"],
)  # fmt: skip
def test_power_tables(saved, text):
    np.testing.assert_array_equal(read_power_table(saved(text)), [[0.1, 0.2], [9, 8]])


@pytest.mark.parametrize(
    ("text", "message"),
    [("2 9\n1 8\n", "line 2: k = 1"), ("1 9\n2 nan\n", "line 2: P"), ("k_lo k_hi P\n1 2 3\n", "clearly k")],
)
def test_refused_power_tables(saved, text, message):
    with pytest.raises(PespiceError, match=message):
        read_power_table(saved(text))


def test_real_tables(data):
    for path in data / "mr19-box/xi_pair_counts.txt", data / "sdss-mock/xi_landy_szalay.txt":
        table = read_xi_table(path)
        np.testing.assert_array_equal([table.lo, table.hi, table.xi], np.loadtxt(path).T[:3])
    path = data / "theory/matterpower05_z1_pk.dat"
    np.testing.assert_array_equal(read_power_table(path), np.loadtxt(path).T)
