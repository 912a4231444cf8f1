"""Real inputs against results from other codes. These need PESPICE_TEST_DATA."""

import gaussian_fields as fields
import h5py
import numpy as np
import pytest
from astropy.io import fits
from numpy.testing import assert_allclose
from support import cli

import pespice


def commas(values):
    return ",".join(map(str, values))


def binned(path):
    table = np.loadtxt(path)
    return np.append(table[:, 0], table[-1, 1]), table[:, 2]


@pytest.fixture(scope="module")
def mr19(data, tmp_path_factory):
    """Measures the box on two ranks, in the references' bins and bands."""
    edges, k_edges = (binned(data / "mr19-box" / name)[0] for name in ("xi_pair_counts.txt", "pk_direct.txt"))

    def measure(*options):
        output = tmp_path_factory.mktemp("mr19") / "result.h5"
        bins = "--edges", commas([*edges, 120]), "--k-edges", commas(k_edges)
        cli("measure", data / "mr19-box/galaxies.h5", "--box", 420, *bins, *options, "-o", output, ranks=2)
        return pespice.load(output)

    return measure


@pytest.fixture(scope="module")
def xi(data):
    return binned(data / "mr19-box/xi_pair_counts.txt")[1]


@pytest.fixture(scope="module")
def pk(data):
    return binned(data / "mr19-box/pk_direct.txt")[1]


def test_periodic_box(mr19, xi, pk):
    result = mr19("--grid", 384, "--periodic")
    assert_allclose(result.xi.xi[8:-1], xi[8:], rtol=0.02)
    assert_allclose(result.pk.pk, pk, rtol=0.01)


def test_pair_counts_joined_to_the_grid(mr19, xi):
    result = mr19("--grid", 384, "--periodic", "--pairs-below", 8)
    assert result.xi.method.tolist() == ["pairs"] * 8 + ["grid"] * 9
    assert_allclose(result.xi.xi[:8], xi[:8], rtol=1e-4)
    assert_allclose(result.xi.xi[8:-1], xi[8:], rtol=0.02)


def test_counts_and_a_coarse_grid_reach_beyond_nyquist(mr19, pk):
    assert_allclose(mr19("--grid", 105, "--periodic", "--pairs-below", 20).pk.pk, pk, rtol=0.015)


def test_eight_sub_cubes(mr19, xi, pk):
    result = mr19("--grid", 160, "--subvolumes", 2)
    assert_allclose(result.xi.xi[9:13], xi[9:13], rtol=0.04)
    assert_allclose(result.pk.pk[1:], pk[1:], rtol=0.015)


def test_eight_slices(data, pk):
    with h5py.File(data / "mr19-box/galaxies.h5") as file:
        points = np.column_stack([file[name] for name in "xyz"])
    options = {"box": [420, 420, 52.5], "grid": [384, 384, 48], "rmax": 120, "mean_density": len(points) / 420**3}
    options["k_edges"] = binned(data / "mr19-box/pk_direct.txt")[0]
    spectra = [
        pespice.measure(points[points[:, 2] // 52.5 == i], origin=[0, 0, 52.5 * i], **options).pk for i in range(8)
    ]
    assert_allclose(np.mean([spectrum.pk for spectrum in spectra], axis=0), pk, rtol=0.03)
    assert np.mean([spectrum.pseudo[0] for spectrum in spectra]) < 0.95 * pk[0]


def test_lensing_map_under_its_mask(data):
    path, edges = data / "lensing-map/unmasked.fit", np.geomspace(1500, 10000, 6)
    mask, rng = fits.getdata(data / "lensing-map/mask.fit"), np.random.default_rng(0)
    spectra = [
        pespice.measure(path, field="values", angular=True, mask=np.roll(mask, shift, (0, 1)), k_edges=edges).pk.pk
        for shift in rng.integers(0, 512, (12, 2))
    ]
    direct = fields.direct_power(fits.getdata(path).astype(float), np.radians(3.4641016) / 512, edges + 0.5)
    assert_allclose(np.mean(spectra, axis=0), direct, rtol=0.03)


def test_survey(data, tmp_path):
    folder = data / "sdss-mock"
    edges, xi = binned(folder / "xi_landy_szalay.txt")
    survey = folder / "galaxies.fits", "--randoms", folder / "randoms.fits", "--sky", "--omega-m", 0.25
    run = cli("measure", *survey, "--cell", 1, "--edges", commas(edges), "-o", tmp_path / "grid.h5", ranks=2)
    assert not run.stderr
    assert_allclose(pespice.load(tmp_path / "grid.h5").xi.xi, xi, rtol=0.02)
    cli("measure", *survey, "--cell", 4, "--edges", "8,12,16,60", "--pairs-below", 16, "-o", tmp_path / "pairs.h5")
    assert_allclose(pespice.load(tmp_path / "pairs.h5").xi.xi[:2], xi[:2], rtol=1e-3)


@pytest.mark.parametrize(
    "name", ["snapshot_001", "ic1", "ic1.1", "dummy_glass_big_endian.dat", "dummy_glass_little_endian.dat"]
)
def test_gadget_files(data, name):
    result = pespice.measure(data / "gadget" / name, grid=32, periodic=True)
    assert result.settings["objects"] == (4096 if "glass" in name else 32**3)
    assert np.isfinite(result.xi.xi).all()
