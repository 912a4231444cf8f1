"""Points with a cusped ξ, and their edge-corrected P(k) from exact pair counts."""

import warnings

import numpy as np
from scipy import special
from scipy.spatial import cKDTree

import pespice


def clusters(seed, box, parents, members=12, stretch=1.0):
    """Clusters with radii from 0.2 to 5, cut out of a larger volume. `stretch` is along the last axis."""
    rng, box = np.random.default_rng(seed), np.array(box, float)
    centres = np.repeat(rng.uniform(-10, box + 10, (parents, len(box))), members, axis=0)
    radii = np.repeat(0.2 * 25 ** rng.random(parents), members)[:, None] * np.r_[np.ones(len(box) - 1), stretch]
    points = centres + rng.normal(size=centres.shape) * radii
    return points[((points >= 0) & (points < box)).all(axis=1)]


def quietly(source, **options):
    """Small cases draw warnings of few pairs, and of bands beyond a scheme's range."""
    with warnings.catch_warnings(action="ignore", category=pespice.PespiceWarning):
        return pespice.measure(source, **options)


def counted_bands(points, randoms, rmax, k_edges):
    """Landy–Szalay in thin bins, tapered and transformed. It uses no grid, and none of pespice's code."""
    dim, edges = points.shape[1], np.linspace(0, rmax, 161)
    data, other = cKDTree(points), cKDTree(randoms)
    alpha = len(points) / len(randoms)
    dd, dr, rr = (np.diff(a.count_neighbors(b, edges)) for a, b in ((data, data), (data, other), (other, other)))
    xi = (dd - 2 * alpha * dr) / (alpha**2 * rr) + 1
    r = (edges[1:] + edges[:-1]) / 2
    taper = np.cos(np.pi / 2 * np.clip((r / rmax - 0.6) / 0.4, 0, 1)) ** 2
    k = k_edges[:-1, None] + np.diff(k_edges)[:, None] * (np.arange(50) + 0.5) / 50
    waves = np.sinc(k[..., None] * r / np.pi) if dim == 3 else special.j0(k[..., None] * r)
    power = waves @ (xi * taper * np.diff(edges**dim) * (4 * np.pi / 3 if dim == 3 else np.pi))
    return np.average(power, axis=1, weights=k ** (dim - 1))
