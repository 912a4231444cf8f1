"""The bispectrum against the closed form of quadratic fields."""

from dataclasses import replace

import numpy as np
import pytest
import quadratic_fields as fields
from scipy import stats
from three_point_cases import Lags

import pespice
from pespice.results.file import Raw

pytestmark = pytest.mark.filterwarnings("ignore::pespice.PespiceWarning")

OPTIONS = {"field": "values", "mean_density": 0, "rmax": 9, "nbins": 5, "spacing": "linear", "k_edges": [0.5, 1.0]}


def test_the_mean_under_a_harsh_mask_is_the_windowed_truth(tmp_path):
    """The mask is a sponge. Each g comes with −g, which cancels the noise of the terms in g³."""
    rng, runs = np.random.default_rng(0), []
    mask = fields.gaussian(32, rng) > 0
    for g in (fields.gaussian(32, rng) for _ in range(16)):
        for sign in (1, -1):
            rr = {"rr" if runs else "save_rr": tmp_path / "rr.h5"}
            runs += [pespice.measure(fields.quadratic(sign * g), box=32, mask=mask, three_point=1, **rr, **OPTIONS)]
    truth = fields.windowed(runs[0].bispectrum).ravel()
    corrected, pseudo = (
        np.reshape([getattr(run.bispectrum, name) for run in runs], (16, 2, 2)).mean(axis=1) for name in ("b", "pseudo")
    )
    assert (abs(corrected.mean(axis=0) - truth) < 3 * stats.sem(corrected)).all()
    assert stats.sem(corrected)[0] < 0.08 * truth[0]
    assert not (abs(pseudo.mean(axis=0) - truth) < 3 * stats.sem(pseudo)).all()


@pytest.fixture(scope="module")
def noiseless():
    """A result whose sums are those of the closed-form ζ, which is 2ε (ξ₁ξ₂ + ξ₂ξ₃ + ξ₃ξ₁) + 8ε³ ξ₁ξ₂ξ₃."""
    edges, field = np.linspace(0, 15, 11), fields.quadratic(fields.gaussian(30, np.random.default_rng(0)))
    result = pespice.measure(field, field="values", box=30, periodic=True, edges=edges, three_point=4)
    lags = Lags(np.ones(3), edges[:6], 5, True)
    one = np.exp(-np.sum(lags.steps**2, axis=1) / (2 * fields.WIDTH**2))
    sides = np.outer(one, one)
    across = sides * np.exp(lags.steps @ lags.steps.T / fields.WIDTH**2)
    zeta = 2 * fields.EPSILON * (sides + across * np.add.outer(one, one)) + 8 * fields.EPSILON**3 * sides * across
    nnn = np.pad(30**3 * lags.binned(zeta), ((0, 0), (0, 5), (0, 5)))
    sums = result._raw.whole | {"three_point": replace(result._raw.whole["three_point"], nnn=nnn)}
    return replace(result, _raw=Raw(sums)).rebin(k_edges=np.linspace(0.44, 1.04, 7))


def test_the_double_transform_and_its_window(noiseless):
    held = noiseless.bispectrum
    scale = fields.multipoles(held.k, held.ells)[0]
    assert abs((held.b - fields.windowed(held)) / scale).max() < 0.01
    assert abs((held.b - fields.multipoles(held.k, held.ells)) / scale).max() < 0.02


def test_any_triangle(noiseless):
    sides = np.array([[0.6, 0.6, 0.6], [0.9, 0.6, 0.7], [0.5, 1.0, 1.2], [0.45, 1.25, 0.8]]).T
    b, q, error = noiseless.bispectrum.triangle(*sides)
    np.testing.assert_allclose(b, fields.bispectrum(*sides), rtol=0.08)
    p1, p2, p3 = np.interp(sides, noiseless.pk.k, noiseless.pk.pk)
    np.testing.assert_allclose(q[:2], (b / (p1 * p2 + p2 * p3 + p3 * p1))[:2], rtol=0.01)
    assert np.isnan(q[2:]).all()  # Their longest sides lie beyond the bands of P(k).
    assert error is None
    assert noiseless.bispectrum.triangle(0.7, 0.9, 0.6).b == pytest.approx(b[1])
    with pytest.raises(pespice.PespiceError, match="no triangle"):
        noiseless.bispectrum.triangle(0.6, 0.6, 1.3)
    with pytest.raises(pespice.PespiceError, match="within the bands"):
        noiseless.bispectrum.triangle(0.1, 0.6, 0.6)


def test_the_window_of_cells_is_divided_out(noiseless):
    smooth, sharp = noiseless.bispectrum, noiseless.rebin(pixel_window=True).bispectrum
    k = smooth.k[1]
    for third in (k, 1.8 * k):
        window = np.exp(-(2 * k**2 + third**2) / 24)
        assert sharp.triangle(k, k, third).b * window == pytest.approx(smooth.triangle(k, k, third).b, rel=0.003)


def test_gaussian_fields_give_zero():
    rng = np.random.default_rng(1)
    options = OPTIONS | {"box": 24, "mask": fields.harsh_mask(24), "three_point": 0}
    runs = [pespice.measure(fields.gaussian(24, rng), **options).bispectrum for _ in range(12)]
    values = [run.b.item() for run in runs]
    assert abs(np.mean(values)) < 3 * stats.sem(values) < 0.5 * fields.windowed(runs[0]).item()
