"""Mocks in a footprint: their selection, their distortions about the observer, and their files."""

import itertools

import h5py
import numpy as np
import pytest
from scipy import special
from scipy.spatial import KDTree
from support import script

import pespice
from pespice.cli.arguments import parse_command
from pespice.mock import lognormal_mock, radial
from pespice.mock.field import gaussian_modes
from pespice.mock.kaiser import kaiser_amplitude
from pespice.mock.recipe import PowerTable, Recipe
from pespice.mock.selection import Selection
from pespice.runtime.parallel import world

pytestmark = pytest.mark.filterwarnings("error")

K = np.geomspace(1e-4, 10, 300)
TABLE, NO_POWER = (K, 3e4 * (K / 0.02) / (1 + (K / 0.02) ** 2) ** 1.3), (K, 0 * K)
SKY = {"sky": True, "omega_m": 0.3}


def sky_randoms(count, seed=0):
    """A patch across RA = 0 with a round hole, a peaked n(z), and a northern part that is half as dense and shallow."""
    rng = np.random.default_rng(seed)
    ra, dec = rng.uniform(-20, 20, count), np.degrees(np.arcsin(rng.uniform(0, 0.6, count)))
    z = 0.05 + 0.1 * rng.beta(2, 3, count)
    kept = (np.hypot(ra, dec - 12) > 5) & ((dec < 25) | ((z < 0.1) & (rng.random(count) < 0.5)))
    return np.column_stack([ra % 360, dec, z])[kept]


def box_randoms(count, seed=0):
    points = np.random.default_rng(seed).uniform([-50, 100, 0], [150, 250, 100], (count, 3))
    return points[np.linalg.norm(points - [50, 170, 50], axis=1) > 35]


@pytest.mark.parametrize(("make", "options"), [(sky_randoms, SKY), (box_randoms, {})], ids=["sky", "box"])
def test_the_selection_is_followed_but_not_its_noise(make, options):
    randoms, truth = make(40_000), make(200_000, 1)
    mock = lognormal_mock(NO_POWER, randoms=randoms, count=len(truth), cell=20, seed=1, **options)
    assert abs(len(mock) - len(truth)) < 4 * len(truth) ** 0.5
    assert KDTree(randoms).query(mock[::50])[0].min() > 1e-4
    if options:
        for points in (randoms, truth, mock):
            points[:, 0] = (points[:, 0] + 180) % 360
    in_hole = (
        np.hypot(*(mock[:, :2] - [180, 12]).T) < 4 if options else np.linalg.norm(mock - [50, 170, 50], axis=1) < 27
    )
    unmasked = 0.035 if options else 0.029  # The share that the hole's core would hold at the density around it.
    assert in_hole.mean() < 0.04 * unmasked
    edges = np.linspace(truth.min(axis=0), truth.max(axis=0), 9).T
    found, expected, given = (np.histogramdd(points, edges)[0] / len(points) for points in (mock, truth, randoms))
    full = expected > 0.5 / expected.size

    def excess(shares, count):
        """The variance about the truth beyond that of the two samples, in units of the randoms' own."""
        return (np.mean((shares - expected)[full] ** 2 / expected[full]) - 1 / count - 1 / len(truth)) * len(randoms)

    assert excess(given, np.inf) > 0.75
    assert excess(found, len(mock)) < 0.3


@pytest.mark.parametrize("on_sky", [True, False])
def test_the_bound_of_a_cell_holds_everywhere_in_it(on_sky):
    rng = np.random.default_rng(0)
    randoms = rng.normal(0, 30, (5000, 3)) if on_sky else box_randoms(5000)
    selection, cell = Selection.fitted(randoms, np.ones(len(randoms)), "", on_sky=on_sky), np.array([3.0, 20, 9])
    centres = rng.uniform(selection.low - 20, selection.high + 20, (100_000, 3))
    density = selection(centres + rng.uniform(-0.5, 0.5, centres.shape) * cell)
    assert np.all(density <= selection.bound(centres, cell) * (1 + 1e-12))
    assert density.mean() * np.prod(selection.high - selection.low + 40) == pytest.approx(1, abs=0.05)


def test_density_weights_and_a_condition():
    x, y, z = np.random.default_rng(0).uniform(0, 100, (3, 20_000))
    options = {"randoms": {"x": x, "y": y, "z": z, "w": 1 + 2 * (x > 50)}, "seed": 1, "cell": 20}
    assert len(lognormal_mock(NO_POWER, density=0.05, **options)) == pytest.approx(50_000, rel=0.02)
    mock = lognormal_mock(NO_POWER, count=20_000, random_weight="w", random_where="z < 40", **options)
    assert np.mean(mock[:, 0] > 50) == pytest.approx(0.75, abs=0.02)
    assert 39 < mock[:, 2].max() < 40


