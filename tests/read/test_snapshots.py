import pickle
import struct
from functools import partial

import h5py
import numpy as np
import pytest
from astropy.cosmology import FlatLambdaCDM, Flatw0waCDM
from writers import as_integers, gadget_header, read_all, record, write_gadget, write_hdf5_snapshot, write_swift_index

from pespice.errors import PespiceError
from pespice.read import open_table
from pespice.read.snapshots.snapshot import common_rows


def make(count, mass):
    rng = np.random.default_rng(count)
    pos, vel = rng.integers(0, 800, (2, count, 3)) / 8
    return {"pos": pos, "vel": vel, "mass": rng.integers(1, 9, count) / 4 if mass is None else mass}


PARTICLES = {0: make(11, None), 1: make(20, 0.5), 2: make(2, 4.0), 4: make(7, None)}
WRITERS = {
    "format1": write_gadget,
    "format1-big-double": partial(write_gadget, order=">", dtype="f8"),
    "format2": partial(write_gadget, format=2, dtype="f8"),
    "format2-big": partial(write_gadget, format=2, order=">"),
    "gadget4-format1": partial(write_gadget, gadget4=True),
    "gadget4-format2": partial(write_gadget, gadget4=True, format=2),
    **{code: partial(write_hdf5_snapshot, code=code) for code in ("gadget2", "arepo", "gadget4", "swift")},
}
BOTH = pytest.mark.parametrize("write", [write_gadget, write_hdf5_snapshot])


def sorted_rows(rows):
    return sorted(map(tuple, rows.tolist()))


def expected(types):
    chosen = [PARTICLES[kind] for kind in types]
    rows = [np.column_stack([p["pos"], p["vel"], np.broadcast_to(p["mass"], len(p["pos"]))]) for p in chosen]
    return sorted_rows(np.concatenate(rows))


@pytest.mark.parametrize("files", [1, 3])
@pytest.mark.parametrize("kind", WRITERS)
def test_every_layout(kind, files, tmp_path):
    path = WRITERS[kind](tmp_path / "snap_007", PARTICLES, box=100.0, files=files)
    table = open_table(path)
    assert table.columns == ("x", "y", "z", "vx", "vy", "vz", "mass")
    assert (table.metadata.box, len(table.files), table.metadata.default_weight) == ((100, 100, 100), files, "mass")
    for types in None, [4], [2, 1]:
        assert sorted_rows(read_all(path, types=types, parts=3, rows=4)) == expected(types or PARTICLES)


@BOTH
def test_any_piece_or_the_base_name_or_the_folder(write, tmp_path):
    first = write(tmp_path / "snap_007", PARTICLES, box=100.0, files=3)
    files = tuple(sorted(map(str, tmp_path.iterdir())))
    base = first.with_name(first.name.replace(".0", ""))
    for source in files[2], tmp_path / "snap_007", tmp_path, base, tmp_path / "s*":
        assert open_table(source).files == files


@BOTH
def test_weights_only_where_masses_differ(write, tmp_path):
    path = write(tmp_path / "snap", PARTICLES | {3: make(3, 0.5)}, box=0.0)
    weights = [open_table(path, types=types).metadata.default_weight for types in ([1], [1, 3], [1, 2], [0])]
    assert weights == [None, None, "mass", "mass"]
    assert open_table(path).metadata.box is None
    with pytest.raises(PespiceError, match="no particles of type 5; choose --types from 0, 1, 2, 3, 4"):
        open_table(path, types=[1, 5])


@BOTH
@pytest.mark.parametrize("lost", [0, 2])
def test_missing_piece(write, lost, tmp_path):
    write(tmp_path / "snap", PARTICLES, box=100.0, files=3)
    sorted(tmp_path.iterdir())[lost].unlink()
    with pytest.raises(PespiceError, match=rf"snap\.{lost}.* of 3 files is missing"):
        open_table(tmp_path / "snap")


