"""P(k) from a grid: its window, its corrections and its multipoles, against fields of known power."""

import gaussian_fields as fields
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

import pespice


def power(k):
    return 50 / (1 + (k / 0.25) ** 2) ** 2


@pytest.mark.parametrize("shape", [(96, 96), (40, 40, 40)])
def test_mean_under_a_harsh_mask_is_the_windowed_input(shape):
    rng, mask = np.random.default_rng(1), fields.harsh_mask(shape)
    modes = fields.isotropic(power, [int(1.6 * n) for n in shape])
    options = {"field": "values", "cell": 1, "mask": mask, "rmax": 20, "mean_density": 0}
    results = [pespice.measure(fields.gaussian(rng, modes)[tuple(map(slice, shape))], **options) for _ in range(60)]
    expected = results[0].predict(power)
    assert abs(fields.standard_scores([result.pk.pk for result in results], expected)).max() < 3
    assert abs(fields.standard_scores([result.pk.pseudo for result in results], expected)).max() > 10


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("taper", ["cosine", "gaussian", "none"])
@pytest.mark.parametrize(("shape", "box"), [((256, 256), 256), ((96, 96, 96), 96), ((96, 120, 128), 96)])
def test_window_gives_the_bands_of_a_field_without_noise(shape, box, taper):
    k = np.meshgrid(*(2 * np.pi * np.fft.fftfreq(n, box / n) for n in shape), indexing="ij")
    modes = power(np.linalg.norm(k, axis=0)) / np.prod(box / np.array(shape))
    field = fields.gaussian(np.random.default_rng(0), modes, fixed=True)
    options = {"field": "values", "box": box, "periodic": True, "rmax": 30, "mean_density": 0, "taper": taper}
    result = pespice.measure(field, **options)
    assert_allclose(result.pk.pk, result.predict(power), rtol=5e-3)
    assert_allclose(result.pk.pseudo, result.pk.pk, rtol=5e-3)
    assert_allclose(result.pk.window @ power(result.pk.window_k), result.predict(power))


@pytest.mark.parametrize("masked", [False, True])
@pytest.mark.slow
def test_integral_constraint_accounts_for_a_mean_from_the_data(masked):
    """The same fields with their true mean cancel most of the noise."""
    shape, rng = (48, 48), np.random.default_rng(2)
    modes, shifts = fields.isotropic(power, (128, 128)), []
    mask = fields.harsh_mask(shape) if masked else None
    for _ in range(150):
        field = fields.gaussian(rng, modes)[:48, :48]
        with pytest.warns(pespice.PespiceWarning, match="outside"):
            own, true = (
                pespice.measure(field, field="values", cell=1, mask=mask, rmax=16, k_edges=[0, 0.15], mean_density=m)
                for m in (None, 0)
            )
        shifts.append(own.pk.pk - true.pk.pk)
    expected = own.predict(power, integral_constraint=True) - own.predict(power)
    assert abs(fields.standard_scores(shifts, expected)).max() < 3
    assert abs(fields.standard_scores(shifts, 0)).max() > 5
    assert_allclose(true.predict(power, integral_constraint=True), true.predict(power))


BETA = 0.8
KAISER = {0: 1 + 2 * BETA / 3 + BETA**2 / 5, 2: 4 * BETA / 3 + 4 * BETA**2 / 7, 4: 8 * BETA**2 / 35}


def real_space(k):
    return 2000 * k**2 * np.exp(-((k / 0.7) ** 2))


def redshift_space(shape, axis):
    k = fields.wavevectors(shape)
    length = np.linalg.norm(k, axis=0)
    return real_space(length) * (1 + BETA * (k[axis] / np.maximum(length, 1e-9)) ** 2) ** 2


BINS = {"edges": [2, 4, 6, 9, 13, 20], "k_edges": [0.35, 0.6, 0.9, 1.2]}


