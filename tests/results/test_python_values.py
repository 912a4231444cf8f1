"""What `measure` takes for its lengths and weights, `rebin`, `invert` and `values` take too."""

import astropy.units as u
import numpy as np
import pytest

import pespice

BOX = {"box": 100, "grid": 16, "periodic": True}
POINTS, MARKS = np.random.default_rng(0).random((600, 3)) * 100, np.random.default_rng(1).normal(size=600)


def test_rebin_and_invert_take_quantities():
    r = np.geomspace(1, 100, 30)
    table, scales = (r * u.Mpc, r**-1.8), {"rmax": 8e4 * u.kpc, "k_edges": [1e-4, 2e-4, 4e-4] / u.kpc}
    plain = pespice.invert(table, rmax=80, k_edges=[0.1, 0.2, 0.4])
    np.testing.assert_allclose(pespice.invert(table, **scales).pk.pk, plain.pk.pk)
    np.testing.assert_allclose(pespice.invert(table).rebin(**scales).pk.pk, plain.pk.pk)
    with pytest.raises(pespice.PespiceError, match="unit is not known"):
        pespice.invert((r, r**-1.8), **scales)


def test_values_may_be_an_array():
    table = {"pos": POINTS, "mark": MARKS}
    by_name = pespice.measure(table, values="mark", where="mark > -1", **BOX)
    np.testing.assert_allclose(pespice.measure(table, values=MARKS, where="mark > -1", **BOX).xi.xi, by_name.xi.xi)
    by_name = pespice.measure(table, values="mark", cross=dict(table), cross_values="2 * mark", **BOX)
    crossed = pespice.measure(POINTS, values=MARKS, cross=POINTS.copy(), cross_values=2 * MARKS, **BOX)
    np.testing.assert_allclose(crossed.xi.xi, by_name.xi.xi)
    with pytest.raises(pespice.PespiceError, match="give cross_values="):
        pespice.measure(POINTS, values=MARKS, cross=POINTS[:300], **BOX)
