"""What FITS files say of their values and their pixels, against astropy's own reading."""

import subprocess
import sys

import numpy as np
import pytest
from astropy.io import fits
from astropy.table import MaskedColumn, Table
from astropy.wcs import WCS
from small_surveys import opened, rows_of

from pespice.errors import PespiceError, PespiceWarning
from pespice.read import open_grid, open_table
from pespice.read.fits.header import Header

WHOLE = np.s_[:, :]


@pytest.mark.parametrize("dtype", ["u1", "u2", "u4", "u8", "i2", "i8", "f4"])
@pytest.mark.parametrize("suffix", ["fits", "parquet"])
def test_masked_columns_of_any_type(dtype, suffix, tmp_path):
    values = np.array([0, 1, 7, 127, 5, 2**53 - 1 if dtype[1] == "8" else 100], dtype)
    Table({"n": MaskedColumn(values, mask=values == 7)}).write(path := tmp_path / f"t.{suffix}")
    np.testing.assert_array_equal(rows_of(open_table(path), ["n"])[:, 0], np.where(values == 7, np.nan, values))


@pytest.mark.parametrize(("null", "blank"), [(-32768, 0), (32767, 65535)])
def test_tnull_of_an_unsigned_column_as_the_standard_has_it(null, blank, tmp_path):
    values = np.array([0, 32767, 32768, 65535], "u2")
    fits.BinTableHDU.from_columns([fits.Column("n", "I", bzero=2**15, null=null, array=values)]).writeto(tmp_path / "t")
    np.testing.assert_array_equal(
        rows_of(open_table(tmp_path / "t"), ["n"])[:, 0], np.where(values == blank, np.nan, values)
    )


def test_blanks_of_ascii_tables_and_logical_columns(tmp_path):
    columns = [fits.Column("n", "I6", null="0", array=[0, 4]), fits.Column("x", "D12.4", array=[1.5, 2.5])]
    fits.TableHDU.from_columns(columns).writeto(path := tmp_path / "ascii")
    path.write_bytes(path.read_bytes().replace(b"2.5000D+00", b" " * 10))
    np.testing.assert_array_equal(rows_of(open_table(path), ["n", "x"]), [[np.nan, 1.5], [4, np.nan]])
    Table({"ok": [True, False, True]}).write(path := tmp_path / "logical.fits")
    path.write_bytes(path.read_bytes().replace(b"TFT\0", b"TF\0\0"))
    np.testing.assert_array_equal(rows_of(open_table(path), ["ok"])[:, 0], [1, 0, np.nan])


@pytest.mark.parametrize("dtype", ["i1", "u2", "u4", "u8"])
def test_images_of_offset_integers(dtype, tmp_path):
    fits.writeto(tmp_path / "map", values := np.arange(12, dtype=dtype).reshape(3, 4))
    np.testing.assert_array_equal(open_grid(tmp_path / "map").read(WHOLE), values)


@pytest.mark.parametrize(("dtype", "card"), [("i4", b"BLANK  "), ("i4", b"ZBLANK "), ("f4", None)])
def test_blanks_of_compressed_images(dtype, card, tmp_path):
    values = np.random.default_rng(0).integers(1, 1000, (20, 20)).astype(dtype)
    values[3, 4] = -99 if card else np.nan
    fits.CompImageHDU(values, fits.Header({"BLANK": -99} if card else {})).writeto(path := tmp_path / "map")
    path.write_bytes(path.read_bytes().replace(b"BLANK   =", card + b" =") if card else path.read_bytes())
    found = open_grid(path).read(WHOLE)
    assert np.argwhere(np.isnan(found)).tolist() == [[3, 4]]
    np.testing.assert_array_equal(found, fits.getdata(path))


def write_map(path, projection, shape=(20, 40), step=0.02, dec=0.0, axes=("RA--", "DEC-"), **cards):
    """A map whose reference point is on the equator, and whose middle is `dec` north of it in the plane."""
    cards = {"CTYPE1": f"{axes[0]}-{projection}", "CTYPE2": f"{axes[1]}-{projection}", "CDELT1": -step} | cards
    cards |= {"CDELT2": step, "CRPIX1": shape[-1] / 2 + 0.5, "CRPIX2": shape[-2] / 2 + 0.5 - dec / step}
    fits.writeto(path, np.ones(shape), fits.Header(cards))
    return path


