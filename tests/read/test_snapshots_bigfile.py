"""The bigfiles of FastPM, MP-Gadget and nbodykit, written by the bigfile package."""

import os
import pickle
import sys

import numpy as np
import pytest
from simulation_writers import write_bigfile
from writers import MPC, read_all

import pespice
from pespice.errors import PespiceError
from pespice.read import find_positions, find_velocity, open_grid, open_table

RNG = np.random.default_rng(0)
POS, VEL, MASS = RNG.random((40, 3)) * 100, RNG.normal(0, 300, (40, 3)).astype(">f4"), RNG.random(40)
HEADER = {"BoxSize": 100.0, "Time": 0.5, "RSDFactor": 0.02, "HubbleParam": 0.7, "UnitLength_in_cm": MPC, "Code": "x"}


def write_snapshot(path, **blocks):
    """Ten gas particles, whose masses have changed since those of the table, and thirty of dark matter."""
    blocks |= {"0/Position": POS[:10], "0/Velocity": VEL[:10], "0/Mass": MASS[:10]}
    blocks |= {"1/Position": POS[10:], "1/Velocity": VEL[10:], "1/ID": np.arange(30)}
    counts = {"TotNumPart": [10, 30, 0, 0, 0, 0], "MassTable": [0.5, 2, 0, 0, 0, 0]}
    return write_bigfile(path, blocks, {"Header": HEADER | counts})


def test_a_snapshot(tmp_path):
    path = write_snapshot(tmp_path / "PART_003")
    expected = np.column_stack([POS, VEL, [*MASS[:10], *[2] * 30]])
    np.testing.assert_array_equal(read_all(path, parts=3, rows=7), expected)
    np.testing.assert_array_equal(read_all(path, types=[1]), expected[10:])
    table = pickle.loads(pickle.dumps(open_table(path)))
    assert (table.metadata.box, table.metadata.length_unit) == ((100,) * 3, "Mpc/h")
    assert (table.metadata.default_weight, open_table(path, types=[1]).metadata.default_weight) == ("mass", None)
    assert {str(path / name) for name in ("Header/attr-v2", "0/Mass/000001", "1/Position/header")} <= set(table.files)


def test_redshift_space_follows_the_header(tmp_path):
    options = {"periodic": True, "grid": 24}
    found = pespice.measure(write_snapshot(tmp_path / "a"), types=[1], redshift_space=True, **options)
    expected = pespice.measure((POS + VEL * [0, 0, 0.02])[10:] % 100, box=100, **options)
    np.testing.assert_allclose(found.xi.xi, expected.xi.xi, atol=1e-4)


@pytest.mark.parametrize(
    ("folder", "prefix", "header"),
    [("LL-0.200/", "", "Header"), ("FOFGroups/", "MassCenter", "Header"), ("", "CM", "Header"), ("", "", ".")],
    ids=["FastPM", "MP-Gadget", "nbodykit", "early FastPM"],
)
def test_a_catalogue(folder, prefix, header, tmp_path):
    blocks = {f"{folder}{prefix}Position": POS, f"{folder}{prefix}Velocity": VEL, f"{folder}Mass": MASS}
    path = write_bigfile(tmp_path / "halos", blocks, {header: HEADER})
    for source in path, f"{path}:/{folder}", path / folder:
        table = open_table(source)
        positions, _ = find_positions(table, requested=None, sky=False, angular=False, dim=None)
        rows = read_all(source, [*positions, find_velocity(table, 2), "mass"], parts=3, rows=7)
        np.testing.assert_array_equal(rows, np.column_stack([POS, VEL[:, 2], MASS]))
        assert (table.metadata.box, table.metadata.velocity_scale("vz", None)) == ((100,) * 3, 0.02)


def test_halos_beside_their_members(tmp_path):
    path = write_snapshot(tmp_path / "PIG_003", **{"FOFGroups/MassCenterPosition": POS[:4]})
    with pytest.raises(PespiceError, match=r"several tables \(0, 1, FOFGroups\); name one, as .*:/FOFGroups"):
        open_table(path)
    with pytest.raises(PespiceError, match="there is no Halos in it"):
        open_table(f"{path}:/Halos")
    assert open_table(f"{path}:/FOFGroups").length == 4


def test_a_light_cone_has_no_box(tmp_path):
    path = write_bigfile(tmp_path / "usmesh", {"1/Position": POS, "1/Aemit": MASS}, {"Header": HEADER})
    assert (open_table(path).metadata.box, open_table(path).metadata.velocity_scale) == (None, None)


@pytest.mark.parametrize("damage", [os.unlink, lambda path: os.truncate(path, 30)], ids=["missing", "truncated"])
@pytest.mark.parametrize("name", ["1/Position/000001", "1/Position/header", "1/Velocity/000000"])
def test_a_file_that_is_not_whole(name, damage, tmp_path):
    path = write_snapshot(tmp_path / "PART_003")
    damage(path / name)
    with pytest.raises(PespiceError, match="PART_003"):
        read_all(path)


def test_a_mesh(tmp_path):
    values = RNG.random((5, 4, 3))
    attributes = {"Field": {"ndarray.shape": values.shape, "BoxSize": [50.0, 40.0, 30.0]}}
    path = write_bigfile(tmp_path / "mesh", {"Field": values.ravel()}, attributes)
    for source in path, f"{path}:/Field", path / "Field":
        grid = open_grid(source)
        np.testing.assert_array_equal(grid.read(np.s_[1:4, 2:, :2]), values[1:4, 2:, :2])
        assert grid.metadata.box == (50, 40, 30)
    with pytest.raises(PespiceError, match="this is a mesh"):
        open_table(path)
    with pytest.raises(PespiceError, match="a catalogue takes no --field"):
        open_grid(write_snapshot(tmp_path / "PART_003"))


def test_without_the_library_the_extra_is_named(tmp_path, monkeypatch):
    path = write_snapshot(tmp_path / "PART_003")
    monkeypatch.setitem(sys.modules, "bigfile", None)
    with pytest.raises(PespiceError, match=r"pip install 'pespice\[bigfile\]'"):
        open_table(path)
