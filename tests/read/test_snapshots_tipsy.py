import gzip
import struct

import numpy as np
import pytest
from astropy.cosmology import FlatLambdaCDM
from simulation_writers import write_tipsy
from writers import read_all

import pespice
from pespice.errors import PespiceError
from pespice.read import open_table

ROWS = np.random.default_rng(0).integers(-32, 32, (30, 7)) / 64 + [0, 0, 0, 0, 0, 0, 1]
FAMILIES = dict(zip((0, 1, 4), np.split(ROWS, [7, 26]), strict=True))
PARTICLES = {kind: {"pos": rows[:, :3], "vel": rows[:, 3:6], "mass": rows[:, 6]} for kind, rows in FAMILIES.items()}
PARAMETERS = """
achOutName = run  # The snapshots are run.000010, and so on.
bPeriodic=1
dPeriod = 2
dzPeriod = 4
#dKpcUnit = 1
dKpcUnit\t= 5e4
bComove = 1
dHubble0 = 2.894405
dOmega0 = 0.3
dLambda = 0.7
"""


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("padded", [True, False])
@pytest.mark.parametrize("precision", ["f4", "f8"])
def test_every_layout(order, padded, precision, tmp_path):
    path = write_tipsy(tmp_path / "run.000010", PARTICLES, order=order, padded=padded, precisions=[precision] * 2)
    np.testing.assert_array_equal(read_all(path, parts=4, rows=5), ROWS)
    np.testing.assert_array_equal(read_all(path, types=[4]), FAMILIES[4])
    metadata = open_table(path).metadata
    assert (metadata.box, metadata.origin, metadata.default_weight) == ((1,) * 3, (-0.5,) * 3, "mass")


def test_no_box_is_assumed_for_particles_that_lie_outside_it(tmp_path):
    galaxy = {1: PARTICLES[1] | {"pos": PARTICLES[1]["pos"] * 30}}
    assert open_table(write_tipsy(tmp_path / "galaxy", galaxy)).metadata.box is None


def test_the_parameter_file_of_its_run(tmp_path):
    path = write_tipsy(tmp_path / "run.000010", PARTICLES, time=0.5, precisions=("f8", "f4"))
    (tmp_path / "other.param").write_text(PARAMETERS.replace("= run", "= other") + "bDoubleVel = 1")
    with pytest.raises(PespiceError, match="bDoublePos or bDoubleVel"):
        open_table(path)
    (tmp_path / "run.param").write_text("bDoublePos = one")
    with pytest.raises(PespiceError, match=r"run\.param: bDoublePos = one is not a number"):
        open_table(path)
    (tmp_path / "run.param").write_text("bDoublePos = 1" + PARAMETERS, "utf-8-sig", newline="\r\n")
    np.testing.assert_array_equal(read_all(path), ROWS)
    table = open_table(path)
    assert table.files == (str(path), str(tmp_path / "run.param"))
    assert (table.metadata.box, table.metadata.origin, table.metadata.length_unit) == (
        (2, 2, 4),
        (-1, -1, -2),
        "50 Mpc",
    )
    hubble = 2.894405 * FlatLambdaCDM(H0=70, Om0=0.3).efunc(1.0)
    assert table.metadata.velocity_scale("vz", None) == pytest.approx(1 / hubble)
    (tmp_path / "copy.param").write_text(PARAMETERS)
    with pytest.raises(PespiceError, match="could each be its parameter file"):
        open_table(path)


def test_counts_over_32_bits(tmp_path):
    count = 2**32 + 2
    with open(tmp_path / "big", "wb") as file:  # A sparse file.
        file.write(struct.pack(">d6I", 1, 2, 3, 0, 2, 0, 0x00010001))
        file.seek(36 * (count - 1), 1)
        file.write(struct.pack(">9f", 1, 0.25, 0, 0, 0, 0, 0, 0, 0))
    table = open_table(tmp_path / "big")
    (chunk,) = table.chunks(["x"], part=count - 1, parts=count, rows=5)
    (tmp_path / "big").unlink()
    assert (table.length, chunk.columns[0].tolist()) == (count, [0.25])


def test_truncated_or_gzipped(tmp_path):
    path = write_tipsy(tmp_path / "run", PARTICLES)
    whole = path.read_bytes()
    for content, message in (whole[:-36], "do not fit the 30 particles"), (gzip.compress(whole), "gunzip"):
        path.write_bytes(content)
        with pytest.raises(PespiceError, match=message):
            open_table(path)


@pytest.mark.filterwarnings("ignore::pespice.errors.PespiceWarning")  # It is a zoom, which fills little of its box.
def test_real_snapshot(data):
    """The first gas particle and the last star are as pynbody 2.8.0 reads them."""
    rows = read_all(data / "tipsy/tiny.000640", ["x", "vz", "mass"], parts=3)
    assert len(rows) == 3298
    expected = [[0.012714957, 0.19701147, 1.3568338e-11], [0.04989906, 0.38456589, 3.9419704e-12]]
    np.testing.assert_allclose(rows[[0, -1]], expected, rtol=1e-7)
    settings = pespice.measure(data / "tipsy/tiny.000640", periodic=True, grid=16).settings
    assert (list(settings["box"]), list(settings["origin"])) == ([1] * 3, [-0.5] * 3)
