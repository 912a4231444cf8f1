import gzip
import tracemalloc
from unittest.mock import patch

import numpy as np
import pytest
from astropy.io import fits
from hypothesis import given, settings
from hypothesis import strategies as st
from writers import write_fits_image, write_fits_table, write_hdf5, write_npy, write_text

from pespice.errors import PespiceError
from pespice.read import open_grid


def write_raw(path, values):
    values.astype(">f4").tofile(path)
    return path


def compress(path):
    path.write_bytes(gzip.compress(path.read_bytes(), 1))
    return path


def write_tiled(path, values):
    fits.CompImageHDU(values.astype("i4")[None]).writeto(path)
    return path


WRITERS = {
    "memory": lambda path, values: values.astype(">f4"),
    "npy": write_npy,
    "npy-fortran": lambda path, values: write_npy(path, np.asfortranarray(values, ">f8")),
    "hdf5": lambda path, values: write_hdf5(path, {"a/rho": values.astype(">i4"), "box": [1.0]}),
    "fits": lambda path, values: write_fits_image(path, values[None, None]),
    "fits-gzip": lambda path, values: compress(write_fits_image(path, values)),
    "fits-tiled": write_tiled,
    "raw": write_raw,
}


def counting(shape):
    return np.arange(np.prod(shape), dtype="f4").reshape(shape)


@pytest.fixture(scope="module", params=[(5, 7), (3, 4, 1100), (1100, 2, 3)], ids=str)
def values(request):
    return counting(request.param)


@pytest.fixture(scope="module", params=WRITERS)
def grid(request, values, tmp_path_factory):
    source = WRITERS[request.param](tmp_path_factory.mktemp("grid") / "grid", values)
    return open_grid(source, shape=values.shape, dtype=">f4")


@settings(max_examples=8)
@given(draw=st.data())
def test_any_block(grid, values, draw):
    ends = [sorted(draw.draw(st.tuples(st.integers(0, n), st.integers(0, n)))) for n in values.shape]
    assert grid.shape == values.shape
    for block in tuple(slice(*pair) for pair in ends), (slice(1, 3), *[slice(None)] * (values.ndim - 1)):
        found = grid.read(block)
        np.testing.assert_array_equal(found, values[block])
        assert found.dtype == grid.dtype
        assert found.dtype.isnative


@pytest.mark.parametrize("kind", ["npy", "npy-fortran", "hdf5", "fits", "raw"])
def test_a_block_costs_only_its_memory_and_truncation_shows_at_open(kind, tmp_path):
    values = counting((64, 64, 64))
    path = WRITERS[kind](tmp_path / "grid", values)
    grid = open_grid(path, shape=values.shape, dtype=">f4")
    tracemalloc.start()
    grid.read(np.s_[8:10, :, :])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < values.nbytes / 4
    path.write_bytes(path.read_bytes()[:-5000])
    with pytest.raises(PespiceError, match=r"truncated|is whole"):
        open_grid(path, shape=values.shape, dtype=">f4")


@pytest.mark.parametrize("kind", ["chunked", "npy-fortran", "fits-gzip"])
def test_planes_that_are_dear_to_read_come_several_at_a_time(kind, tmp_path):
    values = counting((64, 5, 6))
    if kind == "chunked":
        grid = open_grid(write_hdf5(tmp_path / "grid", {"rho": values}, chunks=(4, 5, 3), compression="gzip"))
    else:
        grid = open_grid(WRITERS[kind](tmp_path / "grid", values))
    with patch.object(grid._grid, "read", wraps=grid._grid.read) as read:
        planes = [grid.read(np.s_[i : i + 1, 1:, :]) for i in range(64)]
    np.testing.assert_array_equal(np.concatenate(planes), values[:, 1:])
    assert read.call_count == 16


def test_masks_stay_boolean_and_ignore_raw_options(tmp_path):
    mask = counting((4, 5)) % 3 == 0
    for source in mask, write_npy(tmp_path / "a", mask), write_hdf5(tmp_path / "b", {"mask": mask}):
        found = open_grid(source, shape=(9, 9), dtype="f8").read(np.s_[:, :])
        np.testing.assert_array_equal(found, mask, strict=True)


def test_masked_cells_become_nan():
    grid = open_grid(np.ma.masked_equal([[1, 2], [3, 4]], 2))
    np.testing.assert_array_equal(grid.read(np.s_[:, :]), [[1, np.nan], [3, 4]])


