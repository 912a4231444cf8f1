"""What an HDF5 file says of its datasets, and one map out of a stack."""

from pathlib import Path

import astropy.units as u
import h5py
import numpy as np
import pytest
from astropy.table import MaskedColumn, QTable, Table
from writers import read_all, write_hdf5

import pespice
from pespice.errors import PespiceError
from pespice.read import open_grid, open_table

POINTS = np.random.default_rng(0).random((10, 3))
K = np.geomspace(1e-3, 10, 30)


@pytest.mark.parametrize("box", [(200, 100, 100), (200, 100)])
@pytest.mark.parametrize("density", [None, 0.01])
def test_a_mock_is_measured_in_its_own_box(box, density, tmp_path):
    grid, path = tuple(side // 25 * 6 for side in box), tmp_path / "mock.h5"
    pespice.lognormal_mock((K, 100 / (1 + K**2)), box=box, grid=grid, seed=1, density=density, output=path)
    options = {"periodic": True, **({"grid": grid} if density else {"field": "density"})}
    found, expected = pespice.measure(path, **options), pespice.measure(path, box=box, **options)
    assert tuple(found.settings["box"]) == box
    np.testing.assert_array_equal(found.xi.xi, expected.xi.xi)


def test_the_box_of_a_released_mock():
    path = Path(__file__).parents[1] / "released/format-1-mock.hdf5"
    with h5py.File(path) as file:
        box, is_grid = tuple(file.attrs["box"]), "density" in file
    assert (open_grid if is_grid else open_table)(path).metadata.box == box


@pytest.mark.parametrize(("name", "unit"), [("unit", "kpc"), ("Units", np.bytes_("kpc ")), ("units", ["kpc"])])
def test_units_of_datasets(name, unit, tmp_path):
    datasets = {"halos/pos": POINTS, "halos/mass": POINTS[:, 0], "array": POINTS, "wide": np.tile(POINTS, 2)}
    with h5py.File(write_hdf5(tmp_path / "a.h5", datasets), "r+") as file:
        file["halos/mass"].attrs[name] = 1e10
        for place in "halos/pos", "array", "wide":
            file[place].attrs[name] = unit
    found = [open_table(f"{tmp_path}/a.h5:{place}").metadata.units for place in ("halos", "array", "wide")]
    assert found == [dict.fromkeys(["pos_x", "pos_y", "pos_z"], "kpc"), dict.fromkeys("123", "kpc"), {}]


@pytest.mark.parametrize("kind", [Table, QTable])
def test_units_and_blanks_of_an_astropy_table(kind, tmp_path):
    columns = {
        "ra": POINTS[:, 0] * u.rad,
        "pos": POINTS * u.kpc,
        "w": MaskedColumn(np.ones(10), mask=np.arange(10) > 7),
    }
    kind(columns).write(tmp_path / "a.h5", path="data/table", serialize_meta=True)
    assert open_table(tmp_path / "a.h5").metadata.units == {"ra": "rad"} | {f"pos_{axis}": "kpc" for axis in "xyz"}
    np.testing.assert_array_equal(read_all(tmp_path / "a.h5", ["w"])[:, 0], [1] * 8 + [np.nan] * 2)


@pytest.mark.parametrize("shape", [(4, 5, 6), (4, 5, 6, 3)])
def test_one_map_or_grid_out_of_a_stack(shape, tmp_path):
    values = np.random.default_rng(0).random(shape)
    path = write_hdf5(tmp_path / "a.h5", {"maps": values}, chunks=(2, 2, *shape[2:]))
    for selector in "/maps:3", "maps:3", "3":
        grid = open_grid(f"{path}:{selector}")
        assert grid.shape == shape[1:]
        np.testing.assert_array_equal(grid.read((slice(1, 4), *[slice(None)] * (len(shape) - 2))), values[3, 1:4])
    with pytest.raises(PespiceError, match="no map or grid number 4; choose from 0 to 3"):
        open_grid(f"{path}:/maps:4")


def test_what_is_no_layer_of_a_stack(tmp_path):
    path = write_hdf5(tmp_path / "a.h5", {"3": np.ones((5, 6)), "grids": np.ones((2, 3, 3, 3))})
    assert open_grid(f"{path}:3").shape == (5, 6)
    with pytest.raises(PespiceError, match="drop :0"):
        open_grid(f"{path}:/3:0")
    with pytest.raises(PespiceError, match=r"stack of 2 grids; name one, as .*:/grids:0"):
        open_grid(f"{path}:/grids")


def test_the_unit_of_a_table_of_treecorr(tmp_path):
    path = write_hdf5(tmp_path / "nn.h5", {"meanr": POINTS[:, 0], "xi": POINTS[:, 1]})
    with h5py.File(path, "r+") as file:
        file.attrs.update(sep_units="arcmin", coords="spherical", metric="Euclidean")
    metadata = open_table(path).metadata
    assert (metadata.units["meanr"], metadata.dim) == ("arcmin", 2)