@pytest.mark.parametrize("projection", ["CAR", "TAN", "CEA", "MER", "SIN"])
@pytest.mark.parametrize("axes", [("RA--", "DEC-"), ("GLON", "GLAT"), ("DEC-", "RA--")])
def test_a_pixel_has_its_true_size(projection, axes, tmp_path):
    path = write_map(tmp_path / "map", projection, dec=-40, axes=axes, CUNIT1="deg", CUNIT2="deg")
    at = WCS(fits.getheader(path)).pixel_to_world
    true = at(19.5, 9).separation(at(19.5, 10)).deg, at(19, 9.5).separation(at(20, 9.5)).deg
    assert open_grid(path).metadata.pixel == pytest.approx(true, rel=1e-5)
    assert axes[0] == "DEC-" or true != pytest.approx((0.02, 0.02), rel=0.1)


def test_a_mask_gives_the_pixels_of_a_map_that_has_none(tmp_path):
    mask = write_map(tmp_path / "mask", "CAR", dec=60, CUNIT1="Degree", CUNIT2="DEG")
    (item,) = opened(np.ones((20, 40)), field="values", mask=mask)
    assert (item.unit.name, item.mask_box.sides) == ("deg", pytest.approx((0.4, 0.4)))
    with pytest.warns(PespiceWarning, match="check that they belong together"):
        opened(write_map(tmp_path / "map", "CAR"), field="values", mask=mask)


@pytest.mark.parametrize(
    ("projection", "step", "dec", "words"),
    [("TAN", 0.5, 0, "reaches 10°"), ("AIT", 9, 0, "too wide"), ("CAR", 0.2, 80, "not flat"), ("XYZ", 1, 0, "its WCS")],
)
def test_a_map_that_is_not_flat_draws_a_warning(projection, step, dec, words, tmp_path):
    with pytest.warns(PespiceWarning, match=words):
        opened(write_map(tmp_path / "map", projection, step=step, dec=dec), field="values", angular=True)


def test_an_image_in_megaparsecs_has_a_box(tmp_path):
    cards = {f"{key}{axis}": value for axis in "123" for key, value in (("CDELT", 2.0), ("CUNIT", "Mpc"))}
    fits.writeto(tmp_path / "grid", np.ones((3, 4, 5)), fits.Header(cards))
    (item,) = opened(tmp_path / "grid", field="density")
    assert (item.unit.name, item.box.sides) == ("Mpc", (6, 8, 10))


@pytest.mark.parametrize("open_it", [open_table, open_grid])
@pytest.mark.parametrize("width", [1, 1024])
def test_healpix_is_named(open_it, width, tmp_path):
    hdu = fits.BinTableHDU.from_columns([fits.Column("T", f"{width}E", array=np.ones((3072 // width, width)))])
    hdu.header.update(PIXTYPE="HEALPIX", ORDERING="RING", NSIDE=16)
    hdu.writeto(tmp_path / "map")
    with pytest.raises(PespiceError, match="HEALPix map"):
        open_it(tmp_path / "map")


def test_a_header_without_end_is_refused_at_a_limit(tmp_path):
    (tmp_path / "endless").write_bytes(fits.Header({"SIMPLE": True}).tostring(endcard=False).encode() * 6000)
    with pytest.raises(PespiceError, match="limit of 180,000 cards"):
        open_table(tmp_path / "endless")


CARDS = [
    *("A       = 'it''s' / a 'quote'", "A       = '  two / parts '/", "A       = ''", "a       = T", "A       =F"),
    *(
        "A       = -007 / whole",
        "A       = +1.E-3",
        "A       = .5",
        "A       = 1.5D2",
        "A       = 1e3",
        "A       = - 4",
    ),
    *("A= 3", "A       =", "A       =  / none", "HIERARCH a = 'long name'", "A       = (1, 2)", "A       = 'é'"),
    "A       = 'goes &'".ljust(80) + "CONTINUE  'on'",
    "A       = 1".ljust(80) + "A       = 2",
    "B       = broken".ljust(80) + "A       = 2",
]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("cards", CARDS)
def test_cards_have_the_values_that_astropy_reads(cards):
    text = cards.ljust(160) + "".join(
        card.ljust(80) for card in ("COMMENT  one = 1", "COMMENT two", "END", "C       = 1")
    )
    ours, theirs = Header(text), fits.Header.fromstring(text)
    assert (ours.comments, "C" in ours) == (list(theirs["COMMENT"]), False)
    try:
        expected = theirs["A"]
    except fits.VerifyError:
        with pytest.raises(fits.VerifyError):
            ours["A"]
    else:
        assert (ours["A"], type(ours["a"])) == (expected, type(expected))


def test_plain_files_open_without_astropy(tmp_path):
    Table({"ra": [1.0], "dec": [2.0]}, units={"ra": "deg"}).write(tmp_path / "table.fits")
    fits.writeto(tmp_path / "map.fits", np.ones((3, 4)))
    code = "import sys; from pespice import read; read.open_table('table.fits'); read.open_grid('map.fits'); "
    subprocess.run([sys.executable, "-c", code + "assert 'astropy' not in sys.modules"], cwd=tmp_path, check=True)