@pytest.mark.parametrize("content", [bytes(400), b"1" * 400, np.full(100, 256, "i4").tobytes()])
def test_raw_bytes_may_look_like_anything(content, tmp_path):
    (tmp_path / "grid").write_bytes(content)
    assert open_grid(tmp_path / "grid", shape=(10, 10), dtype="int32").read(np.s_[:, :]).tobytes() == content


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "--raw-shape and --raw-dtype"),
        ({"shape": (4, 5)}, "--raw-shape and --raw-dtype"),
        ({"shape": (4, 4), "dtype": "f4"}, "80 bytes, but 4 × 4 values of f4 take 64"),
        ({"shape": (4, 5), "dtype": "real"}, "not a number type"),
        ({"shape": (2, 5), "dtype": "object"}, "not real numbers"),
        ({"shape": (20,), "dtype": "f4"}, "2D or 3D"),
    ],
)
def test_refused_raw_grids(options, message, tmp_path):
    with pytest.raises(PespiceError, match=message):
        open_grid(write_raw(tmp_path / "grid", counting((4, 5))), **options)


def test_catalogues_are_not_grids(tmp_path):
    for write in write_hdf5, write_fits_table, write_text:
        with pytest.raises(PespiceError, match=r"catalogue.*--field"):
            open_grid(write(tmp_path / "table", {"x": [1.0, 2.0], "y": [3.0, 4.0]}))


def test_one_of_several_hdf5_grids(tmp_path):
    path = write_hdf5(tmp_path / "two.h5", {"rho": np.ones((2, 3)), "mask": np.ones((4, 5))})
    assert open_grid(f"{path}:/mask").shape == (4, 5)
    with pytest.raises(PespiceError, match=r"several grids \(/mask, /rho\)"):
        open_grid(path)


@pytest.mark.parametrize("kind", [fits.ImageHDU, fits.CompImageHDU])
def test_fits_scaling_and_extensions(kind, tmp_path):
    scaled = kind(np.array([[0, 2], [-9, 4]], "i2"), name="SCALED")
    scaled.header.update(BSCALE=0.5, BZERO=10, BLANK=-9)
    path = tmp_path / "maps.fits"
    fits.HDUList([fits.PrimaryHDU(), scaled, kind(np.full((3, 3), 60000, "u2"))]).writeto(path)
    for source in path, f"{path}:1", f"{path}:scaled":
        np.testing.assert_array_equal(open_grid(source).read(np.s_[:, :]), [[10, 11], [np.nan, 12]])
    assert (open_grid(f"{path}:2").read(np.s_[:, :]) == 60000).all()


@pytest.mark.parametrize(
    ("cards", "pixel"),
    [
        ({}, None),
        (
            {"CDELT1": -0.1, "CDELT2": 0.2, "CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CRPIX1": 2.5, "CRPIX2": 2.5},
            (0.2, 0.1),
        ),
        ({"CDELT1": 6.0, "CDELT2": 36.0, "CUNIT1": "arcmin", "CUNIT2": "arcsec"}, (0.01, 0.1)),
        ({"CD1_1": 0.03, "CD2_1": 0.04, "CD1_2": -0.08, "CD2_2": 0.06}, (0.1, 0.05)),
        ({"CDELT1": 0.1, "CDELT2": 0.1, "PC1_1": 0.6, "PC2_1": 0.8, "PC1_2": -0.8, "PC2_2": 0.6}, (0.1, 0.1)),
        ({"CDELT1": 2.0, "CDELT2": 2.0, "CUNIT1": "Mpc", "CUNIT2": "Mpc"}, None),
        ({"CDELT1": 1.0, "CDELT2": 1.0}, None),
        ({"ANGLE": 2.0}, (0.5, 0.5)),
    ],
)
def test_fits_pixel(cards, pixel, tmp_path):
    assert open_grid(write_fits_image(tmp_path / "map", np.ones((1, 4, 4)), **cards)).metadata.pixel == pytest.approx(
        pixel
    )


def test_real_map(data):
    grid = open_grid(path := data / "lensing-map/unmasked.fit")
    assert grid.metadata.pixel == pytest.approx((3.4641 / 512,) * 2, rel=1e-5)
    np.testing.assert_array_equal(grid.read(np.s_[100:300, 7:50]), fits.getdata(path)[100:300, 7:50])
