"""Shear mocks, measured as a user would."""

import numpy as np
import pytest

import pespice
from pespice.errors import PespiceError

ELL = np.geomspace(10, 1e5, 50)
POWER = ELL, 1e-5 / ELL
MOCK = {"shear": True, "angular": True, "box": 4, "grid": 128, "seed": 1}
MEASURE = {"shear": "g1,g2", "angular": True, "k_edges": [1000, 1800, 2600], "rmax": 1}


def test_maps_are_pure_e_with_the_power_of_the_table(tmp_path):
    pespice.lognormal_mock(POWER, output=(path := tmp_path / "maps.h5"), **MOCK)
    result = pespice.measure(path, periodic=True, **MEASURE)
    np.testing.assert_allclose(result.shear.cl_ee, result.predict(POWER), rtol=0.12)
    assert (abs(result.shear.cl_bb) < 2e-3 * result.shear.cl_ee).all()
    with_kappa = pespice.measure(path, periodic=True, cross=f"{path}:kappa", field="values", **MEASURE)
    np.testing.assert_allclose(with_kappa.shear.cl_ge, result.shear.cl_ee, rtol=0.02)


def test_galaxies_have_the_power_of_the_maps_and_their_noise(tmp_path):
    of_maps = pespice.measure(pespice.lognormal_mock(POWER, **MOCK), box=4, **MEASURE | {"shear": (0, 1)}).shear
    pespice.lognormal_mock(POWER, count=2e5, shape_noise=0.1, output=tmp_path / "galaxies.h5", **MOCK)
    shear = pespice.measure(tmp_path / "galaxies.h5", cell=0.021, **MEASURE).shear
    np.testing.assert_allclose(shear.cl_ee, of_maps.cl_ee, rtol=0.04)
    variance = 0.1**2 + pespice.lognormal_mock(POWER, count=1e4, **MOCK)[:, 2:4].var()
    assert shear.shape_noise == pytest.approx(variance * np.radians(4) ** 2 / 2e5, rel=0.03)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"box": (4, 4, 4)}, "2D"), ({"bias": 2}, "bias"), ({"shear": False}, "needs shear"), ({"box": 0.1}, "extend")],
)
def test_refusals(options, message):
    with pytest.raises(PespiceError, match=message):
        pespice.lognormal_mock(POWER, **MOCK | options)
