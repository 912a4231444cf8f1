"""Seeded comparisons of `measure` with brute force. Each takes a seed, and runs on any number of ranks."""

import warnings

import brute
import numpy as np
from numpy.polynomial import legendre
from numpy.testing import assert_allclose

import pespice


def measure(source, **options):
    """Small cases have empty bins and no room for bands, which draws warnings."""
    with warnings.catch_warnings(action="ignore", category=pespice.PespiceWarning):
        return pespice.measure(source, **{"precision": "double"} | options)


def same(found, expected):
    assert_allclose(found, expected, rtol=1e-10, atol=1e-10)


def geometry(rng, dim=None, periodic=None, least=1):
    """A shape, a box, whether it wraps, and edges: odd, prime and flat shapes, with equal or unequal cells."""
    dim = dim or int(rng.integers(2, 4))
    periodic = bool(rng.integers(2)) if periodic is None else periodic
    shape = tuple(int(n) for n in rng.integers(5 if periodic else least, 9 if dim == 3 else 20, dim))
    shape = shape if max(shape) > 3 else (5, *shape[1:])
    cell = rng.uniform(0.7, 1.6, dim) if rng.integers(2) else np.full(dim, rng.choice([0.1, 1.0, 2.5]))
    box = cell * shape
    rmax = box.min() / 2 if periodic else rng.uniform(0.4, 1.3) * box.max()
    # One edge lies exactly on a lag.
    edges = np.unique([0, *rng.uniform(0, rmax, 4), min(2 * cell[0], rmax / 2), rmax])
    return shape, box, periodic, edges


def weight_maps(rng, shape):
    mask = rng.random(shape) < 0.7
    mask.flat[0] = mask.flat[-1] = True
    weights = rng.uniform(0.5, 2, shape)
    return [
        ({}, np.ones(shape)),
        ({"mask": mask}, mask * 1.0),
        ({"mask": mask * 1.0, "weight_map": np.where(mask, weights, np.nan)}, mask * weights),
    ][rng.integers(3)]


def grid(seed):
    rng = np.random.default_rng(seed)
    shape, box, periodic, edges = geometry(rng)
    maps, w = weight_maps(rng, shape)
    field, values = rng.choice(["density", "values"]), np.where(w > 0, rng.lognormal(size=shape), np.nan)
    mean = rng.choice([None, 1.3])
    lags = brute.Lags([brute.fluctuation(values, w, field, mean)], [w], box / shape, periodic)
    for average in ("pairs", "lags"):
        options = {"box": box, "periodic": periodic, "edges": edges, "mean_density": mean, **maps}
        xi = measure(values, field=field, average=average, threads=1 + seed % 2, **options).xi
        same(xi.xi, lags.xi(edges, average))
        same(xi.dd, [lags.dd[chosen].sum() for chosen in brute.within(lags.r, edges)])
        same(xi.rr, [lags.rr[chosen].sum() for chosen in brute.within(lags.r, edges)])


def catalogue(seed):
    rng = np.random.default_rng(seed)
    shape, box, periodic, edges = geometry(rng)
    maps, w = weight_maps(rng, shape)
    points, weights = rng.random((300, len(shape))) * box, rng.uniform(0, 30, 300)
    if seed % 4 == 0:  # All in one slab.
        points[:, 0] /= 2 * shape[0]
    scheme, origin = list(brute.ORDERS)[seed % 3], rng.uniform(-9, 9, len(shape))
    density = rng.choice([None, 4000 / box.prod()])
    f, window, squares = brute.boxed_fields(points, weights, w, box, scheme, periodic, density)
    lags = brute.Lags([f], [window], box / shape, periodic).remove_self_pairs(scheme, squares)
    images = rng.integers(-1, 2, points.shape) * box if periodic else 0
    for average in ("pairs", "lags"):
        result = measure(
            brute.table(points + origin + images, weights), weight="w", box=box, origin=origin, grid=shape,
            periodic=periodic, edges=edges, assignment=scheme, average=average, mean_density=density, **maps,
        )  # fmt: skip
        # The far corners of the guard cells hold so little that their ratios show the FFT's rounding.
        tolerance = 1e-10 if average == "pairs" or periodic else 1e-6
        assert_allclose(result.xi.xi, lags.xi(edges, average), rtol=tolerance, atol=tolerance)
        same(result.xi.rr / lags.rr.max(), [lags.rr[c].sum() / lags.rr.max() for c in brute.within(lags.r, edges)])


def weighted_points(rng, count, box):
    return np.column_stack([rng.random((count, len(box))) * box, rng.uniform(0.5, 2, count)])


def as_table(rows):
    return brute.table(rows[:, :-1], rows[:, -1])


def survey(seed):
    rng = np.random.default_rng(seed)
    shape, box, _, edges = geometry(rng, periodic=False, least=3)
    edges, scheme = edges * 0.5, list(brute.ORDERS)[seed % 3]
    data, randoms = weighted_points(rng, 200, 0.9 * box), weighted_points(rng, 900, 0.9 * box)
    f, window, scaled = brute.survey_fields(data, randoms, box, shape, scheme)
    lags = brute.Lags([f], [window], box / shape)
    lags.remove_self_pairs(scheme, data[:, -1] @ data[:, -1] + scaled @ scaled, scaled @ scaled)
    options = {"weight": "w", "box": box, "grid": shape, "edges": edges, "assignment": scheme}
    same(measure(as_table(data), randoms=as_table(randoms), **options).xi.xi, lags.xi(edges))


