"""Lognormal mocks: their power by a direct FFT, their files, and their sameness on any number of ranks."""

from pathlib import Path

import h5py
import numpy as np
import pytest
from support import script

from pespice.errors import PespiceError, PespiceWarning
from pespice.mock import lognormal_mock
from pespice.mock.recipe import PowerTable, Recipe
from pespice.mock.spectrum import gaussian_power
from pespice.runtime.parallel import world

pytestmark = pytest.mark.filterwarnings("error")

K = np.geomspace(1e-3, 1e2, 2000)


def spectrum(k, amplitude):
    return amplitude / (1 + (k / 0.3) ** 2)


TABLE = K, spectrum(K, 50)


def wavevectors(box, grid):
    axes = (2 * np.pi * np.fft.fftfreq(n, side / n) for side, n in zip(box, grid, strict=True))
    return np.array(np.meshgrid(*axes, indexing="ij"))


def band_means(values, k, edges):
    return np.histogram(k, edges, weights=values)[0] / np.histogram(k, edges)[0]


def assert_mean_is_one(ratios, precision):
    """The mean over mocks is one within four standard errors, and those are small enough to tell."""
    error = np.std(ratios, axis=0, ddof=1) / np.sqrt(len(ratios))
    assert np.all(error < precision)
    assert np.all(np.abs(np.mean(ratios, axis=0) - 1) < 4 * error)