@BOTH
@pytest.mark.parametrize(
    ("other", "message"),
    [({"redshift": 1.0}, "time, box"), ({"particles": {1: make(9, 0.5)}}, "header says 20")],
)
def test_piece_of_another_snapshot(write, other, message, tmp_path):
    options = {"particles": {1: PARTICLES[1]}, "box": 100.0, "files": 2}
    write(tmp_path / "a", **options | other).rename(write(tmp_path / "b", **options))
    with pytest.raises(PespiceError, match=message):
        open_table(next(tmp_path.glob("b.1*")))


def test_piece_cut_between_blocks(tmp_path):
    path = write_gadget(tmp_path / "snap", {1: PARTICLES[1]}, box=100.0, files=2)
    path.write_bytes(path.read_bytes()[: 264 + 8 + 10 * 12])
    with pytest.raises(PespiceError, match=r"snap\.0: it has no vel block.*truncated"):
        open_table(path)


def test_rows_are_named_within_their_file_and_type(tmp_path):
    table = open_table(write_gadget(tmp_path / "snap", PARTICLES, box=100.0, files=2), types=[1])
    assert next(table.chunks(["x"], part=3, parts=4, rows=9)).where(1) == f"{tmp_path}/snap.1, type 1, row 7"


def test_binary_total_over_32_bits(tmp_path):
    """The files are sparse. Their blocks are so large that the sizes around them wrap."""
    count = 2**31 + 5
    header = gadget_header([0, count, 0, 0, 0, 0], [0, 2 * count, 0, 0, 0, 0], [1] * 6, "<", 1, 0, 2, 9, 0.3, 0.7)
    marker = struct.pack("<I", 12 * count % 2**32)
    for piece in 0, 1:
        with open(tmp_path / f"snap.{piece}", "wb") as file:
            file.write(record(header, "<") + marker)
            file.seek(12 * (count - 1), 1)
            file.write(struct.pack("<3f", piece, 2, 3) + marker)
    (chunk,) = open_table(tmp_path / "snap").chunks("xyz", part=count - 1, parts=count, rows=10)
    for piece in 0, 1:
        (tmp_path / f"snap.{piece}").unlink()
    np.testing.assert_array_equal(np.column_stack(chunk.columns), [[0, 0, 0], [1, 2, 3]])
    assert chunk.where(1).endswith(f"snap.1, type 1, row {count}")


def test_hdf5_total_over_32_bits(tmp_path):
    count = 2**31 + 5
    write_hdf5_snapshot(tmp_path / "snap", {1: {"pos": np.zeros((2, 3))}}, box=9.0, files=2)
    for piece in 0, 1:
        with h5py.File(tmp_path / f"snap.{piece}.hdf5", "r+") as file:
            for name, value in ("ThisFile", count), ("Total", 10), ("Total_HighWord", 1):
                file["Header"].attrs[f"NumPart_{name}"] = np.array([0, value, 0, 0, 0, 0], "u4").view("i4")
            del file["PartType1/Coordinates"]
            file.create_dataset("PartType1/Coordinates", (count, 3), "f4")[-1] = piece, 2, 3  # A sparse file.
    (chunk,) = open_table(tmp_path / "snap").chunks("xyz", part=count - 1, parts=count, rows=10)
    for piece in 0, 1:
        (tmp_path / f"snap.{piece}.hdf5").unlink()
    np.testing.assert_array_equal(np.column_stack(chunk.columns), [[0, 0, 0], [1, 2, 3]])


def test_tracers_are_no_particles(tmp_path):
    path = write_hdf5_snapshot(tmp_path / "snap", {1: PARTICLES[1], 3: make(5, 1.0)}, box=100.0)
    with h5py.File(path, "r+") as file:
        file.move("PartType3/Coordinates", "PartType3/ParentID")
    assert sorted_rows(read_all(path)) == expected([1])


