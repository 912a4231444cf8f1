"""The FoF and SubFind catalogues of Arepo and Gadget-4."""

import pickle

import h5py
import numpy as np
import pytest
from astropy.cosmology import FlatLambdaCDM
from writers import read_all, write_subfind

import pespice
from pespice.errors import PespiceError, PespiceWarning
from pespice.read import open_table

A, BOX = 0.5, 50_000.0
RNG = np.random.default_rng(0)
POS, PECULIAR = RNG.random((300, 3)) * BOX, RNG.normal(0, 400, (300, 3))
TABLES = {
    "Group": {"GroupPos": POS, "GroupVel": A * PECULIAR, "GroupLen": np.arange(300)},
    "Subhalo": {"SubhaloPos": POS, "SubhaloVel": PECULIAR, "SubhaloLen": np.arange(300)},
}
CUTS = {"Group": [0, 7, 300], "Subhalo": [100, 100, 299]}
"""Each table has empty pieces."""
CODES = pytest.mark.parametrize("code", ["arepo", "gadget4"])


def write(folder, code="arepo", tables=TABLES, name="fof_subhalo_tab_007", redshift=1 / A - 1):
    return write_subfind(folder / name, tables, CUTS, code=code, box=BOX, redshift=redshift)


@CODES
@pytest.mark.parametrize("group", TABLES)
def test_any_name_gives_the_whole_catalogue(group, code, tmp_path):
    write(tmp_path, code)
    files = tuple(sorted(map(str, tmp_path.iterdir())))
    base = tmp_path / "fof_subhalo_tab_007"
    for source in *files, base, f"{base}.hdf5", f"{base}.*.hdf5", tmp_path:
        table = open_table(f"{source}:/{group}")
        assert (table.files, table.length) == (files, 300)
        assert (table.metadata.box, table.metadata.length_unit) == ((BOX,) * 3, "kpc/h")
    columns = [f"{group}{block}_{axis}" for block in ("Pos", "Vel") for axis in "xyz"] + [f"{group}Len"]
    rows = read_all(f"{files[3]}:{group}", columns, parts=3, rows=70)
    np.testing.assert_array_equal(rows, np.column_stack([POS, PECULIAR, np.arange(300)]))
    np.testing.assert_array_equal(read_all(f"{files[0]}:/{group}/{group}Pos"), POS)
    assert pickle.loads(pickle.dumps(table)).metadata == table.metadata


@CODES
def test_redshift_space_is_that_of_the_peculiar_velocities(code, tmp_path):
    path = write(tmp_path, code)
    scale = 700 / (A * FlatLambdaCDM(H0=70, Om0=0.3).H(1 / A - 1).value)
    options = {"periodic": True, "grid": 24}
    expected = pespice.measure((POS + scale * PECULIAR * [0, 0, 1]) % BOX, box=BOX, **options).xi.xi
    for group in TABLES:
        for given in {}, {"velocity_scale": scale}:
            found = pespice.measure(f"{path}:/{group}", redshift_space=True, **options, **given).xi.xi
            np.testing.assert_allclose(found, expected, atol=1e-5)


def test_group_velocities_are_peculiar_without_expansion_and_on_the_light_cone(tmp_path):
    still = write(tmp_path, redshift=0.0)
    cone = write(tmp_path, "gadget4", name="lc_fof_subhalo_tab_007")
    for path in still, cone:
        np.testing.assert_array_equal(read_all(f"{path}:/Group", ["GroupVel_x"])[:, 0], A * PECULIAR[:, 0])
    assert open_table(f"{cone}:/Group").metadata.box is None


def test_the_group_is_asked_for_only_if_there_are_two(tmp_path):
    with pytest.raises(PespiceError, match=r"several tables \(/Group, /Subhalo\)"):
        open_table(write(tmp_path, "gadget4"))
    assert open_table(write(tmp_path, "gadget4", {"Group": TABLES["Group"]})).length == 300


def lose_piece(folder):
    (folder / "fof_subhalo_tab_007.2.hdf5").unlink()


def lose_positions(folder):
    with h5py.File(folder / "fof_subhalo_tab_007.2.hdf5", "r+") as file:
        del file["Group/GroupPos"]


def lose_group(folder):
    with h5py.File(folder / "fof_subhalo_tab_007.2.hdf5", "r+") as file:
        del file["Group"]


def mix_outputs(folder):
    write(folder, name="other", redshift=3.0).rename(folder / "fof_subhalo_tab_007.0.hdf5")


def swap_pieces(folder):
    (folder / "fof_subhalo_tab_007.2.hdf5").write_bytes((folder / "fof_subhalo_tab_007.1.hdf5").read_bytes())


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lose_piece, r"007\.2\.hdf5: this piece .* is missing"),
        (lose_positions, r"007\.2\.hdf5: it lacks the GroupPos"),
        (lose_group, r"007\.2\.hdf5: its header counts 293 rows"),
        (mix_outputs, "time, box"),
        (swap_pieces, "14 rows, but the header says 300"),
    ],
)
def test_incomplete_catalogue(damage, message, tmp_path):
    write(tmp_path)
    damage(tmp_path)
    with pytest.raises(PespiceError, match=message):
        open_table(f"{tmp_path}/fof_subhalo_tab_007.1.hdf5:/Group")


def test_a_piece_under_another_name_is_read_with_a_warning(tmp_path):
    path = write(tmp_path).rename(tmp_path / "halos.hdf5")
    with pytest.warns(PespiceWarning, match="100 rows, but the header says 300"):
        assert open_table(f"{path}:/Subhalo").length == 100


def test_a_list_of_the_pieces_counts_each_row_once(tmp_path):
    write(tmp_path)
    assert open_table([f"{path}:/Subhalo" for path in tmp_path.iterdir()]).length == 300
