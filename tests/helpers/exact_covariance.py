"""The exact Gaussian covariance of a tiny grid, 2 tr(K C K C), with every cell a row of a matrix."""

import itertools

import numpy as np
from gaussian_fields import isotropic


def exact_covariance(weights, power, kernels, *, noise=0.0, own_mean=True, periodic=False, average="pairs"):
    """Of ξ = Σ g(Δ) DD(Δ) / RR(Δ), for values with a `power` and white `noise` on cells of side 1.

    `kernels` are functions of the lags [cell, cell, axis]. For a mean over pairs, each is 1 inside its bin.
    """
    shape, cells, w = np.array(weights.shape), np.argwhere(weights > 0), weights[weights > 0].astype(float)
    lags, period = cells[:, None] - cells, shape if periodic else 4 * shape
    lags = (lags + period // 2) % period - period // 2
    index = np.ravel_multi_index(tuple(np.moveaxis(lags % period, -1, 0)), period)
    xi = np.fft.ifftn(isotropic(power, period) + noise).real.ravel()[index]
    to_f = w[:, None] * (np.eye(len(w)) - own_mean * w / w.sum())
    field, pairs = to_f @ xi @ to_f.T, np.outer(w, w)
    rr = np.bincount(index.ravel(), pairs.ravel())[index]
    products = []
    for kernel in kernels:
        g = kernel(lags).astype(float)
        if average != "sum":
            g = g / rr if average == "lags" else g
            g /= (g * pairs).sum()
        products.append((g / rr if average == "sum" else g) @ field)
    return 2 * np.array([[np.sum(a * b.T) for b in products] for a in products])


def bins(edges):
    def inside(lo, hi):
        return lambda lags: (lo**2 <= (squares := (lags**2).sum(axis=-1))) & (squares < hi**2)

    return [inside(lo, hi) for lo, hi in itertools.pairwise(edges)]


def bands(edges, rmax):
    """The kernels of a map's bands under the default taper, for `average="sum"`."""
    from scipy.special import j1

    def band(lo, hi):
        def kernel(lags):
            r = np.sqrt((lags**2).sum(axis=-1)).clip(1e-9)
            taper = np.cos(np.pi / 2 * np.clip((r / rmax - 0.6) / 0.4, 0, 1)) ** 2
            return taper * 2 * (hi * j1(hi * r) - lo * j1(lo * r)) / r / (hi**2 - lo**2)

        return kernel

    return [band(lo, hi) for lo, hi in itertools.pairwise(edges)]
