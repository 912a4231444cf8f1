"""AbacusSummit's halos and packed particles."""

import pickle
import sys

import numpy as np
import pytest
from simulation_writers import ABACUS_HEADER, pack9, pack_rvint, write_asdf
from writers import read_all

import pespice
from pespice.errors import PespiceError, PespiceWarning
from pespice.read import open_table

BOX, KM_PER_S = ABACUS_HEADER["BoxSize"], ABACUS_HEADER["VelZSpace_to_kms"]
RNG = np.random.default_rng(0)
POS, VEL = (RNG.random((90, 3)) - 0.5) * BOX, RNG.normal(0, 900, (90, 3))
POS = POS[np.lexsort(np.floor((POS / BOX + 0.5) * 3).T)]
SLABS = np.split(np.arange(90), [50, 50])
"""The second is empty."""
COLUMNS = ["x", "y", "z", "vx", "vy", "vz"]
FRAMES = pytest.mark.parametrize("frame", [None, 100], ids=["plain", "blosc"])


def write_halos(folder, **options):
    for number, rows in enumerate(SLABS):
        arrays = {
            "N": rows.astype(">u4"),
            "x_L2com": POS[rows] / BOX,
            "v_L2com": VEL[rows] / KM_PER_S,
            "x_com": -POS[rows] / BOX,
            "r50_com_i16": rows.astype("i2"),
        }
        write_asdf(folder / f"halo_info/halo_info_{number:03d}.asdf", arrays, **options)
    return folder / "halo_info"


@FRAMES
def test_halos_by_folder_pattern_or_list(frame, tmp_path):
    folder = write_halos(tmp_path, frame=frame)
    for source in tmp_path, folder, folder / "halo_info_*.asdf", sorted(folder.iterdir()):
        rows = read_all(source, [*COLUMNS, "x_com_y", "N", "mass"], parts=4, rows=7)
        np.testing.assert_allclose(rows, np.column_stack([POS, VEL, -POS[:, 1], np.outer(range(90), [1, 2e9])]))
    metadata = pickle.loads(pickle.dumps(open_table(folder))).metadata
    assert (metadata.box, metadata.origin, metadata.length_unit) == ((50,) * 3, (-25,) * 3, "Mpc/h")


@FRAMES
@pytest.mark.parametrize("parts", [1, 7, 200])
@pytest.mark.parametrize(("key", "precision"), [("rvint", (BOX / 2e6, 1.5)), ("pack9", (BOX / 3 / 4000, 1.5))])
def test_packed_particles(key, precision, parts, frame, tmp_path):
    for number, rows in enumerate(SLABS):
        packed = (
            pack_rvint(POS[rows], VEL[rows], BOX) if key == "rvint" else pack9(POS[rows], VEL[rows], BOX, KM_PER_S, 3)
        )
        write_asdf(
            tmp_path / f"slab{number:03d}.asdf", {key: packed.reshape(-1, 3 if key == "rvint" else 9)}, frame=frame
        )
    write_asdf(tmp_path / "slab000.pid.asdf", {"packedpid": np.arange(3)})
    errors = abs(read_all(tmp_path, COLUMNS, parts=parts, rows=4) - np.hstack([POS, VEL]))
    assert (errors.max(axis=0) <= np.repeat(precision, 3)).all()


def test_redshift_space_in_the_centred_box(tmp_path):
    options = {"periodic": True, "grid": 24}
    found = pespice.measure(write_halos(tmp_path), redshift_space=True, **options)
    shifted = (POS + VEL * [0, 0, BOX / KM_PER_S] + BOX / 2) % BOX
    np.testing.assert_allclose(found.xi.xi, pespice.measure(shifted, box=BOX, **options).xi.xi, atol=1e-4)
    assert list(found.settings["origin"]) == [-25] * 3