@pytest.mark.parametrize("axis", [0, 1, 2])
def test_kaiser_multipoles_of_a_field_without_noise(axis):
    field = fields.gaussian(np.random.default_rng(3), redshift_space((80, 80, 80), axis), fixed=True)
    result = pespice.measure(field, field="values", cell=1, periodic=True, los="xyz"[axis], **BINS)
    expected = [factor * result.predict(real_space, ell=ell) for ell, factor in KAISER.items()]
    assert_allclose(result.pk_ell.pk, expected, rtol=0.01)


def test_kaiser_multipoles_under_an_anisotropic_mask():
    rng, modes = np.random.default_rng(3), redshift_space((64, 64, 64), 0)
    options = {"field": "values", "cell": 1, "mask": fields.harsh_mask((40, 40, 40)), "los": "x", "mean_density": 0}
    results = [pespice.measure(fields.gaussian(rng, modes)[:40, :40, :40], **options, **BINS) for _ in range(40)]
    expected = [factor * results[0].predict(real_space, ell=ell) for ell, factor in KAISER.items()]
    found = [result.pk_ell.pk for result in results]
    assert abs(fields.standard_scores(found, expected)).max() < 3
    assert fields.standard_scores(found, 0)[:2].min() > 5


@pytest.mark.parametrize("assignment", ["ngp", "cic", "tsc"])
def test_shot_noise_and_window_are_removed_from_a_catalogue(assignment):
    """A Thomas process has P = exp(−k²σ²) / n_parents. Its direct sum over points knows no grid."""
    rng = np.random.default_rng(4)
    points = (np.repeat(rng.random((2000, 2)) * 200, 8, axis=0) + rng.normal(0, 1.0, (16000, 2))) % 200
    edges = np.array([0.3, 0.6, 0.9, 1.2])
    k = 2 * np.pi / 200 * np.arange(-40, 41)
    modes = np.exp(1j * np.outer(k, points[:, 0])) @ np.exp(1j * np.outer(points[:, 1], k))
    length, direct = np.hypot(k[:, None], k), (abs(modes) ** 2 - 16000) * 200**2 / 16000**2
    expected = np.histogram(length, edges, weights=direct)[0] / np.histogram(length, edges)[0]
    result = pespice.measure(points, box=200, grid=256, periodic=True, rmax=100, k_edges=edges, assignment=assignment)
    assert_allclose(result.pk.pk, expected, rtol=0.02)


def test_pair_counts_carry_the_spectrum_beyond_nyquist():
    rng, sigma, parents = np.random.default_rng(5), 0.15, 20000
    points = np.repeat(rng.random((parents, 3)) * 60, rng.poisson(5, parents), axis=0)
    points = (points + rng.normal(0, sigma, points.shape)) % 60
    options = {"box": 60, "grid": 60, "rmax": 20, "pairs_below": 4.5, "k_edges": [0.5, 1.5, 3, 5, 8]}
    for periodic in (True, False):
        result = pespice.measure(points, periodic=periodic, **options)
        assert_allclose(
            result.pk.pk, result.predict(lambda k: 60**3 / parents * np.exp(-((k * sigma) ** 2))), rtol=0.04
        )
        assert (result.xi.method == "pairs").tolist() == (result.xi.edges[1:] <= 4.5).tolist()
        assert not result.xi.smoothed.any()


