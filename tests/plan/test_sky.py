"""Cosmologies, the kinds of third column, the effective redshift, and randoms from a HEALPix map."""

import numpy as np
import pytest
from astropy import cosmology as c
from astropy import units as u
from astropy.coordinates import SkyCoord
from astropy.io import fits
from astropy.table import Table
from astropy_healpix import HEALPix
from scipy import stats
from small_surveys import on_sky, opened, points, rows_of
from support import script

import pespice
from pespice.errors import PespiceError, PespiceWarning

quiet = pytest.mark.filterwarnings("ignore::pespice.errors.PespiceWarning")

SKY, RANDOMS = on_sky(2000), on_sky(6000, 1)
SURVEY = {"sky": True, "omega_m": 0.3}
FLAT = c.FlatLambdaCDM(100, 0.3)


@pytest.mark.parametrize(
    ("options", "model"),
    [
        ({"omega_m": 0.3}, FLAT),
        ({"omega_m": 0.3, "omega_k": 0.1}, c.LambdaCDM(70, 0.3, 0.6)),
        ({"omega_m": 0.35, "omega_k": -0.05, "w0": -0.8, "wa": -0.7}, c.w0waCDM(70, 0.35, 0.7, w0=-0.8, wa=-0.7)),
        ({"cosmology": "planck18"}, c.Planck18),
        ({"cosmology": (own := c.wCDM(60, 0.2, 0.7, w0=-1.2, Tcmb0=2.7))}, own),
    ],
)
def test_distances_agree_with_astropy(options, model):
    z = np.array([0, 1e-3, 0.5, 3, 19])
    (item,) = opened({"ra": z, "dec": z, "z": z}, randoms=RANDOMS, sky=True, **options)
    expected = model.comoving_distance(z).value * model.h
    np.testing.assert_allclose(np.linalg.norm(points(item.data)[:, :3], axis=1), expected, rtol=1e-7)
    np.testing.assert_allclose(item.data.project.redshift(expected), z, rtol=1e-6)


DISTANCES = FLAT.comoving_distance(SKY["Z"]).value


@pytest.mark.parametrize(
    ("column", "options"),
    [
        ({"cz": SKY["Z"] * 299792.458}, {}),
        ({"v": SKY["Z"] * 299792458 * u.m / u.s}, {"columns": "RA,DEC,v", "random_columns": "RA,DEC,Z"}),
        ({"comoving_distance": DISTANCES}, {}),
        ({"distance": DISTANCES * 1e3 * u.kpc / c.units.littleh}, {}),
    ],
)
def test_cz_or_distances_in_place_of_redshifts(column, options):
    (item,) = opened({"RA": SKY["RA"], "DEC": SKY["DEC"]} | column, randoms=RANDOMS, **SURVEY, **options)
    np.testing.assert_allclose(points(item.data), points(opened(SKY, randoms=RANDOMS, **SURVEY)[0].data), rtol=1e-7)


def test_distances_need_no_cosmology_but_must_be_named():
    rows = np.column_stack([SKY["RA"], SKY["DEC"], DISTANCES])
    (item,) = opened(rows, randoms=rows.copy(), sky=True, radial="distance")
    np.testing.assert_allclose(np.linalg.norm(points(item.data)[:, :3], axis=1), DISTANCES)
    with pytest.raises(PespiceError, match=r"is no redshift.*--radial"):
        points(opened(rows, randoms=rows.copy(), **SURVEY)[0].data)
    with pytest.raises(PespiceError, match="H² is negative"):
        points(opened(SKY, randoms=RANDOMS, sky=True, omega_m=0.01, omega_k=-1)[0].data)


@quiet
def test_the_effective_redshift_weights_by_the_square_of_the_density(tmp_path):
    """With as many objects at each z, n = w / (dV/dz), so z_eff = ∫ z w² / (dV/dz) dz over the same without z."""
    data, randoms = ({**t, "Z": (t["Z"] - 0.4) * 4 + 0.2} for t in (on_sky(40_000), on_sky(40_000, 1)))
    z = np.linspace(0.2, 0.6, 401)
    for weight, w in (None, 1), ("Z**2", z**2):
        pespice.measure(data, randoms=randoms, grid=8, weight=weight, output=tmp_path / "r", overwrite=True, **SURVEY)
        settings = pespice.load(tmp_path / "r").settings
        expected = np.average(z, weights=w**2 / FLAT.differential_comoving_volume(z).value)
        assert settings["z_eff"] == pytest.approx(expected, abs=3e-3)
    assert [settings[name] for name in ("omega_m", "omega_k", "w0", "wa")] == [0.3, 0, -1, 0]


def completeness(ra, dec):
    return np.where((ra > 140) & (ra < 172) & (dec > -10) & (dec < 22), np.where(ra < 156, 1.0, 0.25), 0)


def write_mask(path, order="ring", frame="icrs", explicit=False, nside=32, **cards):
    centres = HEALPix(nside, order, SkyCoord(0, 0, unit="deg", frame=frame).frame.replicate_without_data())
    where = centres.healpix_to_skycoord(np.arange(centres.npix)).icrs
    values = completeness(where.ra.deg, where.dec.deg)
    if explicit:
        pixels = np.flatnonzero(values)[::-1]
        columns = [fits.Column("PIXEL", "J", array=pixels), fits.Column("SIGNAL", "D", array=values[pixels])]
    else:
        columns = [fits.Column("T", "1024E", array=np.where(values, values, -1.6375e30).reshape(-1, 1024))]
    hdu = fits.BinTableHDU.from_columns(columns)
    hdu.header.update(ORDERING=order.upper(), NSIDE=nside, COORDSYS={"i": "C", "g": "G", "b": "E"}[frame[0]])
    hdu.header.update(INDXSCHM="EXPLICIT" if explicit else "IMPLICIT", **cards)
    hdu.writeto(path)
    return path, centres, values