HUBBLE = FlatLambdaCDM(H0=70, Om0=0.3).H(1.0).value
"""km/s/Mpc at a = ½."""


@pytest.mark.parametrize(("unit", "per_mpc"), [("Mpc", 1), ("kpc", 1e3), ("Mpc/h", 0.7), ("kpc/h", 700)])
@pytest.mark.parametrize("kind", ["format1", "gadget2"])
def test_velocity_scale_needs_the_unit(kind, unit, per_mpc, tmp_path):
    table = open_table(WRITERS[kind](tmp_path / "snap", PARTICLES, box=100.0, redshift=1.0))
    assert table.metadata.length_unit is None
    assert table.metadata.velocity_scale("vz", unit) == pytest.approx(0.5**0.5 / (0.5 * HUBBLE) * per_mpc)
    for word in None, "furlong":
        with pytest.raises(PespiceError, match="--length-unit"):
            table.metadata.velocity_scale("vz", word)


@pytest.mark.parametrize(
    ("code", "unit", "factor"),
    [("arepo", "kpc/h", 0.5**0.5 * 700), ("gadget4", "kpc/h", 0.5**0.5 * 700), ("swift", "kpc", 1000)],
)
def test_velocity_scale_from_the_header(code, unit, factor, tmp_path):
    table = open_table(WRITERS[code](tmp_path / "snap", PARTICLES, box=100.0, redshift=1.0, unit_mpc=1e-3))
    assert table.metadata.length_unit == unit
    assert table.metadata.velocity_scale("vz", None) == table.metadata.velocity_scale("vz", unit)
    assert table.metadata.velocity_scale("vz", None) == pytest.approx(factor / (0.5 * HUBBLE), rel=1e-5)
    assert table.metadata.velocity_scale("vz", unit.replace("k", "M")) == pytest.approx(factor / (500 * HUBBLE))
    assert table.metadata.hubble == 0.7


def test_gadget4_without_h_in_its_units(tmp_path):
    path = write_hdf5_snapshot(tmp_path / "snap", PARTICLES, box=100.0, redshift=1.0, code="gadget4", h=1.0)
    with h5py.File(path, "r+") as file:
        file["Parameters"].attrs["Hubble"] = 70.0
    assert open_table(path).metadata.length_unit == "Mpc"
    assert open_table(path).metadata.velocity_scale("vz", None) == pytest.approx(0.5**0.5 / (0.5 * HUBBLE))


def test_swift_dark_energy(tmp_path):
    path = write_hdf5_snapshot(tmp_path / "snap", PARTICLES, box=100.0, redshift=1.0, code="swift")
    with h5py.File(path, "r+") as file:
        del file["Cosmology"].attrs["H [internal units]"]
        file["Cosmology"].attrs.update({"w_0": [-0.8], "w_a": [0.3]})
    hubble = Flatw0waCDM(H0=70, Om0=0.3, w0=-0.8, wa=0.3).H(1.0).value
    assert open_table(path).metadata.velocity_scale("vz", None) == pytest.approx(1 / (0.5 * hubble), rel=1e-5)


def test_no_velocity_scale_without_a_cosmology(tmp_path):
    for options in {"gadget4": True}, {"omega_m": 0.0}:
        assert open_table(write_gadget(tmp_path / "s", PARTICLES, box=1.0, **options)).metadata.velocity_scale is None


@pytest.mark.parametrize("name", ["snapshot_001", "ic1", "ic1.0", "ic1.1"])
def test_real_snapshots(data, name):
    table, rows = open_table(data / "gadget" / name), read_all(data / "gadget" / name, parts=3, rows=9000)
    assert (table.metadata.box, table.metadata.default_weight, rows.shape) == ((15000,) * 3, None, (32**3, 7))
    assert 0 <= rows[:, :3].min() < rows[:, :3].max() <= 15000
    # In 10¹⁰ M☉/h per (Mpc/h)³ the critical density is 27.75.
    assert rows[:, 6].sum() / 15**3 == pytest.approx(0.26 * 27.75, rel=1e-3)