def test_angular_units_beam_pixel_window_and_shot_noise():
    pixel, fwhm, noise = 0.02, 3.0, 1e-5
    k = fields.wavevectors((256, 256), np.radians(pixel))
    ell = np.linalg.norm(k, axis=0) - 0.5

    def cl(ell):
        return 1e-8 / (1 + (ell / 1000) ** 2)

    beam = np.exp(-((ell + 0.5) ** 2) * np.radians(fwhm / 60) ** 2 / (8 * np.log(2)))
    window = np.prod(np.sinc(np.array(k) * np.radians(pixel) / (2 * np.pi)), axis=0) ** 2
    options = {"field": "values", "cell": pixel, "angular": True, "periodic": True, "k_edges": [500, 1500, 2500, 3500]}
    rng = np.random.default_rng(6)
    observed = fields.gaussian(rng, cl(ell) * beam * window, np.radians(pixel), fixed=True)
    result = pespice.measure(observed, beam=fwhm, pixel_window=True, **options)
    assert_allclose(result.pk.pk, result.predict(cl), rtol=5e-3)
    assert result.pk.edges.tolist() == options["k_edges"]
    assert result.settings["length_unit"] == "deg"
    noisy = fields.gaussian(rng, cl(ell) + noise * np.radians(1) ** 2, np.radians(pixel), fixed=True)
    result = pespice.measure(noisy, shot_noise=noise, **options)
    assert_allclose(result.pk.pk, result.predict(cl), rtol=5e-3)


def test_spectrum_does_not_depend_on_the_bins_of_xi():
    field = fields.gaussian(np.random.default_rng(7), fields.isotropic(power, (32, 32, 32)))
    spectra = [
        pespice.measure(field, field="values", cell=1, precision="double", **bins).pk.pk
        for bins in ({"rmax": 14}, {"edges": [9, 14]}, {"rmax": 14, "spacing": "linear", "nbins": 7})
    ]
    assert_allclose(spectra[1:], [spectra[0]] * 2, rtol=1e-12)


def test_default_bands_are_supported_and_others_draw_a_warning():
    field = np.random.default_rng(8).normal(size=(64, 64))
    result = pespice.measure(field, field="values", cell=2, rmax=40)
    assert_allclose(result.pk.edges[[0, -1]], [2 * np.pi / 40, np.pi / 4])
    for edges in ([0.01, 0.3], [0.3, 1.0]):
        with pytest.warns(pespice.PespiceWarning, match="outside the supported range"):
            result.rebin(k_edges=edges)


def test_taper_ends_where_the_pairs_do():
    mask = np.zeros((64, 64), bool)
    mask[:12, :16] = True
    with pytest.warns(pespice.PespiceWarning, match="no pairs"):
        result = pespice.measure(
            np.random.default_rng(9).normal(size=(64, 64)), field="values", cell=1, mask=mask, rmax=40
        )
    assert result.settings["taper_rmax"] == pytest.approx(np.hypot(11, 15) + 1)
    assert np.isfinite(result.pk.pk).all()


def cusped(dim, slope, scale):
    """ξ = r^(−slope) exp(−r / scale), and its transform."""

    def pk(k):
        s, x = dim - slope, k * scale
        if dim == 3:
            return (
                4
                * np.pi
                * special.gamma(s - 1)
                * np.sin((s - 1) * np.arctan(x))
                / k
                * (scale**2 / (1 + x**2)) ** ((s - 1) / 2)
            )
        return 2 * np.pi * special.gamma(s) * scale**s * special.hyp2f1(s / 2, (s + 1) / 2, 1, -(x**2))

    return lambda r: r**-slope * np.exp(-r / scale), pk


def volume_means(function, lo, hi, dim):
    nodes, weights = np.polynomial.legendre.leggauss(100)
    x = lo[:, None] + (hi - lo)[:, None] * ((nodes + 1) / 2) ** 2
    weights = weights * (nodes + 1) * x ** (dim - 1)
    return (function(x) * weights).sum(axis=1) / weights.sum(axis=1)


K_EDGES = np.geomspace(0.05, 2, 15)


