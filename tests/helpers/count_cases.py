"""Seeded comparisons of exact counts with double loops. Each takes a seed, and runs on any number of ranks."""

import brute
import numpy as np
from cases import as_table, measure, same, weighted_points
from numpy.polynomial import legendre
from numpy.testing import assert_allclose

EDGES, PI_EDGES, MU_EDGES = np.array([0.5, 2, 3.5, 5]), np.array([0, 1.5, 3, 5]), np.linspace(0, 1, 5)
BINS = {"edges": EDGES, "pi_edges": PI_EDGES, "mu_bins": 4, "pairs_below": 5}


def pairs(first, second, los, period=None):
    """s, μ and the weight of each ordered pair of rows. A point with itself falls in no bin."""
    lags = second[None, :, :3] - first[:, None, :3]
    lags = lags if period is None else (lags + period / 2) % period - period / 2
    sight = {"firstpoint": first[:, None, :3], "midpoint": 2 * first[:, None, :3] + lags}.get(los)
    sight = np.eye(3)["xyz".index(los)] if sight is None else sight / np.linalg.norm(sight, axis=-1, keepdims=True)
    s = np.linalg.norm(lags, axis=-1)
    return (
        s.ravel(),
        ((lags * sight).sum(axis=-1) / np.where(s, s, 1)).ravel(),
        np.outer(first[:, 3], second[:, 3]).ravel(),
    )


def binned(s, mu, weight):
    """In wedges, and in rings."""
    wedges = np.histogram2d(s, abs(mu), (EDGES, MU_EDGES), weights=weight)[0]
    rings = np.histogram2d(s * np.sqrt(1 - mu.clip(-1, 1) ** 2), s * abs(mu), (EDGES, PI_EDGES), weights=weight)[0]
    return np.r_[wedges.ravel(), rings.ravel()]


def in_result(result, name):
    return np.r_[getattr(result.xi_smu, name).ravel(), getattr(result.xi_rppi, name).ravel()]


def survey(seed):
    """Landy–Szalay about each kind of line of sight, of one tracer or two."""
    rng = np.random.default_rng(seed)
    los, corner = ["y", "firstpoint", "midpoint"][seed % 3], np.array([4.0, -3, 2, 0])
    rows = [weighted_points(rng, count, np.full(3, 10.0)) + corner for count in (150, 700, 120, 600)]
    rows = rows if seed % 2 else rows[:2]
    options = {"cross": as_table(rows[2]), "cross_randoms": as_table(rows[3])} if seed % 2 else {}
    ells = [0, 1, 2, 4] if los == "firstpoint" else [0, 2, 4]
    result = measure(
        as_table(rows[0]), randoms=as_table(rows[1]), weight="w", cell=2.5, los=los, multipoles=ells, **BINS, **options
    )
    windows = [r * [1, 1, 1, d[:, 3].sum() / r[:, 3].sum()] for d, r in zip(rows[::2], rows[1::2], strict=True)]
    fields = [np.vstack([d, w * [1, 1, 1, -1]]) for d, w in zip(rows[::2], windows, strict=True)]
    dd, rr = pairs(fields[0], fields[-1], los), pairs(windows[0], windows[-1], los)
    same(in_result(result, "dd"), binned(*dd))
    same(in_result(result, "xi"), binned(*dd) / binned(*rr))
    same(result.xi.xi, np.histogram(dd[0], EDGES, weights=dd[2])[0] / np.histogram(rr[0], EDGES, weights=rr[2])[0])
    same(result.wp.wp, result.xi_rppi.xi @ (2 * np.diff(PI_EDGES)))

    # The multipoles are the weighted least-squares fit of ξ(μ) to the pairs in each bin.
    orders = list(range(0, 9, 1 if los == "firstpoint" else 2))
    for i, (top, bottom) in enumerate(zip(brute.within(dd[0], EDGES), brute.within(rr[0], EDGES), strict=True)):
        pair_terms, random_terms = (legendre.legvander(p[1][c], 8)[:, orders] for p, c in ((dd, top), (rr, bottom)))
        fit = np.linalg.solve((random_terms.T * rr[2][bottom]) @ random_terms, dd[2][top] @ pair_terms)
        assert_allclose(result.xi_ell.xi[:, i], fit[[orders.index(ell) for ell in ells]], atol=2e-3)