def lattice(recipe):
    """The table, the amplitude, k̂ and |k|."""
    table = PowerTable.checked(TABLE, recipe)
    axes = [2 * np.pi * np.fft.fftfreq(n, side) for n, side in zip(recipe.grid, recipe.cell, strict=True)]
    vectors = np.array(np.meshgrid(*axes, indexing="ij"))
    k = np.linalg.norm(vectors, axis=0)
    return table, kaiser_amplitude(recipe, table), vectors / np.maximum(k, 1e-9), k


@pytest.mark.parametrize(("grid", "shape"), [((17, 19, 15), (17, 19, 15)), ((16, 18, 20), (9, 13, 11))])
def test_each_cell_has_the_plane_parallel_field_of_its_own_direction(grid, shape):
    recipe, origin = Recipe((300.0, 280, 320), grid, 3, 1.0, 1.5, 0.8), np.array([-100.0, 30, -200])
    _, amplitude, directions, k = lattice(recipe)
    field = np.array(radial.radial_field(world(), recipe, amplitude, origin, shape))
    half = np.stack([gaussian_modes(recipe, i, np.ones(recipe.octant[:2])) for i in range(recipe.octant[2])], axis=-1)
    noise, (a, b, c) = np.fft.fftn(np.fft.irfftn(half, grid, (0, 1, 2))), amplitude(k)
    offsets, variances = [], []
    for cell in np.random.default_rng(0).integers(shape, size=(20, 3)):
        place = origin + (cell + 0.5) * recipe.cell
        mu = np.tensordot(place / np.linalg.norm(place), directions, 1)
        gaussian = np.fft.ifftn(noise * (a + b * mu**2 + c * mu**4), norm="forward").real[tuple(cell)]
        offsets.append(gaussian - np.log(field[tuple(cell)]))
        variances.append(np.mean((a + b * mu**2 + c * mu**4) ** 2))
    assert np.ptp(offsets) < 1e-5
    np.testing.assert_allclose(offsets, np.divide(variances, 2), atol=0.002)


@pytest.mark.parametrize("sight", [(0, 1, 0), (2 / 3, -1 / 3, 2 / 3)])
def test_the_expected_multipoles_are_kaisers_for_any_line_of_sight(sight):
    """A Gaussian field of correlation ξ_G has an exponential with 1 + ξ = exp(ξ_G). Its cells damp that power."""
    recipe = Recipe((480.0, 450, 520), (48, 45, 50), 0, 1.0, 1.2, 0.8)
    table, amplitude, directions, k = lattice(recipe)
    mu, (a, b, c) = np.tensordot(sight, directions, 1), amplitude(k)
    power = np.fft.fftn(np.exp(np.fft.ifftn((a + b * mu**2 + c * mu**4) ** 2))).real * recipe.cell.prod()
    power *= np.sinc((directions * k).T * recipe.cell / (2 * np.pi)).prod(axis=-1).T ** 2
    kaiser = table(k) * (1.2 + 0.8 * mu**2) ** 2
    for low, high in itertools.pairwise([0.01, 0.05, 0.1, 0.15]):
        band = (k > low) & (k < high)
        for ell in (0, 2, 4):
            excess = (2 * ell + 1) * ((power - kaiser) * special.eval_legendre(ell, mu))[band].sum()
            assert abs(excess) < 0.01 * kaiser[band].sum()


def test_power_that_no_lognormal_field_has_is_warned_of():
    ring = K, 3e5 * np.exp(-(((K - 0.05) / 0.01) ** 2))
    with pytest.warns(pespice.PespiceWarning, match="expected monopole is off"):
        lognormal_mock(ring, randoms=box_randoms(500), count=100, growth_rate=0.5, box=600, grid=32, seed=1)


@pytest.mark.parametrize("los", [None, "x"])
def test_pairs_in_the_catalogue_are_squashed_along_the_line_of_sight(los):
    """Around the observer no axis is special, so only the right line of sight shows a quadrupole."""
    randoms = np.random.default_rng(0).uniform(-250, 250, (20_000, 3))
    options = {"randoms": randoms, "count": 20_000, "cell": 12, "box": 600, "seed": 1}
    mock = lognormal_mock(TABLE, growth_rate=2, los=los, **options)
    one, two = mock[KDTree(mock).query_pairs(30, output_type="ndarray").T]
    apart = (one - two) / np.linalg.norm(one - two, axis=1)[:, None]
    mu = (apart * (one + two)).sum(axis=1) / np.linalg.norm(one + two, axis=1)
    about_origin, along_x = (special.eval_legendre(2, cosine).mean() for cosine in (mu, apart[:, 0]))
    squashed, other = (along_x, about_origin) if los else (about_origin, along_x)
    assert squashed < -0.015
    assert abs(other) < abs(squashed) / 3