def test_real_glass_in_both_byte_orders(data):
    little, big = (read_all(data / f"gadget/dummy_glass_{order}_endian.dat") for order in ("little", "big"))
    assert little.shape == (4096, 3)
    np.testing.assert_array_equal(little, big)


@BOTH
def test_types_that_two_tables_share(write, tmp_path):
    path = write(tmp_path / "snap", PARTICLES, box=100.0, files=2)
    first, other = open_table(path, types=[0, 1, 2]), write(tmp_path / "other", PARTICLES, box=100.0, files=2)
    common = common_rows(first, open_table(tmp_path / "snap", types=[1, 2, 4]))
    rows = [np.column_stack(chunk.columns) for chunk in common.chunks(first.columns, part=0, parts=1, rows=7)]
    assert (sorted_rows(np.concatenate(rows)), common.length) == (expected([1, 2]), 22)
    assert common_rows(first, open_table(path, types=[4])) is None
    assert common_rows(first, open_table(other)) is None


def set_attributes(folder, group, **attributes):
    for path in folder.glob("*.hdf5"):
        with h5py.File(path, "r+") as file:
            file.require_group(group).attrs.update(attributes)


def test_swift_index_is_the_same_snapshot_as_its_pieces(tmp_path):
    first = write_hdf5_snapshot(tmp_path / "snap", PARTICLES, box=100.0, files=3, code="swift")
    pieces = sorted(tmp_path.iterdir())
    index = write_swift_index(tmp_path / "snap.hdf5", pieces)
    assert sorted_rows(read_all(index, parts=3, rows=4)) == expected(PARTICLES)
    assert open_table(index).files == tuple(map(str, [index, *pieces]))
    assert common_rows(open_table(index, types=[0, 1]), open_table(first, types=[1, 4])).length == 20


@pytest.mark.parametrize("kind", WRITERS)
def test_tables_travel_between_ranks(kind, tmp_path):
    table = open_table(WRITERS[kind](tmp_path / "snap", PARTICLES, box=100.0, files=2, redshift=1.0))
    copy = pickle.loads(pickle.dumps(table))
    rows = [np.column_stack(chunk.columns) for chunk in copy.chunks(table.columns, part=0, parts=1, rows=7)]
    assert (sorted_rows(np.concatenate(rows)), copy.metadata) == (expected(PARTICLES), table.metadata)


@pytest.mark.parametrize("code", ["swift", "arepo"], ids=["masses in blocks", "masses in the header"])
def test_sub_sampled_types_keep_their_share_of_the_mass(code, tmp_path):
    particles = {0: make(16, 0.5), 1: make(4, 0.5)}
    path = write_hdf5_snapshot(tmp_path / "snap", particles, box=100.0, files=2, code=code)
    set_attributes(tmp_path, "Header", SubSampleFractions=np.float32([1, 0.25, 1, 1, 1, 1, 1]))
    metadata = open_table(path).metadata
    assert metadata.default_weight == "mass"
    assert metadata.notes == ("type 1 is sub-sampled to 0.25, so its masses are divided by that",)
    assert [read_all(path, ["mass"], types=[kind]).sum() for kind in particles] == [8, 8]
    set_attributes(tmp_path, "Header", SubSampleFractions=np.zeros(7))
    with pytest.raises(PespiceError, match="SubSampleFractions"):
        open_table(path)


SPREAD = np.random.default_rng(3).random((300, 3)) * 100
PLACEMENTS = {
    "uniform": SPREAD,
    "first piece in a corner": np.concatenate([SPREAD[:100] / 50 + 23, SPREAD[100:]]),
    "lattice": np.indices((8, 8, 8)).reshape(3, -1).T * 12.5,
    "zoom": np.concatenate([SPREAD[:270] / 20 + 47.5, SPREAD[270:]]),
    "stretched": SPREAD / [4, 4, 2],
}


