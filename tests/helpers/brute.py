"""The estimator by brute force: sums over all pairs of cells, with no FFT and none of pespice's code."""

import itertools

import numpy as np
from scipy.interpolate import BSpline

ORDERS = {"ngp": 1, "cic": 2, "tsc": 3, "pcs": 4}
SELF_PAIRS = {
    "ngp": [1, 0, 0, 0],
    "cic": [4 / 6, 1 / 6, 0, 0],
    "tsc": [66 / 120, 26 / 120, 1 / 120, 0],
    "pcs": [2416 / 5040, 1191 / 5040, 120 / 5040, 1 / 5040],
}


class Lags:
    """Σ a(x) b(x + Δ) for F and W at every lag Δ, flattened."""

    def __init__(self, fields, weights, cell, periodic=False):
        shape = np.array(fields[0].shape)
        cells = np.indices(shape).reshape(len(shape), -1).T
        offsets = (cells[None] - cells[:, None]).reshape(-1, len(shape))
        if periodic:
            offsets = (offsets + shape // 2) % shape - shape // 2
        keys, index = np.unique(np.ravel_multi_index((offsets + shape).T, 2 * shape), return_inverse=True)
        self.steps = np.array(np.unravel_index(keys, 2 * shape)).T - shape
        self.dd, self.rr = (np.bincount(index, np.outer(pair[0], pair[-1]).ravel()) for pair in (fields, weights))
        self.vectors = self.steps * np.asarray(cell, float)
        self.r = np.linalg.norm(self.vectors, axis=1)

    def remove_self_pairs(self, scheme, dd, rr=0.0):
        kernel = np.append(SELF_PAIRS[scheme], 0)[np.minimum(abs(self.steps), 4)].prod(axis=1)
        self.dd, self.rr = self.dd - dd * kernel, self.rr - rr * kernel
        self.rr[abs(self.rr) < 1e-12 * abs(rr)] = 0
        return self

    def mean(self, chosen, average):
        paired = chosen & (self.rr != 0)
        if not paired.any():
            return np.nan
        if average == "pairs":
            return self.dd[chosen].sum() / self.rr[chosen].sum()
        return np.mean(self.dd[paired] / self.rr[paired])

    def xi(self, edges, average="pairs", keep=True):
        return np.array([self.mean(chosen & keep, average) for chosen in within(self.r, edges)])


def within(values, edges):
    values = np.round(values, 10)
    return [(values >= round(lo, 10)) & (values < round(hi, 10)) for lo, hi in itertools.pairwise(edges)]


def fluctuation(values, w, field, mean=None):
    values = np.where(w > 0, values, 0)
    mean = np.average(values, weights=w) if mean is None else mean
    return w * (values / mean - 1 if field == "density" else values - mean)


def _shares(position, cells, order, periodic, shift):
    """[point, cell]: a centred B-spline of the distance to each cell's centre, which lies `shift` above its own."""
    spline = BSpline.basis_element(np.arange(order + 1) - order / 2, extrapolate=False)
    guard = guard_of(order, shift)
    index = np.arange(-guard, cells + guard)
    shares = np.nan_to_num(spline(position[:, None] - (index + 0.5 + (shift or 0))))
    if not periodic:
        return shares
    wrapped = np.zeros((len(position), cells))
    np.add.at(wrapped.T, index % cells, shares.T)
    return wrapped


def guard_of(order, shift):
    """The cells at each end of an axis. Give a `shift` of 0 or 0.5 for the two grids of an interlaced pair."""
    return 1 if order < 4 and shift is None else 2


def assign(points, weights, box, grid, scheme, periodic, shift=None):
    shares = [
        _shares(x / side * n, n, ORDERS[scheme], periodic, shift)
        for x, side, n in zip(points.T, box, grid, strict=True)
    ]
    return np.einsum("p,pi,pj,pk->ijk" if len(grid) == 3 else "p,pi,pj->ij", weights, *shares)


def assign_uniform(w, scheme, periodic, shift=None):
    """What evenly spread points give: Gauss's rule on each half cell is exact for these splines."""
    nodes = ((np.array([-1, 1]) / np.sqrt(3) + 1) / 4 + np.array([[0], [0.5]])).ravel()
    for axis, cells in enumerate(w.shape):
        shares = [_shares(np.arange(cells) + node, cells, ORDERS[scheme], periodic, shift) for node in nodes]
        w = np.moveaxis(np.tensordot(w, np.mean(shares, axis=0), (axis, 0)), -1, axis)
    return w


def boxed_fields(points, weights, w, box, scheme, periodic=False, density=None, shift=None):
    """F, W and Σw² of a catalogue under the map `w`."""
    weights = weights * w[tuple((points / box * w.shape).astype(int).T)]
    level = weights.sum() / w.sum() if density is None else density * np.prod(np.divide(box, w.shape))
    window = level * assign_uniform(w, scheme, periodic, shift)
    return assign(points, weights, box, w.shape, scheme, periodic, shift) - window, window, weights @ weights


def survey_fields(data, randoms, box, grid, scheme, shift=None):
    """F and W from rows of a position and a weight, and the weights of the randoms in W."""
    scaled = randoms[:, -1] * data[:, -1].sum() / randoms[:, -1].sum()
    window = assign(randoms[:, :-1], scaled, box, grid, scheme, False, shift)
    return assign(data[:, :-1], data[:, -1], box, grid, scheme, False, shift) - window, window, scaled


def table(points, weights=None):
    columns = dict(zip("xyz", points.T, strict=False))
    return columns if weights is None else columns | {"w": weights}