@pytest.mark.parametrize(
    ("dim", "slope", "tolerance"), [(3, 1.8, 0.01), (3, 1.0, 0.01), (2, 0.8, 0.015), (2, 1.0, 0.015)]
)
@pytest.mark.parametrize("scale", [8.0, 20.0])
@pytest.mark.parametrize("form", ["points", "bins"])
def test_a_cusped_table_inverts(dim, slope, tolerance, scale, form):
    xi, pk = cusped(dim, slope, scale)
    r = np.geomspace(0.3, 162, 60)
    table = {"r": r, "xi": xi(r)}
    if form == "bins":
        table = {"r_lo": r[:-1], "r_hi": r[1:], "xi": volume_means(xi, r[:-1], r[1:], dim)}
    result = pespice.invert(table, dim=dim, k_edges=K_EDGES)
    assert_allclose(result.pk.pk, volume_means(pk, K_EDGES[:-1], K_EDGES[1:], dim), rtol=tolerance)
    assert_allclose(result.pk.pk, result.predict(pk), rtol=tolerance / 2)

    nodes = 0.3 * (np.arange(4000) + 0.5) ** 4 / 4000**4
    wave = np.sinc(np.outer(result.pk.k, nodes) / np.pi) if dim == 3 else special.j0(np.outer(result.pk.k, nodes))
    inside = wave @ (xi(nodes) * 2 * (dim - 1) * np.pi * nodes ** (dim - 1) * np.gradient(nodes))
    assert_allclose(result.pk.extrapolated, inside / result.pk.pk, rtol=0.01)


def test_a_rough_linear_table_inverts():
    """Bins from zero, noise that turns ξ negative, empty bins and missing rows."""
    xi, pk = cusped(3, 1.5, 10.0)
    edges = np.arange(151.0)
    values = volume_means(xi, edges[:-1], edges[1:], 3) + np.random.default_rng(0).normal(0, 1e-4, 150) / edges[1:]
    values[[20, 21, 90]] = np.nan
    assert (values < 0).any()
    table = np.delete(np.column_stack([edges[:-1], edges[1:], values]), 40, axis=0)
    with pytest.warns(pespice.PespiceWarning, match="3 of 149 bins"):
        result = pespice.invert(table, columns="1,2,3", k_edges=[0.05, 0.1, 0.2, 0.4, 0.8])
    assert_allclose(result.pk.pk, result.predict(pk), rtol=0.01)
    assert not result.pk.extrapolated.any()
    assert_allclose(result.xi.edges, edges)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("taper", ["gaussian", "none"])
def test_a_taper_that_ends_in_a_step_converges(taper):
    r = np.linspace(0, 10, 50)
    result = pespice.invert({"r": r, "xi": np.ones(50)}, taper=taper, taper_start=0.5, k_edges=[0.9999, 1.0001])
    x = (np.arange(10**5) + 0.5) / 10**4
    shape = np.exp(-8 * (x / 5 - 1).clip(0) ** 2) if taper == "gaussian" else 1
    assert_allclose(result.pk.pk, 4 * np.pi * np.sum(shape * x * np.sin(x)) / 10**4, rtol=1e-4)


def test_a_table_from_zero_lag_inverts():
    r = np.linspace(0, 12, 121)
    result = pespice.invert({"r": r, "xi": np.exp(-(r**2) / 2)}, k_edges=[0.5, 1, 2])
    assert_allclose(result.pk.pk, result.predict(lambda k: (2 * np.pi) ** 1.5 * np.exp(-(k**2) / 2)), rtol=1e-3)


def test_theory_as_a_table_or_a_function(tmp_path):
    xi, pk = cusped(3, 1.8, 10.0)
    r, k = np.geomspace(0.3, 162, 60), np.geomspace(1e-3, 5, 80)
    result = pespice.invert({"r": r, "xi": xi(r)}, k_edges=K_EDGES)
    np.savetxt(tmp_path / "pk.txt", np.column_stack([k, pk(k)]))
    for theory in ((k, pk(k)), tmp_path / "pk.txt"):
        assert_allclose(result.predict(theory), result.predict(pk), rtol=1e-4)
    with pytest.raises(pespice.PespiceError, match="extend it"):
        result.predict((k[:40], pk(k[:40])))
    with pytest.raises(pespice.PespiceError, match="footprint"):
        result.predict(pk, integral_constraint=True)