def vector(seed):
    """Two maps, each under its own mask, or one; with some lags left out."""
    rng = np.random.default_rng(seed)
    shape, box, periodic, edges = geometry(rng)
    maps = [weight_maps(rng, shape) for _ in range(1 + seed % 2)]
    values = rng.normal(size=(len(maps), *shape))
    options = {"field": "values", "box": box, "periodic": periodic, "edges": edges, **maps[0][0]}
    if len(maps) == 2:
        options |= {"cross": values[1], "cross_mask": "none"} | {f"cross_{k}": v for k, v in maps[1][0].items()}
    fields = [brute.fluctuation(v, w, "values") for v, (_, w) in zip(values, maps, strict=True)]
    lags = brute.Lags(fields, [w for _, w in maps], box / shape, periodic)
    for average in ("pairs", "lags"):
        same(measure(values[0], average=average, **options).xi.xi, lags.xi(edges, average))

    found = measure(values[0], vector=0.7 * edges[-1], **options).vector
    reach = np.array(found.xi.shape) // 2
    same(reach, np.minimum((0.7 * edges[-1] / (box / shape) + 1e-9).astype(int), np.array(shape) - 1))
    kept = np.all(abs(lags.steps) <= reach, axis=1)
    with np.errstate(invalid="ignore"):
        same(found.xi[tuple((lags.steps[kept] + reach).T)], lags.dd[kept] / lags.rr[kept])

    def stripe(*lag):
        return (lag[0] == 1) & (lag[-1] >= 0)

    left_out = stripe(*lags.steps.T) | (stripe(*-lags.steps.T) if len(maps) == 1 else False)
    same(measure(values[0], exclude=stripe, **options).xi.xi, lags.xi(edges, keep=~left_out))


def cross_catalogues(seed):
    rng = np.random.default_rng(seed)
    shape, box, _, edges = geometry(rng, periodic=False, least=3)
    edges, scheme = edges * 0.5, list(brute.ORDERS)[seed % 3]
    first, second, *randoms = (weighted_points(rng, count, box) for count in (150, 250, 900, 800))
    options = {
        "weight": "w",
        "box": box,
        "grid": shape,
        "edges": edges,
        "assignment": scheme,
        "cross": as_table(second),
    }

    masks = rng.random((2, *shape)) < 0.8
    pair = zip((first, second), masks, strict=True)
    f, w, _ = zip(*(brute.boxed_fields(r[:, :-1], r[:, -1], m * 1.0, box, scheme) for r, m in pair), strict=True)
    found = measure(as_table(first), mask=masks[0], cross_mask=masks[1], **options)
    same(found.xi.xi, brute.Lags(f, w, box / shape).xi(edges))

    for own in (True, False):
        pair = zip((first, second), (randoms[0], randoms[own]), strict=True)
        f, w, scaled = zip(*(brute.survey_fields(d, r, box, shape, scheme) for d, r in pair), strict=True)
        shared = 0.0 if own else scaled[0] @ scaled[1]
        lags = brute.Lags(f, w, box / shape).remove_self_pairs(scheme, shared, shared)
        others = as_table(randoms[1]) if own else None
        same(
            measure(as_table(first), randoms=as_table(randoms[0]), cross_randoms=others, **options).xi.xi,
            lags.xi(edges),
        )