def periodic(seed):
    """RR is a volume. The rings reach further along the line of sight than the shells do."""
    rng = np.random.default_rng(seed)
    box, los = rng.uniform(10, 13, 3), "xyz"[seed % 3]
    rows = weighted_points(rng, 500, box)
    result = measure(as_table(rows), weight="w", box=box, grid=8, periodic=True, los=los, **BINS | {"pairs_below": 3.5})
    wedges, rings = (
        np.outer(np.diff(EDGES**3), np.diff(MU_EDGES)) * 2 / 3,
        np.outer(np.diff(EDGES**2), np.diff(PI_EDGES)),
    )
    rr = 2 * np.pi * np.r_[wedges.ravel(), rings.ravel()] * rows[:, 3].sum() ** 2 / box.prod()
    counted = np.r_[np.repeat(EDGES[1:], 4), np.repeat(EDGES[1:], 3)] <= 3.5
    same(in_result(result, "xi")[counted], (binned(*pairs(rows, rows, los, box)) / rr - 1)[counted])


def overlap(w, cell, lags, periodic):
    """∫ w(x) w(x + Δ) dx of a map, as the sum of the overlaps of all pairs of its cells."""
    whole = brute.Lags([w], [w], cell, periodic)
    total = np.zeros(len(lags))
    for vector, value in zip(whole.vectors, whole.rr, strict=True):
        gaps = lags - vector
        gaps = (gaps + cell * w.shape / 2) % (cell * w.shape) - cell * w.shape / 2 if periodic else gaps
        total += value * (cell - abs(gaps)).clip(0).prod(axis=1)
    return total


def masked(seed):
    """DD by a double loop, and DR and RR by evenly spread lags, each looked up in the map."""
    from scipy.stats import qmc

    rng = np.random.default_rng(seed)
    dim, wraps = 2 + seed % 2, seed % 4 > 1
    shape, cell, edges = (5, 6, 5)[:dim], rng.uniform(1.9, 2.3, dim), EDGES[:3]
    w, box = (rng.random(shape) < 0.7) * rng.uniform(0.5, 2, shape), cell * shape
    rows = weighted_points(rng, 600, box)
    options = {"los": "z", "mu_bins": 2} if dim == 3 and seed % 8 < 4 else {}
    result = measure(
        as_table(rows), weight="w", box=box, weight_map=w, periodic=wraps, edges=edges, pairs_below=9, **options
    )

    def looked_up(points):
        points = points % box if wraps else points
        inside = np.all((points >= 0) & (points < box), axis=-1)
        return inside * w[tuple(np.moveaxis((points / cell).astype(int).clip(0, np.array(shape) - 1), -1, 0))]

    points, weights = rows[:, :-1], rows[:, -1] * looked_up(rows[:, :-1])
    density, gaps = weights.sum() / w.sum() / cell.prod(), points[:, None] - points
    s = np.linalg.norm((gaps + box / 2) % box - box / 2 if wraps else gaps, axis=-1)
    for i, even in enumerate([qmc.Sobol(dim, seed=0).random(2**11)] * 2):
        r, phi = (edges[i] ** dim + even[:, 0] * np.diff(edges**dim)[i]) ** (1 / dim), 2 * np.pi * even[:, 1]
        mu = 2 * even[:, 2] - 1 if dim == 3 else 0 * r
        lags = (r * [np.sqrt(1 - mu**2) * np.cos(phi), np.sqrt(1 - mu**2) * np.sin(phi), mu][:dim]).T
        volume = np.diff(edges**dim)[i] * (np.pi if dim == 2 else 4 * np.pi / 3)
        rr = density**2 * volume * overlap(w, cell, lags, wraps)
        dr = density * volume * (weights @ looked_up(points[:, None] + lags)).mean()
        dd = np.outer(weights, weights)[(s >= edges[i]) & (s < edges[i + 1])].sum()
        assert_allclose(result.xi.rr[i], rr.mean(), rtol=2e-3)
        assert_allclose(result.xi.xi[i], (dd - 2 * dr) / rr.mean() + 1, atol=4e-3)
        if options:
            assert_allclose(result.xi_smu.rr[i, 1], (rr * (abs(mu) > 0.5)).mean(), rtol=3e-3)


def marks(seed):
    rng = np.random.default_rng(seed)
    rows, values = weighted_points(rng, 400, np.full(3, 10.0)), rng.normal(1, 1, 400)
    options = {"box": 10, "grid": 8, "periodic": bool(seed % 2), "los": "z", **BINS}
    result = measure(as_table(rows) | {"v": values}, weight="w", values="v", **options)
    marked, period = rows * np.c_[np.ones((400, 3)), values], np.full(3, 10.0) if seed % 2 else None
    same(in_result(result, "xi"), binned(*pairs(marked, marked, "z", period)) / binned(*pairs(rows, rows, "z", period)))


ALL = (survey, periodic, masked, marks)
