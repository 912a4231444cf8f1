"""Exports to SACC, read back by that package."""

import warnings

import numpy as np
import pytest
import sacc
from shear_cases import gaussian_shear

import pespice
from pespice.errors import PespiceError

OPTIONS = {"angular": True, "box": 4, "edges": [0.01, 0.02, 0.3, 0.6, 1.2], "k_edges": [300, 600, 1000], "jackknife": 3}


def spectrum(ell):
    return 1e-6 / (ell + 50)


def exported(tmp_path, source, statistic=None, **options):
    with warnings.catch_warnings(action="ignore"):  # The first bin is empty on purpose.
        result = pespice.measure(source, **OPTIONS | options)
    result.export(tmp_path / "out.fits", statistic, format="sacc")
    return result, sacc.Sacc.load_fits(str(tmp_path / "out.fits"))


@pytest.fixture(scope="module")
def maps():
    return gaussian_shear(1, 32, 4, lambda k: 1 / k)


def test_a_shear(tmp_path, maps):
    result, data = exported(tmp_path, maps[0], shear=(0, 1), cosebis=(0.5, 1.2))
    shear, tracers = result.shear, ("source_0", "source_0")
    theta, minus = data.get_theta_xi("galaxy_shear_xi_minus", *tracers)
    np.testing.assert_array_equal([theta, minus], [60 * shear.theta[1:], shear.xi_minus[1:]])
    ell, bb, places = data.get_ell_cl("galaxy_shear_cl_bb", *tracers, return_ind=True)
    np.testing.assert_array_equal([ell, bb], [shear.ell, shear.cl_bb])
    window = data.get_bandpower_windows(places)
    np.testing.assert_allclose(spectrum(window.values) @ window.weight, result.predict(spectrum), rtol=1e-12)
    np.testing.assert_array_equal(data.get_mean("galaxy_shear_cosebi_ee"), shear.cosebis_e)
    rows = np.r_[places, data.indices("galaxy_shear_xi_plus")]
    expected = np.delete(np.delete(shear.covariance_of("cl_bb", "xi_plus"), 2, 0), 2, 1)
    np.testing.assert_array_equal(data.covariance.dense[np.ix_(rows, rows)], expected)
    first = data.get_data_points("galaxy_shear_xi_plus")[0]["window"]
    assert (first.min, first.max) == (1.2, 18)


def test_a_shear_with_a_map(tmp_path, maps):
    result, data = exported(tmp_path, maps[0], "pk", shear=(0, 1), cross=maps[1], field="values")
    assert set(data.get_data_types()) == {"cl_e0", "cl_b0"}
    np.testing.assert_array_equal(data.get_ell_cl("cl_e0", "source_0", "field_0")[1], result.shear.cl_ge)


def test_a_density(tmp_path, maps):
    result, data = exported(tmp_path, np.exp(maps[1] / 10), field="density")
    np.testing.assert_array_equal(data.mean, np.r_[result.xi.xi[1:], result.pk.pk])
    assert set(data.get_data_types()) == {"galaxy_density_xi", "galaxy_density_cl"}
    np.testing.assert_allclose(data.covariance.dense[:3, :3], result.xi.covariance[1:, 1:], rtol=1e-9)
    np.testing.assert_allclose(data.covariance.dense[3:, 3:], result.pk.covariance, rtol=1e-9)
    with pytest.raises(PespiceError, match="no cosebis"):
        result.export(tmp_path / "other.fits", "cosebis", format="sacc")
    flat = pespice.measure(maps[1], field="values", box=4)
    with pytest.raises(PespiceError, match="not angular"):
        flat.export(tmp_path / "other.fits", format="sacc")
