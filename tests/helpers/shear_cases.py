"""Shears on small grids, and their correlations by a double loop. `check_all` runs on any number of ranks."""

import warnings

import numpy as np

import pespice

SHAPE, CELL = (11, 8), (0.5, 0.7)
BOX = tuple(np.multiply(SHAPE, CELL))
EDGES = np.array([0.3, 0.9, 1.45, 2.2, 3.3])


def brute(first, second, same=None, edges=EDGES):
    """Each sample is (x + iy, w, wG or wF). `same` marks the pairs of a point with itself."""
    (z1, w1, g1), (z2, w2, g2) = first, second
    lag = z2[None] - z1[:, None]
    r = np.where(False if same is None else same, -1, abs(lag))
    phase = np.exp(-2j * np.angle(lag))

    def mean(values):
        return np.histogram(r, edges, weights=values)[0] / np.histogram(r, edges, weights=np.outer(w1, w2))[0]

    if np.isrealobj(g2):
        tangential = mean(-np.outer(g1, g2) * phase)
        return {"gamma_t": tangential.real, "gamma_x": tangential.imag}
    minus = mean(np.outer(g1, g2) * phase**2)
    return {"xi_plus": mean(np.outer(g1.conj(), g2)).real, "xi_minus": minus.real, "xi_cross": minus.imag}


def measure(source, **options):
    with warnings.catch_warnings(action="ignore"):  # These inputs are too small for spectra.
        return pespice.measure(source, **{"box": BOX, "edges": EDGES, "precision": "double"} | options)


def agrees(result, expected):
    for name, values in expected.items():
        np.testing.assert_allclose(getattr(result.shear, name), values, rtol=0, atol=1e-10, err_msg=name)


def maps(seed):
    """[g₁, g₂] with NaN under the mask, the weights, and the sample that they make."""
    random = np.random.default_rng(seed)
    g, w = random.normal(0.2, 1, (2, *SHAPE)), random.uniform(0.5, 2, SHAPE) * (random.random(SHAPE) > 0.3)
    x, y = (np.indices(SHAPE).reshape(2, -1) + 0.5) * np.array(CELL)[:, None]
    return np.where(w > 0, g, np.nan), w, (x + 1j * y, w.ravel(), (w * (g[0] + 1j * g[1])).ravel())


def galaxies(seed, count=150):
    """A table of points at the cells' centres, and its sample."""
    random = np.random.default_rng(seed)
    x, y = ((random.integers(0, SHAPE, (count, 2)) + 0.5) * CELL).T
    e1, e2, w, z = *random.normal(0.1, 0.3, (2, count)), *random.uniform(1, 9, (2, count))
    return {"x": x, "y": y, "bin": z, "e1": e1, "e2": e2, "w": w}, (x + 1j * y, w, w * (e1 + 1j * e2))


def check_maps():
    (g, w, one), (h, v, two) = maps(1), maps(2)
    options = {"shear": (0, 1), "weight_map": w}
    agrees(measure(g, **options), brute(one, one))
    agrees(measure(g * [[[1]], [[-1]]], **options, flip_g2=True), brute(one, one))
    agrees(measure(g, **options, cross=h, cross_weight_map=v), brute(one, two))
    scalar = two[0], two[1], two[2].real - two[1] * two[2].real.sum() / two[1].sum()
    against = {"cross": h[0], "cross_weight_map": v, "field": "values"}
    agrees(measure(g * [[[-1]], [[1]]], **options, **against, flip_g1=True), brute(one, scalar))


def check_catalogues():
    (table, one), (lenses, two), (randoms, three) = galaxies(3), galaxies(4), galaxies(5, 400)
    options = {"shear": "e1,e2", "weight": "w", "grid": SHAPE, "assignment": "ngp"}
    from_zero, same = np.r_[0, EDGES], np.eye(150, dtype=bool)
    agrees(measure(table, **options, edges=from_zero), {"xi_plus": brute(one, one, same, from_zero)["xi_plus"]})
    agrees(measure(table, **options), brute(one, one))

    low, high = table["bin"] < 6, table["bin"] > 4
    result = measure(table, **options, cross=table, where="bin < 6", cross_where="bin > 4", edges=from_zero)
    expected = brute([a[low] for a in one], [a[high] for a in one], same[low][:, high], from_zero)
    agrees(result, {"xi_plus": expected["xi_plus"]})

    alpha = two[1].sum() / three[1].sum()
    density = np.r_[two[0], three[0]], np.r_[0 * two[1], alpha * three[1]], np.r_[two[1], -alpha * three[1]]
    agrees(measure(table, **options, cross=lenses, cross_randoms=randoms), brute(one, density))


def check_all():
    check_maps()
    check_catalogues()


def gaussian_shear(seed, cells, side, power, mode=1):
    """[g₁, g₂] of a periodic Gaussian field with the spectrum power(k). `mode` is 1 for E and 1j for B."""
    kx, ky = np.ix_(*[2 * np.pi * np.fft.fftfreq(cells, side / cells)] * 2)
    k = np.hypot(kx, ky)
    k[0, 0] = np.inf
    modes = np.fft.fft2(np.random.default_rng(seed).normal(size=(cells, cells))) * np.sqrt(power(k)) * cells / side
    shear = np.fft.ifft2(mode * modes * ((kx + 1j * ky) / k) ** 2)
    return np.array([shear.real, shear.imag]), np.fft.ifft2(modes).real
