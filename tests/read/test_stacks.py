import numpy as np
import pytest
from astropy.io import fits
from scipy.ndimage import gaussian_filter
from small_surveys import opened

from pespice.errors import PespiceError, PespiceWarning
from pespice.read import open_grid

WRITERS = {
    "npy": (lambda path, values: np.save(path.open("wb"), values), ":2"),
    "fortran": (lambda path, values: np.save(path.open("wb"), np.asfortranarray(values)), ":2"),
    "raw": (lambda path, values: values.tofile(path), ":2"),
    "fits": (fits.writeto, "::2"),
    "compressed": (lambda path, values: fits.CompImageHDU(values).writeto(path), ":1:2"),
}


@pytest.mark.filterwarnings("ignore::ResourceWarning")
@pytest.mark.parametrize("shape", [(3, 4, 5), (4, 3, 5, 6)])
@pytest.mark.parametrize("kind", WRITERS)
def test_one_layer_of_a_stack(kind, shape, tmp_path):
    values = np.arange(np.prod(shape), dtype="i4").reshape(shape)
    write, selector = WRITERS[kind]
    write(path := tmp_path / "stack", values)
    grid = open_grid(f"{path}{selector}", shape=shape, dtype="i4")
    block = np.s_[1:3, 2:5, 0:4][: len(shape) - 1]
    assert grid.shape == shape[1:]
    np.testing.assert_array_equal(grid.read(block), values[2][block])
    with pytest.raises(PespiceError, match=f"no layer 7; give 0 to {shape[0] - 1}"):
        open_grid(f"{path}{selector[:-1]}7", shape=shape, dtype="i4")


def test_a_layer_of_a_fits_cube_has_its_pixels_and_is_not_taken_for_an_hdu(tmp_path):
    cards = {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CTYPE3": "FREQ", "CDELT1": -0.01, "CDELT2": 0.01}
    fits.writeto(path := tmp_path / "cube", np.ones((1, 5, 4, 4)), fits.Header(cards))
    assert open_grid(f"{path}::3").metadata.pixel == (0.01, 0.01)
    with pytest.raises(PespiceError, match="cube::3 for that layer"):
        open_grid(f"{path}:3")


def smooth(shape, sigma):
    return np.exp(10 * gaussian_filter(np.random.default_rng(0).normal(size=shape), sigma, mode="wrap"))


@pytest.mark.parametrize(
    ("shape", "sigma", "size"),
    [
        ((5, 64, 64), 0, {"box": 25}),
        ((200, 32, 32), (0, 1, 1), {"box": 25}),
        ((32, 32, 32), (0, 1, 1), {"box": 25}),
        ((15, 48, 48), (0, 2, 2), {"cell": 1}),
        ((64, 64, 6), (1, 1, 0), {"box": 25}),
    ],
)
def test_a_stack_that_is_taken_for_a_cube_draws_a_warning(shape, sigma, size):
    with pytest.warns(PespiceWarning, match="stack of"):
        opened(smooth(shape, sigma), field="density", **size)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("shape", "sigma", "size"),
    [
        ((32, 32, 32), 0, {"box": 25}),
        ((32, 32, 32), 1, {"box": 25}),
        ((16, 64, 64), (1, 4, 4), {"box": 25}),
        ((32, 64, 64), (0.5, 1, 1), {"box": 25}),
        ((5, 64, 64), 0, {"cell": 1}),
        ((5, 64, 64), (0, 1, 1), {"box": (100, 25, 25)}),
    ],
)
def test_a_volume_draws_none(shape, sigma, size):
    opened(smooth(shape, sigma), field="density", **size)