@pytest.mark.parametrize("placement", PLACEMENTS)
@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("options", [{"gadget4": True}, {"order": ">"}, {"gadget4": True, "format": 2}])
def test_binary_integer_coordinates_are_told_from_floats(options, dtype, placement, tmp_path):
    points = PLACEMENTS[placement].astype(dtype)
    for integers in False, True:
        path = write_gadget(
            tmp_path / "snap", {1: {"pos": points}}, box=100.0, files=3, dtype=dtype, integers=integers, **options
        )
        np.testing.assert_allclose(read_all(path, "xyz"), points, rtol=0, atol=100 / 2**32 if dtype == "f4" else 1e-13)
        assert bool(open_table(path).metadata.notes) == integers


@pytest.mark.parametrize(
    ("points", "box"),
    [(SPREAD * 1e22, 1.0), (SPREAD - 50, 1e-20), (SPREAD * [1, 1, 0], 100.0), (SPREAD * [1, 1, np.nan], 100.0)],
)
def test_floats_that_do_not_fit_the_box_stay_floats(points, box, tmp_path):
    path = write_gadget(tmp_path / "snap", {1: {"pos": points}}, box=box, gadget4=True)
    np.testing.assert_array_equal(read_all(path, "xyz"), points.astype("f4"))


def test_positions_that_are_partly_garbage(tmp_path):
    points = SPREAD.astype("f4")
    points[::3] = as_integers(points[::3], 100, "u4").view("f4")
    with pytest.raises(PespiceError, match="neither as floats nor as Gadget-4's integer"):
        open_table(write_gadget(tmp_path / "snap", {1: {"pos": points}}, box=100.0))


@pytest.mark.parametrize("dtype", ["u4", ">u4", "u8"])
def test_hdf5_integer_coordinates_in_a_stretched_box(dtype, tmp_path):
    points = PLACEMENTS["stretched"]
    path = write_hdf5_snapshot(tmp_path / "snap", {1: {"pos": points}}, box=100.0, code="gadget4")
    with h5py.File(path, "r+") as file:
        del file["PartType1/Coordinates"]
        file["PartType1/IntCoordinates"] = as_integers(points, 100, dtype)
    set_attributes(tmp_path, "Config", LONG_X_BITS=2.0, LONG_Y_BITS=2.0, LONG_Z_BITS=1.0, PERIODIC=np.bytes_(""))
    np.testing.assert_allclose(read_all(path, "xyz"), points, rtol=0, atol=1e-13 if dtype == "u8" else 100 / 2**32)
    assert open_table(path).metadata.box == (25, 25, 50)


def test_arepo_stretches_its_box_by_a_factor(tmp_path):
    path = write_hdf5_snapshot(tmp_path / "snap", PARTICLES, box=100.0, files=2)
    set_attributes(tmp_path, "Config", LONG_X=10.0, LONG_Z=np.bytes_("0.5"))
    assert open_table(path).metadata.box == (1000, 100, 50)


@pytest.mark.parametrize("files", [1, 3])
def test_a_group_of_particles_is_read_from_every_piece(files, tmp_path):
    first = write_hdf5_snapshot(tmp_path / "snap", PARTICLES, box=100.0, files=files)
    pieces = sorted(tmp_path.iterdir())
    columns = [f"Coordinates_{axis}" for axis in "xyz"]
    # The last of three pieces has no particle of this type.
    for paths in [first], pieces[-1:], pieces, [tmp_path / "snap*"]:
        sources = [f"{path}:/PartType2" for path in paths]
        np.testing.assert_array_equal(read_all(sources, columns), PARTICLES[2]["pos"])
        assert open_table(sources).metadata.box == (100, 100, 100)


def test_real_swift_output(data):
    table = open_table(data / "swift/glassCube_16.hdf5")
    assert (table.length, table.metadata.box, table.metadata.length_unit) == (4096, (1, 1, 1), "cm")