@pytest.mark.parametrize(
    ("box", "grid", "amplitude"),
    [((96, 80, 64), (48, 40, 32), 100), ((70, 66, 90), (35, 44, 45), 100), ((400, 300), (200, 151), 25)],
)
def test_a_grid_has_the_tables_power(box, grid, amplitude):
    k = np.linalg.norm(wavevectors(box, grid), axis=0)
    ratios = []
    for seed in range(40):
        field = lognormal_mock((K, spectrum(K, amplitude)), box=box, grid=grid, seed=seed)
        power = np.abs(np.fft.fftn(field, norm="forward")) ** 2 * np.prod(box) / spectrum(k, amplitude)
        # The planes k_z = 0 and Nyquist are drawn differently from the rest.
        planes = [power[1:, ..., index].mean() for index in (0, grid[-1] // 2)]
        ratios.append([*band_means(power, k, [0.01, 0.3, 0.6, 1, 1.5, 3]), *planes])
    assert_mean_is_one(ratios, 0.02)


@pytest.mark.parametrize(
    ("box", "grid", "amplitude", "density"),
    [((160, 144, 128), (40, 36, 32), 150, 0.02), ((400, 300), (99, 75), 25, 1)],
)
@pytest.mark.slow
def test_a_catalogue_has_the_tables_power_and_poisson_noise(box, grid, amplitude, density):
    fine = 2 * np.array(grid)
    vectors = wavevectors(box, fine)
    k = np.linalg.norm(vectors, axis=0)
    window = np.prod([np.sinc(q * h / (2 * np.pi)) for q, h in zip(vectors, box / fine, strict=True)], axis=0)
    ratios, numbers = [], []
    for seed in range(64):
        points = lognormal_mock((K, spectrum(K, amplitude)), box=box, grid=grid, seed=seed, density=density)
        cells = np.ravel_multi_index((points / box * fine).astype(int).T, fine)
        counts = np.bincount(cells, minlength=fine.prod()).reshape(fine)
        power = (np.abs(np.fft.fftn(counts) / len(points)) ** 2 - 1 / len(points)) * np.prod(box)
        # Cells that nest in the mock's own alias coherently, which multiplies by their window's inverse.
        ratios.append(band_means(power * window**2 / spectrum(k, amplitude), k, [0.01, 0.2, 0.3, 0.39]))
        numbers.append(len(points))
    assert_mean_is_one(ratios, 0.02)
    deviates = (np.array(numbers) - density * np.prod(box)) / np.sqrt(density * np.prod(box))
    assert abs(deviates.mean()) < 4 / np.sqrt(len(deviates))
    assert 0.6 < deviates.std() < 1.4


def test_a_grid_is_lognormal_with_mean_one():
    field = lognormal_mock(TABLE, box=128, grid=64, seed=1)
    assert (field.shape, field.dtype) == ((64, 64, 64), np.float32)
    assert field.mean(dtype=np.float64) == pytest.approx(1, abs=1e-6)
    logs = np.log(field, dtype=np.float64)
    standard = (logs - logs.mean()) / logs.std()
    assert np.mean(standard**3) == pytest.approx(0, abs=0.03)
    assert np.mean(standard**4) == pytest.approx(3, abs=0.06)
    assert not np.array_equal(field, lognormal_mock(TABLE, box=128, grid=64, seed=2))


def test_no_power_gives_a_uniform_field():
    np.testing.assert_array_equal(lognormal_mock(([0, 99], [0, 0]), box=(5, 5), grid=6, seed=0), np.ones((6, 6)))


def test_the_table_is_interpolated_as_a_power_law_except_beside_zeros():
    table = PowerTable(np.array([0.0, 1, 4, 6, 8]), np.array([2.0, 16, 1, 0, 0]))
    np.testing.assert_allclose(table(np.array([0, 0.5, 2, 5, 7])), [2, 9, 4, 0.5, 0], rtol=1e-14)


def test_cutting_negative_gaussian_power_keeps_the_large_scales():
    recipe = Recipe.checked(64, 32, 0, None)
    table = PowerTable(K, 1.2e4 / (1 + (K / 0.3) ** 2) ** 1.5)
    octant = gaussian_power(world(), recipe, table)
    assert np.mean(octant == 0) > 0.1
    fold = np.minimum(np.arange(32), 32 - np.arange(32))
    moments = np.exp(np.fft.ifftn(octant[np.ix_(fold, fold, fold)]).real)
    expected = np.fft.fftn(moments / moments.mean()).real * 8
    k = np.linalg.norm(wavevectors(recipe.box, recipe.grid), axis=0)
    np.testing.assert_allclose(band_means(expected / table(k), k, np.linspace(0.05, np.pi / 4, 6)), 1, atol=0.02)


def test_power_that_no_lognormal_field_has_is_warned_of():
    ring = K, 400 * np.exp(-(((K - 0.3) / 0.05) ** 2))
    with pytest.warns(PespiceWarning, match="negative Gaussian power"):
        field = lognormal_mock(ring, box=128, grid=64, seed=1)
    assert np.all(field > 0)


@pytest.mark.parametrize("grid", [(6, 9), (6, 5, 8)])
@pytest.mark.parametrize("density", [None, 0.1, 1e-12])
def test_the_file_holds_the_mock_and_its_settings(tmp_path, grid, density):
    np.save(tmp_path / "pk.npy", np.transpose(TABLE))
    options = {"box": 60, "grid": grid, "seed": 7, "density": density}
    assert lognormal_mock(tmp_path / "pk.npy", output=tmp_path / "mock.h5", **options) is None
    with h5py.File(tmp_path / "mock.h5") as file:
        saved = file["density"][:] if density is None else np.column_stack([file[name][:] for name in file])
        assert list(file) == (["density"] if density is None else list("xyz"[: len(grid)]))
        assert list(file.attrs["box"]) == [60] * len(grid)
        assert (tuple(file.attrs["grid"]), file.attrs["seed"]) == (grid, 7)
        assert file.attrs.get("number_density") == density
    np.testing.assert_array_equal(saved, lognormal_mock(TABLE, **options))
    with pytest.raises(PespiceError, match="exists"):
        lognormal_mock(TABLE, output=tmp_path / "mock.h5", **options)
    lognormal_mock(TABLE, output=tmp_path / "mock.h5", overwrite=True, **options)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"box": 1e5}, "smaller box"),
        ({"box": 0.1}, "coarser grid"),
        ({"box": -1}, "positive sides"),
        ({"box": "wide"}, "finite numbers"),
        ({"box": (1, 2, 3, 4)}, "one, two or three"),
        ({"box": (9, 9), "grid": (8, 8, 8)}, "give as many"),
        ({"grid": 8.5}, "whole numbers of cells"),
        ({"grid": 1}, "whole numbers of cells"),
        ({"grid": 10**6}, "of memory on one node"),
        ({"seed": -1}, "the seed is -1"),
        ({"seed": 1.5}, "the seed is 1.5"),
        ({"seed": None}, "the seed is None"),
        ({"density": 0}, "positive number"),
        ({"density": np.nan}, "positive number"),
        ({"density": 1e20}, "write it to a file"),
        ({"density": 1e20, "output": "mock.h5"}, "smaller mock"),
        ({"output": "absent/mock.h5"}, "no folder"),
        ({"power": (K, -K)}, "finite P ≥ 0"),
        ({"power": (K[::-1], K)}, "sort the rows"),
        ({"power": (K, K[1:])}, "of one length"),
        ({"power": (K, 1e7 * np.exp(-(((K - 0.2) / 0.02) ** 2)))}, "below −1"),
        ({"power": "absent.txt"}, "absent.txt"),
    ],
)
def test_bad_input_is_refused(change, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(PespiceError, match=message):
        lognormal_mock(**{"power": TABLE, "box": 50, "grid": 8, "seed": 1, **change})
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("ranks", [2, 3])
def test_any_number_of_ranks_gives_the_bits_of_one(ranks, tmp_path):
    code = """
        import itertools, sys, warnings
        import h5py
        import numpy as np
        from pespice.runtime import parallel
        from pespice.mock import lognormal_mock

        warnings.simplefilter("ignore")
        comm = parallel.world()
        single = comm.Split(comm.rank)
        k = np.geomspace(1e-3, 1e2, 200)
        table = k, 1.2e4 / (1 + (k / 0.3) ** 2) ** 1.5  # Strong enough to need an offset.
        for grid, density in itertools.product([(16, 13, 20), (2, 5, 2), (17, 11)], [None, 0.2]):
            options = dict(box=2 * np.array(grid), grid=grid, seed=5, density=density)
            power = table if grid == (16, 13, 20) else (k, table[1] / 500)
            parallel.MESSAGE_BYTES = 2**26
            alone = lognormal_mock(power, comm=single, **options)
            parallel.MESSAGE_BYTES = 2048
            np.testing.assert_array_equal(lognormal_mock(power, **options), alone)
            lognormal_mock(power, output=sys.argv[1], overwrite=True, **options)
            with h5py.File(sys.argv[1]) as file:
                saved = np.column_stack([file[name][:] for name in file]) if density else file["density"][:]
            np.testing.assert_array_equal(saved, alone)
        print("agreed")
    """
    assert script(code, tmp_path / "mock.h5", ranks=ranks).stdout.count("agreed") == ranks


def test_a_failed_write_ends_every_rank_and_leaves_no_file(tmp_path):
    code = """
        import resource, sys
        from pespice.errors import PespiceError
        from pespice.mock import lognormal_mock
        from pespice.runtime.parallel import world

        world()
        resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))
        for density in None, 1:
            try:
                lognormal_mock(([0, 9], [0, 0]), box=32, grid=32, seed=1, density=density, output=sys.argv[1])
            except PespiceError as error:
                print(error)
    """
    ended = script(code, tmp_path / "mock.h5", ranks=2, timeout=60)
    assert ended.stdout.count("cannot write") == ended.stdout.count("File too large") == 4
    assert not ended.stderr
    assert not list(tmp_path.iterdir())


def test_the_released_mock_keeps_its_bits():
    k = np.geomspace(1e-3, 10, 30)
    points = lognormal_mock((k, 300 / (1 + k**2)), box=100, grid=16, seed=1, density=1e-3)
    with h5py.File(Path(__file__).parents[1] / "released/format-1-mock.hdf5") as file:
        np.testing.assert_array_equal(points, np.column_stack([file[name][:] for name in "xyz"]))


@pytest.mark.parametrize(
    ("grid", "los", "axis"),
    [((24, 20, 25), None, 2), ((24, 20, 25), "x", 0), ((24, 20, 25), "y", 1), ((99, 90), None, 1)],
)
def test_a_box_has_kaisers_power_along_its_axis(grid, los, axis):
    box = 4 * np.array(grid)
    vectors = wavevectors(box, grid)
    k = np.linalg.norm(vectors, axis=0)
    mu = abs(vectors[axis]) / np.maximum(k, 1e-9)
    amplitude = 20 if len(grid) == 3 else 3
    ratios = []
    for seed in range(12):
        options = {"box": box, "grid": grid, "seed": seed, "bias": 1.5, "growth_rate": 0.8, "los": los}
        field = lognormal_mock((K, spectrum(K, amplitude)), **options)
        power = np.abs(np.fft.fftn(field, norm="forward")) ** 2 * box.prod() / spectrum(k, amplitude)
        ratios.append(band_means((power / (1.5 + 0.8 * mu**2) ** 2)[k > 0], mu[k > 0], [0, 0.4, 0.8, 1.01]))
    assert_mean_is_one(ratios, 0.02)


def test_a_count_is_a_density():
    options = {"box": (50, 40), "grid": 8, "seed": 1}
    np.testing.assert_array_equal(*(lognormal_mock(TABLE, **options, **n) for n in ({"count": 500}, {"density": 0.25})))
