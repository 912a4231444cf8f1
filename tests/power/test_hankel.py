"""Ogata's quadrature against closed forms and two other methods."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import fft, special
from scipy.interpolate import CubicSpline

import pespice
from pespice.power import ogata
from pespice.power.spline import Spline

pytestmark = pytest.mark.filterwarnings("error")

K = np.geomspace(0.01, 4, 9)
PAIRS = {
    "3D Gaussian": (3, lambda r: np.exp(-(r**2) / 2), lambda k: (2 * np.pi) ** 1.5 * np.exp(-(k**2) / 2)),
    "3D exponential": (3, lambda r: np.exp(-r), lambda k: 8 * np.pi / (1 + k**2) ** 2),
    "3D Yukawa": (3, lambda r: np.exp(-r) / r, lambda k: 4 * np.pi / (1 + k**2)),
    "2D Gaussian": (2, lambda r: np.exp(-(r**2) / 2), lambda k: 2 * np.pi * np.exp(-(k**2) / 2)),
    "2D exponential": (2, lambda r: np.exp(-r), lambda k: 2 * np.pi / (1 + k**2) ** 1.5),
    "2D Yukawa": (2, lambda r: np.exp(-r) / r, lambda k: 2 * np.pi / np.sqrt(1 + k**2)),
    "3D power law": (3, lambda r: r**-2.0, lambda k: 2 * np.pi**2 / k),
}


@pytest.mark.parametrize("name", PAIRS)
def test_closed_forms_in_both_directions(name):
    dim, xi, pk = PAIRS[name]
    assert_allclose(pespice.xi_to_pk(xi, K, dim=dim), pk(K), rtol=1e-8)
    assert_allclose(pespice.pk_to_xi(pk, K, dim=dim), xi(K), rtol=1e-8)


@pytest.mark.parametrize("ell", [2, 4, 8])
@pytest.mark.parametrize("dim", [2, 3])
def test_higher_orders(dim, ell):
    k = np.linspace(0.5, 4, 8)

    def shape(x):
        return x**ell * np.exp(-(x**2) / 2)

    factor = (-1) ** (ell // 2) * (2 * np.pi) ** (dim / 2)
    assert_allclose(pespice.xi_to_pk(shape, k, dim=dim, ell=ell), factor * shape(k), rtol=1e-8)
    assert_allclose(pespice.pk_to_xi(shape, k, dim=dim, ell=ell), shape(k) / factor, rtol=1e-8)


SMALL = np.array([0, 1e-14, 1e-9, 1e-6, 1e-4, 3e-4, 1e-2])


@pytest.mark.parametrize("name", PAIRS)
def test_closed_forms_down_to_zero(name):
    """Where the transform is infinite at zero, that point is refused."""
    dim, xi, pk = PAIRS[name]
    for transform, given_, expected in ((pespice.xi_to_pk, xi, pk), (pespice.pk_to_xi, pk, xi)):
        with np.errstate(divide="ignore"):
            at = SMALL[np.isfinite(expected(SMALL))]
        assert_allclose(transform(given_, at, dim=dim), expected(at), rtol=1e-8)
        if at[0] > 0:
            with pytest.raises(pespice.PespiceError, match="diverges at zero"):
                transform(given_, 0.0, dim=dim)


@pytest.mark.parametrize("ell", [2, 4, 8])
@pytest.mark.parametrize("dim", [2, 3])
def test_higher_orders_of_a_slowly_falling_function_down_to_zero(dim, ell):
    """∫ r^ν exp(−r) J_ν(kr) r dr = 2 (2k)^ν Γ(ν + 3/2) / √π (1 + k²)^(ν + 3/2)."""
    nu = ell + dim / 2 - 1
    factor = (-1) ** (ell // 2) * (2 * np.pi) ** (dim / 2) * 2 ** (nu + 1) * special.gamma(nu + 1.5) / np.sqrt(np.pi)

    def xi(r):
        return r**ell * np.exp(-r)

    def pk(k):
        return factor * (k / (1 + k**2)) ** ell / (1 + k**2) ** (nu + 1.5 - ell)

    assert_allclose(pespice.xi_to_pk(xi, SMALL, dim=dim, ell=ell), pk(SMALL), rtol=1e-8)
    assert_allclose(pespice.pk_to_xi(pk, SMALL, dim=dim, ell=ell), xi(SMALL), rtol=1e-8)


def test_zero_with_a_cutoff_a_strong_cusp_a_fixed_rule_and_two_scales():
    assert_allclose(pespice.xi_to_pk(np.ones_like, [0, 1e-8], cutoff=3), 36 * np.pi, rtol=1e-8)
    assert_allclose(pespice.xi_to_pk(lambda r: r**-2.9 * np.exp(-r), 0), 4 * np.pi * special.gamma(0.1), rtol=1e-8)
    assert_allclose(pespice.hankel_transform(lambda r: np.exp(-r), 0, nu=0, h=1 / 32), 1, rtol=1e-8)
    assert pespice.hankel_transform(lambda r: np.exp(-r), 0, nu=1) == 0
    assert abs(pespice.xi_to_pk(lambda r: (3 - r) * np.exp(-r), 0)) < 1e-12
    two = pespice.xi_to_pk(lambda r: np.exp(-r) + 1e24 * np.exp(-1e8 * r), [0, 1])
    assert_allclose(two, [16 * np.pi, 10 * np.pi], rtol=1e-8)


@given(st.floats(-6, 6), st.floats(-4, 0.5), st.sampled_from([0, 0.5, 1, 2.5]))
def test_any_unit_of_length(log_size, log_k, nu):
    size = 10**log_size
    k = 10**log_k / size
    found = pespice.hankel_transform(lambda r: (r / size) ** nu * np.exp(-((r / size) ** 2) / 2), k, nu=nu)
    assert_allclose(found, size**2 * (k * size) ** nu * np.exp(-((k * size) ** 2) / 2), rtol=1e-8)


@pytest.mark.parametrize("nu", [0, 0.5, 2.5, 7, ogata.MAX_ORDER])
def test_zeros_are_all_the_zeros(nu):
    zeros = ogata.bessel_zeros(nu, 3000)
    assert abs(special.jv(nu, zeros)).max() < 1e-12
    x = np.linspace(1, zeros[49] + 1, 5000)
    assert np.sum(np.diff(np.sign(special.jv(nu, x))) != 0) == 50


def lcdm_like(r):
    """A cusp, a turn to negative values, and the baryon peak."""
    return (r / 5) ** -1.8 * (1 - (r / 125) ** 2) * np.exp(-r / 60) + 2e-3 * np.exp(-((r - 105) ** 2) / 200)


def ooura_mori(xi, k, h=1e-3):
    """(4π / k) ∫ r ξ sin(kr) dr by the double-exponential rule for Fourier integrals."""
    t = h * (np.arange(-3500, 3500) + 1e-9)
    decay = np.exp(-6 * np.sinh(t))
    phi = t / -np.expm1(-6 * np.sinh(t))
    slope = np.where(abs(t) < h / 2, 0.5, (1 - (1 + 6 * t * np.cosh(t)) * decay) / np.expm1(-6 * np.sinh(t)) ** 2)
    r = np.pi * phi / h / k[:, None]
    return 4 * np.pi**2 / k**2 * (r * xi(r) * np.sin(np.pi * phi / h) * slope).sum(axis=1)


def fftlog(f, x, wanted, bias=0.0):
    """4π ∫ f j₀ x² dx on the log grid `x`."""
    y = 1 / x[::-1]
    transform = fft.fht(f(x) * x**1.5, np.log(x[1] / x[0]), 0.5, bias=bias) * (2 * np.pi) ** 1.5 / y**1.5
    return CubicSpline(np.log(y), transform)(np.log(wanted))


def check_against_peers(xi):
    k = np.geomspace(0.01, 3, 40)
    found = pespice.xi_to_pk(xi, k, rtol=1e-5)
    assert_allclose(found, ooura_mori(xi, k), rtol=1e-3)
    assert_allclose(found, fftlog(xi, np.geomspace(1e-7, 1e7, 2**14), k, bias=-1.0), rtol=1e-3)


def test_agrees_with_ooura_mori_and_fftlog():
    check_against_peers(lambda r: lcdm_like(np.maximum(r, 1e-30)))


def test_agrees_with_them_on_the_xi_of_lcdm(data):
    k, pk = np.loadtxt(data / "theory/matterpower05_z1_pk.dat").T
    log_pk = CubicSpline(np.log(k), np.log(pk), bc_type="natural")
    r = np.geomspace(1e-3, 3e3, 3000)
    q = np.geomspace(k[0], k[-1], 2**14)
    xi = fftlog(lambda k: np.exp(log_pk(np.log(k)) - (k / 200) ** 2), q, r) / (2 * np.pi) ** 3
    spline = CubicSpline(np.log(r), xi)

    def function(x):
        return spline(np.log(x.clip(r[0], r[-1]))) * np.exp(-((np.minimum(x, 1e5) / 1000) ** 6))

    check_against_peers(function)
    assert_allclose(pespice.xi_to_pk(function, k[60:100], rtol=1e-5), pk[60:100], rtol=3e-3)


def test_the_fixed_rule_of_the_paper():
    r = np.arange(1, 201)  # For ν = ½ the zeros are whole numbers, and every weight is 1.
    t, k = r / 32, 0.7
    psi = t * np.tanh(np.pi / 2 * np.sinh(t))
    slope = np.tanh(np.pi / 2 * np.sinh(t)) + np.pi * t * np.cosh(t) / (
        1 + np.cosh(np.minimum(np.pi * np.sinh(t), 700))
    )
    x = 32 * np.pi * psi
    expected = np.pi * np.sum(x * lcdm_like(x / k) * special.jv(0.5, x) * slope) / k**2
    assert_allclose(pespice.hankel_transform(lcdm_like, k, nu=0.5, h=1 / 32, n=200), expected, rtol=1e-10)


def test_cutoff_keeps_the_function_within_its_range():
    def parabola(r):
        assert r.max() <= 2
        return (1 - (r / 2) ** 2) ** 4

    expected = 4 * 2**4 * 24 * special.jv(5, 2 * K) / (2 * K) ** 5
    assert_allclose(pespice.hankel_transform(parabola, K, nu=0, cutoff=2), expected, rtol=1e-8)


def test_warns_when_it_does_not_converge():
    with pytest.warns(pespice.PespiceWarning, match="did not converge"):
        pespice.xi_to_pk(lambda r: 1.0 * (r < 3), [1.0])
    found = pespice.xi_to_pk(lambda r: 1.0 * (r < 3), [1.0], atol=0.05)
    assert_allclose(found, 4 * np.pi * (np.sin(3) - 3 * np.cos(3)), atol=0.1)


@pytest.mark.parametrize(
    "options", [{"k": [-1.0]}, {"k": [np.nan]}, {"dim": 4}, {"ell": 1}, {"ell": 40}, {"n": 200}, {"h": -1.0}]
)
def test_bad_arguments(options):
    with pytest.raises(pespice.PespiceError):
        pespice.xi_to_pk(np.exp, **{"k": [1.0]} | options)


def test_a_function_that_is_not_finite_is_refused():
    with pytest.raises(pespice.PespiceError, match="not finite"):
        pespice.xi_to_pk(lambda r: np.where(r < 5, 1.0, np.nan), [1.0])


@given(st.integers(2, 40), st.integers(0, 1000))
def test_spline_equals_scipy(count, seed):
    rng = np.random.default_rng(seed)
    x, y = np.cumsum(rng.uniform(0.1, 2, count)), rng.normal(size=count)
    ours, theirs, at = Spline(x, y), CubicSpline(x, y, bc_type="natural"), np.linspace(x[0] - 1, x[-1] + 1, 99)
    assert_allclose(ours(at), theirs(at), atol=1e-9)
    assert_allclose(ours.curvature, theirs(x, 2), atol=1e-9)
