"""E and B bands and COSEBIs against closed forms and against fields that are pure E or pure B."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from scipy import special
from shear_cases import gaussian_shear

import pespice
from pespice.errors import PespiceError
from pespice.results.file import Raw
from pespice.statistics.shear.cosebis import filters
from pespice.statistics.shear.estimates import ShearShells

CELLS, WIDTH = 96, 2.0
OPTIONS = {"shear": (0, 1), "cell": 1, "rmax": 40, "k_edges": [0.15, 0.25, 0.4, 0.7, 1.1]}


def power(k):
    return np.exp(-((WIDTH * k) ** 2) / 2)


def closed_forms(r):
    """The J₀, J₂ and J₄ transforms of `power`."""
    u = (r / WIDTH) ** 2 / 2
    return [
        u ** (n / 2) * special.gamma(n / 2 + 1) / special.gamma(n + 1) * special.hyp1f1(n / 2 + 1, n + 1, -u)
        / (2 * np.pi * WIDTH**2)
        for n in (0, 2, 4)
    ]  # fmt: skip


@pytest.fixture(scope="module")
def mask():
    x, y = np.indices((CELLS, CELLS))
    return (np.sin(x / 3 + y / 7) * np.sin(y / 4) < 0.6) & (x + y > 30)


@pytest.fixture(scope="module")
def field():
    shear, convergence = gaussian_shear(1, 2 * CELLS, 2 * CELLS, power)
    return shear[:, :CELLS, :CELLS], convergence[:CELLS, :CELLS]


@pytest.fixture(scope="module")
def result(field, mask):
    return pespice.measure(
        field[0],
        mask=mask,
        jackknife=4,
        cosebis=(4, 30),
        **OPTIONS | {"nbins": 3, "rmin": 4, "k_edges": [0.15, 0.4, 0.7, 1.1]},
    )


def with_correlations(result, real, imaginary, plus, **changes):
    """The result that the same footprint would give for these correlations."""
    r, rr = result._raw.whole["shear"].r, result._raw.whole["shear"].rr
    shells = ShearShells(r, rr, rr * real, rr * imaginary, 0 * rr, None if plus is None else rr * plus)
    with warnings.catch_warnings(action="ignore"):
        return replace(result, _raw=Raw({"shear": shells})).rebin(k_edges=OPTIONS["k_edges"], **changes)


@pytest.mark.parametrize("taper", ["cosine", "gaussian"])
@pytest.mark.parametrize(("e", "b", "eb"), [(1, 0, 0), (0, 1, 0), (0.7, 0.2, 0.3)])
def test_each_spectrum_is_its_own_windowed_input(result, e, b, eb, taper):
    j0, _, j4 = closed_forms(result._raw.whole["shear"].r)
    exact = with_correlations(result, (e - b) * j4, 2 * eb * j4, (e + b) * j0, taper=taper)
    shear, expected = exact.shear, exact.predict(power)
    np.testing.assert_allclose(
        [shear.cl_ee, shear.cl_bb, shear.cl_eb] / expected, np.outer([e, b, eb], [1] * 4), atol=1e-3
    )
    np.testing.assert_allclose(shear.window.sum(axis=1), 1, atol=3e-3)

    theta, step = np.geomspace(4, 30, 4001), np.log(30 / 4) / 4000
    integrand = filters(4, 30, 5, theta)[0] * theta**2 * closed_forms(theta)[0]
    modes = np.trapezoid(integrand, dx=step)
    np.testing.assert_allclose(
        [shear.cosebis_e, shear.cosebis_b], np.outer([e, b], modes), atol=0.04 * abs(modes).max()
    )


def test_the_spectrum_of_gamma_t_is_its_windowed_input(result):
    j2 = closed_forms(result._raw.whole["shear"].r)[1]
    exact = with_correlations(replace(result, config=result.config | {"cosebis": None}), j2, -j2 / 2, None)
    np.testing.assert_allclose([exact.shear.cl_ge, -2 * exact.shear.cl_gb] / exact.predict(power), 1, atol=1e-3)


@pytest.mark.parametrize("ends", [(1, 400), (2, 5), (0.5, 1000)])
def test_cosebis_filters_are_orthonormal_and_tell_e_from_b(ends):
    nodes, weights = np.polynomial.legendre.leggauss(400)
    theta = np.sqrt(ends[0] * ends[1]) * (ends[1] / ends[0]) ** (nodes / 2)
    step = weights / 2 * np.log(ends[1] / ends[0]) * theta
    plus, minus = filters(*ends, 20, theta)
    np.testing.assert_allclose((plus * step) @ plus.T / (ends[1] - ends[0]), np.eye(20), atol=1e-9)
    k = np.array([0.5, 3, 40])[:, None] / ends[1]
    of_plus, of_minus = (special.jv(n, k * theta) @ (t * theta * step).T for n, t in ((0, plus), (4, minus)))
    np.testing.assert_allclose(of_plus, of_minus, atol=1e-9 * ends[1] ** 2)


def test_a_lensed_field_has_e_and_its_convergence(field, mask, result):
    shear = result.shear
    assert (abs(shear.cl_ee - result.predict(power)) < 0.4 * shear.cl_ee).all()
    assert (abs(shear.cl_bb) < 0.1 * shear.cl_ee).all()
    crossed = pespice.measure(field[0], mask=mask, cross=field[1], field="values", **OPTIONS)
    assert (abs(crossed.shear.cl_ge / crossed.predict(power) - 1) < 0.5).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda g: g * [[[1]], [[-1]]], "pass flip_g2"),
        (lambda g: g * [[[-1]], [[1]]], "pass flip_g2"),
        (lambda g: np.array([-g[1], g[0]]), "B far exceeds E.*flip_g2"),
        (lambda g: g[::-1], "exchanged"),
    ],
)
def test_wrong_signs_draw_a_warning(field, mask, change, message):
    with pytest.warns(UserWarning, match=message):
        pespice.measure(change(field[0]), mask=mask, **OPTIONS)


def test_shape_noise_comes_off_and_is_recorded():
    random, count = np.random.default_rng(2), 60000
    table = dict(
        zip(
            ("x", "y", "e1", "e2"), (*random.uniform(0, 3, (2, count)), *random.normal(0, 0.3, (2, count))), strict=True
        )
    )
    options = {"shear": "e1,e2", "angular": True, "cell": 0.03, "k_edges": [800, 1800, 2700]}
    with warnings.catch_warnings(action="error"):
        taken, kept = (pespice.measure(table, shot_noise=noise, **options).shear for noise in (None, 0))
    noise = 0.3**2 * np.radians(3) ** 2 / count
    assert taken.shape_noise == pytest.approx(noise, rel=0.03)
    assert kept.shape_noise == 0
    np.testing.assert_allclose([kept.cl_ee - taken.cl_ee, kept.cl_bb - taken.cl_bb], noise, rtol=0.04)
    assert abs(np.array([taken.cl_ee, taken.cl_bb, taken.cl_eb])).max() < 0.15 * noise


def test_the_jackknife_gives_one_covariance(result):
    shear = result.shear
    both = shear.covariance_of("cl_bb", "xi_plus")
    np.testing.assert_allclose(np.sqrt(np.diag(both)), np.r_[shear.cl_bb_error, shear.xi_plus_error])
    np.testing.assert_array_equal(both[3:, 3:], result.xi.covariance)
    assert (np.diag(both) > 0).all()
    with pytest.raises(PespiceError, match="no gamma_t"):
        shear.covariance_of("gamma_t")


def test_it_is_saved_shown_and_drawn(result, tmp_path):
    result.save(tmp_path / "shear.h5")
    loaded = pespice.load(tmp_path / "shear.h5").rebin(nbins=3)
    np.testing.assert_array_equal(loaded.shear.joint_covariance, result.shear.joint_covariance)
    for table, column in (("shear", "xi_minus_error"), ("shear_cl", "cl_bb"), ("cosebis", "cosebis_e")):
        np.testing.assert_array_equal(loaded.table(table)[column], getattr(result.shear, column))
    axes = loaded.plot(panels="xi_minus,cl_bb", theory=power).axes[0]
    r, curve = next(line for line in axes.lines if line.get_label() == "theory").get_data()
    np.testing.assert_allclose(curve, closed_forms(r)[2], rtol=2e-3)
