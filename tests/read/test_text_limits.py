"""Any text gives a table or a PespiceError, soon and in little memory."""

import contextlib
import warnings

import numpy as np
import pytest
from support import script

from pespice import PespiceError
from pespice.read import open_table
from pespice.read.curves.sources import read_power_table, read_xi

SEEDS = [
    "# r [Mpc/h]  xi\n1 5\n2 4\n3 1e-2\n4 nan\n",
    'name;x;y\n;deg;deg\n"a; b";1,5;2\n#c;3;4,5\n',
    'RA\tDE\tz\n"h:m:s"\t"d:m:s"\t\n--\t--\t--\n01 02 03\t-04 05 06\t0.1\n',
    "# %ECSV 1.0\n# ---\n# datatype:\n# - {name: k, unit: 1 / Mpc, datatype: float64}\n# - {name: P}\nk P\n1 2\n3 4\n",
    "## {'sep_units': 'arcmin', 'coords': 'spherical'}\n# meanr xi npairs\n1 2 3\n4 5 0\n",
    "#ID X Y\n#a = 0.5\n#Om = 0.3; Ol = 0.7; h = 0.7\n#Box size: 8.0 Mpc/h\n1 2 3\n",
    "# r_lo r_hi xi\n# pespice 0.1.0, 2D, lengths in a\\x00b\n1 2 3\n2 3 4\n",
    "|  x|  y|\n|int|int|\n|kpc|kpc|\n   1   2 \n",
    '<VOTABLE><RESOURCE><TABLE><FIELD name="r" datatype="int" unit="pc"/><FIELD name="xi" datatype="float"/><DATA>'
    "<TABLEDATA><TR><TD>1</TD><TD>2</TD></TR></TABLEDATA></DATA></TABLE></RESOURCE></VOTABLE>",
]
PIECES = [
    *(bytes([letter]) for letter in b'\n\r\t ,;|"#%[]()\\-.e019\0\xff'),
    b"1e999",
    b"nan",
    b"Mpc",
    b"\xef\xbb\xbf",
]


def mutated(rng, text):
    content = bytearray(text.encode())
    for _ in range(rng.integers(1, 5)):
        at, other = rng.integers(len(content) + 1, size=2)
        new = [b"", PIECES[rng.integers(len(PIECES))], content[other : other + 12]][rng.integers(3)]
        content[at : at + rng.choice([0, 1, 1, 8, 99], p=[0.3, 0.3, 0.2, 0.15, 0.05])] = new
    return bytes(content)


def read_columns(path):
    table = open_table(path)
    for part in range(2):
        for chunk in table.chunks(table.columns[-2:], part=part, parts=2, rows=2):
            assert chunk.where(0).startswith(str(path))


@pytest.mark.parametrize("seed", range(len(SEEDS)))
def test_damaged_text_gives_a_table_or_an_error(tmp_path, seed):
    rng, path = np.random.default_rng(seed), tmp_path / "table"
    for _ in range(40):
        path.write_bytes(mutated(rng, SEEDS[seed]))
        for read in read_columns, read_xi, read_power_table:
            with warnings.catch_warnings(action="ignore"), contextlib.suppress(PespiceError):
                read(path)


UNDER_CAPS = """
    import gzip, resource, sys, warnings
    from pathlib import Path
    import psutil, pyarrow.csv
    from pespice import PespiceError
    from pespice.read.curves.sources import read_xi

    resource.setrlimit(resource.RLIMIT_DATA, (psutil.Process().memory_info().data + (1 << 30),) * 2)
    resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
    warnings.simplefilter("ignore")
    path, rows = Path(sys.argv[1]), b"r xi\\n" + b"1 2\\n" * 70_000
    damaged = b"\\nr xi\\n1 " + b"1" * 200_000 + b"x\\n2 3\\n"
    for content in (
        b"1 " * 10_001 + b"\\n",
        b"1" * 3_000_000,
        gzip.compress(rows) + gzip.compress(b"1" * (1 << 24), 1) * 200,
        gzip.compress(b"#\\n" * (1 << 20), 1) * 100,
        gzip.compress(rows) + gzip.compress(b"1 2\\n" * (1 << 20), 1) * 100,
        *(b"# " + mark * 200_000 + damaged for mark in (b"[", b" (", b'"" ', b" #a")),
    ):
        path.write_bytes(content)
        try:
            read_xi(path)
        except PespiceError as error:
            print(error)
"""


def test_input_past_a_limit_is_refused_by_name_under_caps(tmp_path):
    pytest.importorskip("resource")
    expected = [
        "line 1: the row has 10,001 columns, above the limit of 10,000",
        "line 1: the line is longer than the limit",
        "line 70002: the line is longer than the limit",
        "the limit on a header",
        "more rows than the limit of 100,000",
        *["line 3: '1111"] * 4,
    ]
    said = script(UNDER_CAPS, tmp_path / "table").stdout.splitlines()
    assert [words in line for words, line in zip(expected, said, strict=True)] == [True] * len(expected), said
