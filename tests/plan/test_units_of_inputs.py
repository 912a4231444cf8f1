"""Whatever units the inputs and options come in, a run sees the same points."""

import numpy as np
import pytest
from astropy import units as u
from astropy.cosmology import Planck18
from astropy.cosmology.units import littleh
from astropy.table import QTable, Table
from small_surveys import in_box, on_sky, opened, points
from writers import write_gadget, write_hdf5_snapshot

import pespice
from pespice.errors import PespiceError, PespiceWarning
from pespice.plan.inputs import describe_inputs
from pespice.plan.quantities import without_units
from pespice.runtime.parallel import ALONE

pytestmark = pytest.mark.filterwarnings("error::pespice.errors.PespiceWarning")

BOX, SKY, RANDOMS = in_box(400), on_sky(300), on_sky(900, 1)
XYZ = np.column_stack([BOX[axis] for axis in "xyz"])
MPC_H = u.Mpc / littleh


def in_unit(unit, stored=u.Mpc):
    return QTable({axis: (BOX[axis] * stored).to(unit) for axis in "xyz"})


@pytest.mark.parametrize(("ra", "dec"), [(u.rad, u.rad), (u.hourangle, u.deg), (u.arcmin, u.arcsec)])
@pytest.mark.parametrize("mode", [{"sky": True, "omega_m": 0.3}, {"angular": True}])
def test_angles(ra, dec, mode):
    data, randoms = (
        QTable({"RA": (t["RA"] * u.deg).to(ra), "DEC": (t["DEC"] * u.deg).to(dec), "Z": t["Z"]}) for t in (SKY, RANDOMS)
    )
    (found,), (plain,) = opened(data, randoms=randoms, **mode), opened(SKY, randoms=RANDOMS, **mode)
    for one, two in zip(found.catalogues, plain.catalogues, strict=True):
        np.testing.assert_allclose(points(one), points(two), atol=1e-10)


def test_degrees_that_are_said_to_be_radians_still_work():
    with pytest.warns(PespiceWarning, match="too large; taken as degrees"):
        (found,) = opened(Table(SKY, units={"RA": "rad", "DEC": "rad"}), randoms=RANDOMS, angular=True)
    np.testing.assert_array_equal(points(found.data), points(opened(SKY, randoms=RANDOMS, angular=True)[0].data))


def test_flat_positions_in_arcminutes():
    (item,) = opened(in_unit(u.arcmin, u.deg)["x", "y"], angular=True)
    np.testing.assert_allclose(points(item.data)[:, :2], XYZ[:, :2])


@pytest.mark.parametrize(("asked", "name", "factor"), [(None, "Mpc", 1), ("kpc", "kpc", 1e3)])
def test_lengths_are_brought_to_one_unit(asked, name, factor):
    mixed = QTable({"x": in_unit(u.Gpc)["x"], "y": in_unit(u.km)["y"], "z": in_unit(u.Mpc)["z"]})
    inputs = opened(in_unit(u.Mpc), randoms=in_unit(u.kpc), cross=mixed, length_unit=asked)
    for catalogue in (*inputs[0].catalogues, *inputs[1].catalogues):
        np.testing.assert_allclose(points(catalogue)[:, :3], XYZ * factor)
    lines = describe_inputs(inputs)
    assert ("the table: positions x [Gpc], y [km], z [Mpc]" in lines, lines[-1]) == (True, f"lengths are in {name}")


def test_a_position_without_a_unit_shares_that_of_the_others():
    (item,) = opened(BOX | {"z": BOX["z"] * u.Mpc}, length_unit="kpc")
    np.testing.assert_allclose(points(item.data)[:, :3], XYZ * 1e3)


def test_an_unknown_h_draws_a_warning():
    with pytest.warns(PespiceWarning, match="needs h"):
        _, second = opened(in_unit(u.Mpc), cross=in_unit(u.kpc / littleh, MPC_H))
    np.testing.assert_allclose(points(second.data)[:, :3], XYZ)


