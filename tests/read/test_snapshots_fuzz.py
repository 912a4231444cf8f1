"""Any damage to a Gadget file gives rows or a PespiceError, in bounded time and memory."""

import json
import struct

import numpy as np
import pytest
from support import script
from writers import gadget_header, record

from pespice.errors import PespiceError
from pespice.read import open_table

FUZZ = """
    import json, resource, signal, struct, sys, warnings
    from collections import Counter
    from pathlib import Path
    import numpy as np
    from pespice.errors import PespiceError, PespiceWarning
    from pespice.read import open_table
    from writers import write_gadget

    signal.alarm(120)
    resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30))
    warnings.simplefilter("error")
    warnings.simplefilter("ignore", PespiceWarning)
    rng = np.random.default_rng(10)
    WORDS = [struct.pack("<i", n) for n in (0, 1, -1, 8, 256, 2**31 - 1, -(2**31))]
    WORDS += [struct.pack("<d", x) for x in (0, -1, -1 + 1e-16, 1e308, 5e-324, np.inf, np.nan)]
    WORDS += [struct.pack("<q", n) for n in (-1, 2**62)] + [b"HEAD", b"POS ", b"IPOS", b"MASS"]

    def damage(content):
        at = int(rng.integers(min(len(content), rng.choice([200, 200, 10**6])) + 1))
        word = WORDS[rng.integers(len(WORDS))]
        match rng.integers(8):
            case 0: return content[:at]
            case 1: return content[:at] + content[at + int(rng.integers(1, 50)) :]
            case 2: return content + content[at:]
            case 3: return content[:at] + rng.bytes(3) + content[at + 3 :]
        at = at // len(word) * len(word) + 4  # The header starts after a marker.
        return content[:at] + word + content[at + len(word) :]

    outcomes, points = Counter(), rng.random((6, 3))
    particles = {0: {"pos": points, "vel": points, "mass": points[:, 0]}, 1: {"pos": points, "vel": points}}
    for trial in range(int(sys.argv[1])):
        layout = {"format": 1 + trial % 2, "gadget4": trial % 3 == 0, "files": 1 + (trial % 5 == 0)}
        path = write_gadget(f"snap{trial % 30}", particles, box=1.0, redshift=1.0, integers=trial % 7 == 0, **layout)
        content = path.read_bytes()
        for _ in range(rng.integers(1, 4)):
            content = damage(content)
        path.write_bytes(content)
        try:
            table = open_table(path)
            rows = sum(len(chunk.columns[0]) for chunk in table.chunks(table.columns, part=0, parts=1, rows=5))
            assert rows == (table.length or rows), trial
            if table.metadata.velocity_scale:
                table.metadata.velocity_scale("vz", "kpc")
            outcomes["read"] += 1
        except PespiceError as error:
            assert "snap" in str(error) and "memory" not in str(error), (trial, error)
            outcomes["refused"] += 1
    print(json.dumps(outcomes))
"""


def test_damaged_gadget_files(tmp_path):
    outcomes = json.loads(script(FUZZ, 1000, cwd=tmp_path, env={"OPENBLAS_NUM_THREADS": "1"}).stdout)
    assert min(outcomes["read"], outcomes["refused"]) > 100


def test_a_header_before_endless_empty_blocks(tmp_path):
    header = gadget_header([0, 5, 0, 0, 0, 0], [0, 5, 0, 0, 0, 0], np.ones(6), "<", 1, 0, 1, 9, 0.3, 0.7)
    with open(tmp_path / "snap", "wb") as file:
        file.write(record(header, "<"))
        file.truncate(2**32)  # A sparse file.
    with pytest.raises(PespiceError, match="more than 4,096 blocks"):
        open_table(tmp_path / "snap")
    (tmp_path / "snap").unlink()


def test_a_header_as_large_as_the_file(tmp_path):
    size = 48 + 24 * 10**8
    with open(tmp_path / "snap", "wb") as file:
        file.write(record(b"HEAD\0\0\0\0", "<") + struct.pack("<I", size))
        file.seek(size, 1)
        file.write(struct.pack("<I", size))
    with pytest.raises(PespiceError, match=f"a header of {size:,} bytes"):
        open_table(tmp_path / "snap")
    (tmp_path / "snap").unlink()