def test_a_file_of_the_asdf_package(tmp_path):
    asdf = pytest.importorskip("asdf")
    whole = np.concatenate([POS, VEL]) / BOX
    tree = {"header": ABACUS_HEADER, "data": {"x_com": whole[10:90], "N": np.arange(80)}}
    asdf.AsdfFile(tree).write_to(tmp_path / "halos.asdf", pad_blocks=True)
    np.testing.assert_allclose(read_all(tmp_path / "halos.asdf", "xyzN"), np.column_stack([POS[10:], range(80)]))


def test_slabs_that_are_left_out(tmp_path):
    folder = write_halos(tmp_path)
    with pytest.warns(PespiceWarning, match=r"leaves out .*halo_info_001\.asdf and 1 more"):
        assert open_table(folder / "halo_info_000.asdf").length == 50
    with pytest.raises(PespiceError, match="given twice"):
        open_table([folder / "halo_info_000.asdf"] * 2)
    (folder / "halo_info_001.asdf").unlink()
    with pytest.raises(PespiceError, match=r"it lacks .*halo_info_001\.asdf"):
        open_table(folder)


@pytest.mark.parametrize(
    ("arrays", "header", "message"),
    [
        ({"x_L2com": POS}, {"Redshift": 1}, "redshift or box differs"),
        ({"rvint": pack_rvint(POS, VEL, BOX)}, {}, "differ in kind"),
        ({"x_L2com": POS}, {"OutputType": "LightCone"}, "light cones are not read"),
        ({"x_L2com": POS}, {"BoxSize": 0}, "no positive number"),
    ],
)
def test_a_file_that_does_not_belong(arrays, header, message, tmp_path):
    write_asdf(write_halos(tmp_path) / "halo_info_003.asdf", arrays, **header)
    with pytest.raises(PespiceError, match=message):
        open_table(tmp_path)


@FRAMES
def test_damage_gives_rows_or_an_error_that_names_the_file(frame, tmp_path):
    path = write_asdf(tmp_path / "a.asdf", {"pack9": pack9(POS, VEL, BOX, KM_PER_S, 3)}, frame=frame)
    content, rng, messages = path.read_bytes(), np.random.default_rng(1), []
    for at in rng.integers(6, len(content), 60):
        path.write_bytes(content[:at])
        with pytest.raises(PespiceError, match=r"a\.asdf"):
            open_table(path)
        path.write_bytes(content[:at] + rng.bytes(2) + content[at + 2 :])
        try:
            read_all(path, parts=2)
        except PespiceError as error:
            messages.append(str(error))
    assert messages
    assert all("a.asdf" in message for message in messages)


def test_without_blosc_the_extra_is_named(tmp_path, monkeypatch):
    folder = write_halos(tmp_path, frame=100)
    monkeypatch.setitem(sys.modules, "blosc", None)
    with pytest.raises(PespiceError, match=r"pip install 'pespice\[abacus\]'"):
        open_table(folder)


@pytest.mark.parametrize(
    ("name", "count", "first"),
    [
        ("halo_info_000.asdf", 127, [-14.178651, -15.912004, -5.3183947, 417.21997, 77.812386, -164.74142]),
        ("field_rv_A_000.asdf", 1646, [-13.92592, -15.932608, -5.388352, 398.4375, 43.9453125, -143.5546875]),
    ],
)
@pytest.mark.filterwarnings("ignore::pespice.errors.PespiceWarning")  # Each is one slab of its box.
def test_real_files(data, name, count, first):
    """The first rows are as abacusutils 2.1.2 reads them."""
    pytest.importorskip("blosc")
    rows = read_all(data / "abacus" / name, COLUMNS, parts=3)
    assert len(rows) == count
    np.testing.assert_allclose(rows[0], first, rtol=1e-7)
    settings = pespice.measure(data / "abacus" / name, periodic=True, grid=16).settings
    assert (list(settings["box"]), settings["length_unit"]) == ([32] * 3, "Mpc/h")