def anisotropic(seed):
    rng = np.random.default_rng(seed)
    shape, box, periodic, edges = geometry(rng, dim=3, least=4)
    maps, w = weight_maps(rng, shape)
    values, axis, average = rng.normal(size=shape), seed % 3, ("pairs", "lags")[seed % 2]
    pi_edges = np.array([0, 0.45, 0.9]) * edges[-1]
    result = measure(
        values, field="values", box=box, periodic=periodic, edges=edges, average=average,
        los="xyz"[axis], mu_bins=5, pi_edges=pi_edges, multipoles=[0, 2, 4], **maps,
    )  # fmt: skip
    lags = brute.Lags([brute.fluctuation(values, w, "values")], [w], box / shape, periodic)
    pi = abs(lags.vectors[:, axis])
    rp = np.linalg.norm(np.delete(lags.vectors, axis, axis=1), axis=1)
    mu = np.divide(pi, lags.r, out=np.full(len(pi), -1.0), where=lags.r > 0)
    wedges = brute.within(mu, [0, 0.2, 0.4, 0.6, 0.8, 1.1])
    same(result.xi_smu.xi, np.transpose([lags.xi(edges, average, wedge) for wedge in wedges]))
    rings = [[lags.mean(a & b, average) for b in brute.within(pi, pi_edges)] for a in brute.within(rp, edges)]
    same(result.xi_rppi.xi, rings)
    cell = (box / shape)[axis]
    # A lag stands for the cell around it, of which each bin of π takes the part that it covers, on either side.
    # The lags are those that come back: short of r_max along each axis, and within the sphere around the bins.
    kept = np.all(abs(lags.vectors) < edges[-1] * (1 - 1e-10), axis=1) & (lags.rr != 0)
    kept &= np.hypot(*lags.vectors[:, :2].T) <= np.hypot(edges[-1], pi_edges[-1])
    top, bottom = (lags.dd, lags.rr) if average == "pairs" else (lags.dd / np.where(kept, lags.rr, 1), 1.0)
    ends = [np.clip(sign * pi_edges[:, None], pi - cell / 2, pi + cell / 2) for sign in (1, -1)]
    shares = (np.diff(ends[0], axis=0) - np.diff(ends[1], axis=0)) * kept
    with np.errstate(invalid="ignore"):
        layers = [(shares @ (top * ring)) / (shares @ (bottom * ring)) for ring in brute.within(rp, edges)]
    same(result.wp.wp, np.array(layers) @ (2 * np.diff(pi_edges)))

    if average == "pairs":  # The reflections of a lag then share one ratio.
        images = np.unique(abs(lags.steps), axis=0, return_inverse=True)[1]
        lags.dd, lags.rr = np.bincount(images, lags.dd)[images], np.bincount(images, lags.rr)[images]
    for i, chosen in enumerate(brute.within(lags.r, edges)):
        chosen = chosen & (lags.rr != 0)
        if not chosen.any():
            continue
        higher = legendre.legvander(mu[chosen], 4)[:, [2, 4]] * (lags.r[chosen, None] > 0)
        shell = np.unique(lags.r[chosen].round(9), return_inverse=True)[1]
        design = np.column_stack([np.eye(shell.max() + 1)[shell], higher])
        fit, _, rank, _ = np.linalg.lstsq(design, lags.dd[chosen] / lags.rr[chosen])
        if rank < design.shape[1]:
            assert np.isnan(result.xi_ell.xi[1:, i]).all()
        elif np.linalg.cond(design) < 100:
            assert_allclose(result.xi_ell.xi[:, i], [fit[shell].mean(), *fit[-2:]], rtol=1e-8, atol=1e-8)


def subvolumes(seed):
    rng = np.random.default_rng(seed)
    shape, box, _, edges = geometry(rng, periodic=False, least=3)
    dim, edges = len(shape), edges * 0.6
    points, values = rng.random((900, dim)) * 2 * box, rng.lognormal(size=2 * np.array(shape))
    density, expected = 900 / (2 * box).prod(), {"points": [], "values": []}
    for corner in np.ndindex(*[2] * dim):
        inside = points[np.all(points // box == corner, axis=1)] - corner * box
        f, w, squares = brute.boxed_fields(inside, np.ones(len(inside)), np.ones(shape), box, "cic", density=density)
        expected["points"].append(brute.Lags([f], [w], box / shape).remove_self_pairs("cic", squares).xi(edges))
        block = values[tuple(slice(c * n, (c + 1) * n) for c, n in zip(corner, shape, strict=True))]
        expected["values"].append(brute.Lags([block / values.mean() - 1], [np.ones(shape)], box / shape).xi(edges))
    options = {"box": 2 * box, "grid": shape, "edges": edges, "subvolumes": 2}
    for name, result in {
        "points": measure(points, **options),
        "values": measure(values, field="density", **options),
    }.items():
        same(result.xi.pieces, expected[name])
        same(result.xi.xi, np.mean(expected[name], axis=0))
        same(result.xi.covariance, np.cov(expected[name], rowvar=False) / 2**dim)
        same(result.xi.error, np.std(expected[name], axis=0, ddof=1) / np.sqrt(2**dim))


def jackknife(seed):
    """Each sample is the measurement of the input without one region."""
    rng = np.random.default_rng(seed)
    shape, box, _, edges = geometry(rng, periodic=False, least=5)
    edges, mask = edges * 0.4, rng.random(shape) < 0.8
    data, randoms = rng.random((400, len(shape))) * box, rng.random((2000, len(shape))) * box
    options = {"box": box, "grid": shape, "edges": edges}
    for footprint in ({"mask": mask}, {"randoms": randoms}):
        result = measure(data, jackknife=3, jackknife_weight="delete-one", **footprint, **options)
        same(result.xi.xi, measure(data, **footprint, **options).xi.xi)
        expected, cover = [], np.zeros(shape)
        for region in result.settings["regions"]:
            kept = np.ones(shape, bool)
            kept[tuple(slice(*cut) for cut in region)] = False
            cover += ~kept
            rest = [rows[kept[tuple((rows / box * shape).astype(int).T)]] for rows in (data, randoms)]
            smaller = {"mask": mask & kept} if "mask" in footprint else {"randoms": rest[1]}
            expected.append(measure(rest[0], **smaller, **options).xi.xi)
        assert np.all(cover == 1)
        same(result.xi.pieces, expected)
        same(result.xi.covariance, 2 * np.cov(expected, rowvar=False, ddof=0))


ALL = (grid, catalogue, survey, vector, cross_catalogues, anisotropic, subvolumes, jackknife)