def test_a_snapshot_is_converted_with_its_box_and_its_shifts(tmp_path):
    particles = {1: {"pos": XYZ, "vel": XYZ, "mass": 1.0}}
    path = write_hdf5_snapshot(tmp_path / "snap.hdf5", particles, box=100.0)
    (alone,) = opened(path, redshift_space=True)
    assert alone.unit.name == "Mpc/h"
    other = write_gadget(tmp_path / "other", particles, box=1e5)
    first, second = opened(other, cross=path, length_unit="kpc/h", redshift_space=True)
    assert second.box.has_sides(first.box.sides)
    np.testing.assert_allclose(points(second.data)[:, :3], points(alone.data)[:, :3] * 1e3, rtol=1e-9)
    with pytest.warns(PespiceWarning, match="header gives lengths in Mpc/h, but"):
        assert opened(path, length_unit="kpc/h")[0].box.sides == (100,) * 3
    with pytest.warns(PespiceWarning, match="wrapped in one of 97"):
        opened(path, box=97, periodic=True)
    opened(path, box=25, periodic=True)


def test_velocities():
    slow, fast = (BOX | {"vz": (BOX["mass"] * u.km / u.s).to(unit)} for unit in ("km/s", "m/s"))
    options = {"redshift_space": True, "velocity_scale": 0.01}
    for item in (*opened(slow, cross=fast, **options), *opened(fast, redshift_space=True, velocity_scale=1e-5)):
        np.testing.assert_allclose(points(item.data)[:, 2], BOX["z"] + 0.01 * BOX["mass"])
    with pytest.warns(PespiceWarning, match="if it is per km/s, give --velocity-scale 1e-05"):
        opened(fast, **options)


def test_densities():
    data, randoms = (
        SKY | {"n": np.full(300, 2e-13) * (u.kpc / littleh) ** -3},
        RANDOMS | {"n": np.ones(900) * u.Mpc**-3},
    )
    (item,) = opened(data, randoms=randoms, sky=True, cosmology=Planck18, fkp=1e4, nz="n")
    for catalogue, expected in (item.data, 2e-4), (item.randoms, Planck18.h**-3):
        (chunk,) = catalogue.table.chunks([catalogue.density], part=0, parts=1, rows=999)
        np.testing.assert_allclose(chunk.columns[0], expected)


def test_quantities_as_options():
    given = {"box": 0.1 * u.Gpc, "edges": [1 * u.Mpc, 9e3 * u.kpc], "k_edges": [1, 2] / u.kpc, "grid": 8}
    given |= {"mean_density": 1e-9 * u.kpc**-3, "redshift_space": True, "velocity_scale": 1e-5 * u.Mpc * u.s / u.m}
    found = without_units(in_unit(u.Mpc), given, ALONE)
    expected = {"box": 100, "edges": [1, 9], "k_edges": [1e3, 2e3], "mean_density": 1, "velocity_scale": 0.01}
    for name, value in expected.items():
        assert found[name] == pytest.approx(value)
    angles = without_units(XYZ[:, :2], {"angular": True, "box": 90 * u.arcmin, "beam": 1 * u.deg}, ALONE)
    assert angles == pytest.approx({"angular": True, "box": 1.5, "beam": 60})
    survey = {"sky": True, "randoms": RANDOMS, "cosmology": Planck18, "cell": 10 * u.Mpc}
    assert without_units(SKY, survey, ALONE)["cell"] == pytest.approx(10 * Planck18.h)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"box": 100 * MPC_H}, "no input gives h"),
        ({"box": 100 * u.deg}, "does not suit"),
        ({"box": 100, "rmax": 3 * u.kg}, "does not suit"),
        ({"box": [1 * u.Mpc, 1 * u.s]}, "mixes units"),
    ],
)
def test_quantities_that_do_not_fit(options, words):
    with pytest.raises(PespiceError, match=words):
        pespice.measure(in_unit(u.Mpc), **options)


@pytest.mark.filterwarnings("ignore::pespice.errors.PespiceWarning")
def test_the_result_keeps_the_unit_and_the_columns(tmp_path):
    plain = pespice.measure(XYZ, box=100, grid=16, rmax=30)
    result = pespice.measure(tuple(XYZ.T), box=100 * u.Mpc, grid=16, rmax=3e4 * u.kpc, output=tmp_path / "r.h5")
    np.testing.assert_allclose(result.xi.xi, plain.xi.xi, atol=1e-6)
    settings = pespice.load(tmp_path / "r.h5").settings
    assert (settings["length_unit"], settings["read_as"]) == (
        "Mpc",
        ["the table: positions 1, 2, 3", "lengths are in Mpc"],
    )
