import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from astropy import units as u
from astropy.coordinates import SkyCoord
from astropy.cosmology.units import littleh
from astropy.table import QTable, Table
from hypothesis import given, settings
from hypothesis import strategies as st

from pespice.read import open_table
from pespice.read.columns import unit_of
from pespice.read.units import parse_unit, usual_name


@pytest.mark.parametrize(
    ("unit", "spellings"),
    [
        (
            u.Mpc / littleh,
            ["Mpc/h", "h^-1 Mpc", "h-1Mpc", "Mpc h**(-1)", "h⁻¹ Mpc", "cMpc/h", r"$h^{-1}\,\mathrm{Mpc}$"],
        ),
        (u.kpc, ["kpc", "KPC", "0.001 Mpc", "comoving kpc", "10**3 pc", "10**(-3) Mpc", "10+3pc", "10^-3 Mpc"]),
        ((u.Mpc / littleh) ** -3, ["h3 Mpc-3", "h^3/Mpc^3", "(Mpc/h)^-3", "(h/Mpc)**3"]),
        (u.km / u.s, ["km/s", "km s-1", "km.s-1", "KM/S"]),
        (u.m / u.s, ["m/s"]),
        (u.rad, ["rad", "Radians"]),
        (u.arcmin, ["arcmin", "arcminutes"]),
        (u.hourangle, ["h", "hourangle"]),
        (u.lyr, ["lyr"]),
    ],
)
def test_spellings_agree_with_astropy(unit, spellings):
    for text in [*spellings, str(unit)]:
        own = parse_unit(text)
        assert unit.to(u.Mpc**own.length * u.deg**own.angle * u.s**own.time * littleh**own.h) == pytest.approx(own.size)


def test_what_is_no_unit_of_ours():
    assert [parse_unit(text) for text in ("", "mag", "pix", "h:m:s", "6", "Mpc)", "(Mpc", "0 Mpc", "1/0")] == [None] * 9
    assert [usual_name(text) for text in ("h-1 Mpc", "degrees", "1e3 pc", "pix")] == ["Mpc/h", "deg", "kpc", "pix"]


@settings(max_examples=200, derandomize=True)
@given(st.lists(st.sampled_from(["Mpc", "h", "(", ")", "/", "^", "-", "9", "0", "1e300", " ", "*", "s", "x"])))
def test_any_text_gives_a_unit_or_none(pieces):
    unit = parse_unit("".join(pieces))
    assert unit is None or 0 < unit.size < np.inf


@pytest.mark.filterwarnings("ignore::astropy.utils.exceptions.AstropyWarning")
@pytest.mark.parametrize("suffix", [None, "fits", "parquet"])
def test_astropy_tables_declare_their_units(suffix, tmp_path):
    source = QTable({"pos": np.ones((2, 3)) * u.kpc, "r": [1.0, 2] * u.Mpc / littleh, "w": [1.0, 2]})
    if suffix:
        source.write(path := tmp_path / f"t.{suffix}")
        source = path
    table = open_table(source)
    assert [usual_name(unit_of(table, name) or "") for name in table.columns] == ["kpc", "kpc", "kpc", "Mpc/h", ""]


def test_other_ways_to_declare_a_unit(tmp_path):
    schema = pa.schema([pa.field("x", pa.float64(), metadata={"units": "kpc"})])
    pq.write_table(pa.table({"x": [1.0]}, schema), tmp_path / "t")
    sources = tmp_path / "t", np.ones((9, 3)) * u.kpc, {"x [kpc]": [1.0]}, Table({"x": [1.0]}, units={"x": "kpc"})
    for table in map(open_table, [*sources, (np.ones(5) * u.kpc, np.ones(5) * u.kpc)]):
        assert unit_of(table, table.columns[0]) == "kpc"
    assert open_table(QTable({"c": SkyCoord([1, 2], [3, 4], unit="deg"), "z": [1, 2]})).columns == ("ra", "dec", "z")