def test_the_command_writes_a_file_that_measure_reads_unasked(tmp_path, monkeypatch):
    from astropy.table import Table

    monkeypatch.chdir(tmp_path)
    np.savetxt("pk.txt", np.transpose(TABLE))
    randoms = sky_randoms(30_000)
    in_radians = randoms * [np.pi / 180, np.pi / 180, 1]
    Table(in_radians, names=["RA", "DEC", "Z"], units=["rad", "rad", None]).write("randoms.fits")
    words = "mock pk.txt --randoms randoms.fits --sky --omega-m 0.3 --count 2e3 --bias 1.5 --growth-rate 0.7 --cell 15"
    parse_command([*words.split(), "--seed", "4", "-o", "mock.h5"])()
    expected = lognormal_mock(TABLE, randoms=randoms, count=2e3, bias=1.5, growth_rate=0.7, cell=15, seed=4, **SKY)
    with h5py.File("mock.h5") as file:
        np.testing.assert_allclose(np.column_stack([file[name][:] for name in ("ra", "dec", "z")]), expected)
        said = [file.attrs[name] for name in ("coordinates", "omega_m", "length_unit", "los")]
        assert (said, file["ra"].attrs["unit"]) == (["sky", 0.3, "Mpc/h", "radial"], "deg")
        assert min(file.attrs["field_box"]) > 2 * np.pi / 0.03 + 150
    result = pespice.measure("mock.h5", randoms=randoms, cell=12, rmax=60, **SKY)
    assert result.xi.xi[0] > 0.02


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"count": None}, "is a catalogue"),
        ({"density": 1}, "do not go together"),
        ({"cell": 5, "grid": 8}, "do not go together"),
        ({"sky": True}, "needs omega_m"),
        ({"randoms": None}, "or else a footprint"),
        ({"randoms": None, "box": (9, 9), "grid": 4, "los": "z"}, "no axis z"),
        ({"box": 120}, "more than the box"),
        ({"box": (900, 900)}, "is 3D"),
        ({"growth_rate": -1}, "takes a number from 0"),
        ({"bias": 0}, "takes a number above 0"),
        ({"randoms": box_randoms(50)}, "too few"),
        ({"randoms": box_randoms(500) * [1, 1, 0]}, "on a surface"),
        ({"randoms": box_randoms(500) * [1, 1, np.nan]}, "row 1.* not finite"),
        ({"randoms": box_randoms(500), **SKY}, "is no declination"),
        ({"randoms": box_randoms(20).repeat(50, axis=0)}, "crowd into a tiny part"),
        ({"random_weight": "1", "random_columns": "1,2,3"}, "negative weight"),
    ],
)
def test_bad_input_is_refused(change, message):
    options = {"randoms": box_randoms(500), "count": 100, "seed": 1} | change
    with pytest.raises(pespice.PespiceError, match=message):
        lognormal_mock(TABLE, **options)


@pytest.mark.slow
def test_any_number_of_ranks_gives_the_bits_of_one(tmp_path):
    code = """
        import sys, h5py, numpy as np
        from pespice import lognormal_mock
        from pespice.runtime import parallel

        world = parallel.world()
        k = np.geomspace(1e-4, 10, 50)
        table, rows = (k, 3e3 / (1 + (k / 0.1) ** 2)), np.random.default_rng(0).random((2000, 3))
        single, pair = world.Split(world.rank), world.Split(world.rank // 2)
        for options in (
            dict(randoms=rows * [40, 30, 0.1], sky=True, omega_m=0.3, grid=(16, 9, 12)),
            dict(randoms=rows * 200, grid=(2, 8, 2)),
            dict(randoms=rows * 200, cell=30, los="y"),
            dict(box=200, grid=9, los="x"),
        ):
            options |= dict(count=900, growth_rate=0.7, bias=1.5, seed=2)
            parallel.MESSAGE_BYTES = 2**26
            alone = lognormal_mock(table, comm=single, **options)
            assert len(alone) > 300
            parallel.MESSAGE_BYTES = 1024
            np.testing.assert_array_equal(lognormal_mock(table, comm=pair, **options), alone)
            lognormal_mock(table, output=sys.argv[1], overwrite=True, **options)
            with h5py.File(sys.argv[1]) as file:
                names = ("ra", "dec", "z") if "sky" in options else "xyz"
                np.testing.assert_array_equal(np.column_stack([file[name][:] for name in names]), alone)
    """
    script(code, tmp_path / "mock.h5", ranks=3)