@pytest.mark.filterwarnings("error::pespice.errors.PespiceWarning")
@pytest.mark.parametrize(
    "form", [("ring", "icrs", False), ("nested", "galactic", False), ("ring", "barycentricmeanecliptic", True)]
)
def test_randoms_follow_the_map_and_the_weighted_redshifts(form, tmp_path):
    path, pixels, values = write_mask(tmp_path / "mask", *form)
    data = SKY | {"w": np.where(SKY["Z"] < 0.45, 3, 1), "n": SKY["Z"] * 1e-3}
    (item,) = opened(data, sky_mask=path, weight="w", fkp=1, nz="n", random_factor=20, **SURVEY)
    ra, dec, z, n = rows_of(item.randoms.table, item.randoms.table.columns, rows=9999).T
    coordinates = SkyCoord(ra, dec, unit="deg")
    counts = np.bincount(pixels.skycoord_to_healpix(coordinates), minlength=pixels.npix)
    assert (len(z), counts[values == 0].sum()) == (40_000, 0)
    assert stats.chisquare(counts[values > 0], 40_000 * values[values > 0] / values.sum()).pvalue > 1e-3
    within = HEALPix(128, "nested", pixels.frame).skycoord_to_healpix(coordinates) % 16
    assert stats.chisquare(np.bincount(within)).pvalue > 1e-3
    assert (z < 0.45).mean() == pytest.approx(np.average(SKY["Z"] < 0.45, weights=data["w"]), abs=0.008)
    np.testing.assert_allclose(n, z * 1e-3, rtol=1e-5)


def test_the_seed_and_the_objects_outside(tmp_path):
    path = write_mask(tmp_path / "mask")[0]
    drawn = [
        points(opened(SKY, sky_mask=path, angular=True, random_factor=1, random_seed=s)[0].randoms) for s in (1, 1, 2)
    ]
    assert (np.array_equal(drawn[0], drawn[1]), np.array_equal(drawn[0], drawn[2])) == (True, False)
    moved = SKY | {"RA": SKY["RA"] + 100 * (np.arange(2000) < 500)}
    with pytest.warns(PespiceWarning, match="25% of the table lies outside"):
        assert len(points(opened(moved, sky_mask=path, **SURVEY)[0].data)) == 1500
    with pytest.raises(PespiceError, match="no object of the table lies within"):
        opened(SKY | {"RA": SKY["RA"] + 100}, sky_mask=path, **SURVEY)


@pytest.mark.parametrize(
    ("cards", "words"),
    [
        ({"ORDERING": "NUNIQ"}, "ORDERING is NUNIQ"),
        ({"NSIDE": 16}, "do not fit NSIDE"),
        ({"COORDSYS": "X"}, "COORDSYS"),
    ],
)
def test_a_map_that_cannot_be_placed_is_refused(cards, words, tmp_path):
    with pytest.raises(PespiceError, match=words):
        opened(SKY, sky_mask=write_mask(tmp_path / "mask", **cards)[0], **SURVEY)


def test_the_real_mask(data):
    from pespice.read.fits.healpix import open_sky_mask

    mask = open_sky_mask(data / "healpix/DR12v5_CMASS_South_mask.fits")
    ra, dec = mask.draw(np.random.default_rng(0).random((3, 1000)))
    assert len(mask.pixels) == 13_732
    assert (((ra < 47) | (ra > 315)) & (dec > -12) & (dec < 37)).all()


ON_ANY_RANKS = """
from types import SimpleNamespace
import numpy as np
from mpi4py import MPI
from pespice.options import parse
from pespice.plan import sources
from pespice.plan.inputs import open_inputs
from pespice.plan.projection import projected, redshift_facts

if MPI.COMM_WORLD.rank:
    sources.open_table_file = sources._open_sky_mask = None  # Only rank 0 reads headers.
common = dict(sky=True, omega_m=0.31, where="0.41 < Z < 0.49", weight=["SYS*(NOZ+CP-1)", np.arange(2000) % 3])
runs = dict(randoms="random*.fits.gz", random_weight="none"), dict(sky_mask="mask", random_factor=25)
for count in range(1, 4):
    comm, found = MPI.COMM_WORLD.Split(MPI.COMM_WORLD.rank < count), []
    for options in (parse(common | run) for run in runs if MPI.COMM_WORLD.rank < count):
        inputs = projected(open_inputs("galaxy.csv", options, comm), options, comm)
        for catalogue in inputs[0].catalogues:
            found += [rows.ravel() for own in comm.allgather(list(catalogue.points(comm))) for rows in own]
        found.append([redshift_facts(inputs, [SimpleNamespace(objects=None)], options, comm)["z_eff"]])
    if MPI.COMM_WORLD.rank == 0:
        np.save(f"{count}.npy", np.concatenate(found))
"""


@pytest.mark.slow
def test_files_selections_and_drawn_randoms_are_the_same_on_any_ranks(tmp_path):
    Table(SKY | {"SYS": SKY["Z"] + 1, "NOZ": np.ones(2000), "CP": np.arange(2000) % 2 + 1}).write(
        tmp_path / "galaxy.csv"
    )
    for number in range(2):
        Table(RANDOMS)[number::2].write(tmp_path / f"random{number}.fits.gz")
    write_mask(tmp_path / "mask")
    script(ON_ANY_RANKS, ranks=3, cwd=tmp_path)
    for count in 2, 3:
        np.testing.assert_allclose(np.load(tmp_path / f"{count}.npy"), np.load(tmp_path / "1.npy"), rtol=1e-12)
