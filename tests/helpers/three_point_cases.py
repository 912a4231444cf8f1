"""The sums over triangles by brute force: over all triples of cells, or of distinct points. `main` runs under MPI."""

import itertools
import warnings
from unittest import mock

import numpy as np
from scipy.interpolate import BSpline

import pespice
from pespice.statistics.three_point import tiles

ORDERS = {"ngp": 1, "cic": 2, "tsc": 3, "pcs": 4}


def table(positions, weights):
    return dict(zip("xyzw", [*positions.T, weights], strict=True))


class Lags:
    """All lags in the bins, with P_ℓ of the angle between each two."""

    def __init__(self, cell, edges, top, periodic):
        steps = np.array(list(itertools.product(*(range(-n, n + 1) for n in (edges[-1] // cell).astype(int)))))
        length = np.linalg.norm(steps * cell, axis=1)
        kept = (length >= edges[0]) & (length < edges[-1])
        self.steps, length, self.periodic = steps[kept], length[kept], periodic
        unit = self.steps * cell / np.where(length, length, 1)[:, None]
        self.legendre = np.moveaxis(np.polynomial.legendre.legvander(unit @ unit.T, top), -1, 0)
        self.legendre[1:, length == 0] = self.legendre[1:, :, length == 0] = 0
        self.bins = np.digitize(length, edges)[:, None] == np.arange(1, len(edges))

    def around(self, field, cells):
        """[cell, lag]: the field at each of the `cells` plus each lag."""
        places = cells[:, None] + self.steps
        inside = self.periodic | ((places >= 0) & (places < field.shape)).all(axis=-1)
        return field[tuple(np.moveaxis(places % field.shape, -1, 0))] * inside

    def products(self, first, second, third):
        """[lag, lag]: Σ_x first(x) second(x + Δ₁) third(x + Δ₂)."""
        cells = np.argwhere(first)
        return self.around(second, cells).T * first[tuple(cells.T)] @ self.around(third, cells)

    def binned(self, products):
        return self.bins.T @ (products * self.legendre) @ self.bins

    def of_field(self, field):
        return self.binned(self.products(field, field, field))

    def of_distinct(self, clouds, smooth=0.0):
        """Of the sum of the points' `clouds` and a `smooth` field. No cloud stands at two corners."""
        whole = np.sum(clouds, axis=0) + smooth
        products = self.products(whole, whole, whole)
        for one in clouds:
            rest = whole - one
            twice = (one, one, rest), (one, rest, one), (rest, one, one)
            products -= sum(self.products(*corners) for corners in (*twice, (one, one, one)))
        return self.binned(products)


def clouds(positions, weights, cell, grid, order, periodic):
    """Each point on a grid of its own. Unless the box is periodic, that has two more cells at each end."""
    spline = BSpline.basis_element(np.arange(order + 1) - order / 2, extrapolate=False)
    shares = []
    for along, size, cells in zip(positions.T, cell, grid, strict=True):
        offsets = np.arange(-2, cells + 2) + 0.5 - along[:, None] / size
        share = np.nan_to_num(spline(offsets))
        shares.append(share @ (np.arange(-2, cells + 2)[:, None] % cells == np.arange(cells)) if periodic else share)
    return np.einsum("n,ni,nj,nk->nijk", weights, *shares)


def agree(result, nnn, rrr, tolerance=1e-9):
    for measured, expected in ((result.zeta.nnn, nnn), (result.zeta.rrr, rrr)):
        np.testing.assert_allclose(measured, expected, rtol=0, atol=tolerance * abs(expected).max())


def check_grid(shape, cell, edges, periodic, masked=True, precision="double", **options):
    rng, cell = np.random.default_rng(sum(shape)), np.array(cell)
    density, weight = rng.lognormal(size=shape), (rng.random(shape) < 0.7) * rng.uniform(0.5, 2, shape)
    weight[1], weight[:, :3, :3] = 0, 0
    weight = weight if masked else np.ones(shape)
    result = pespice.measure(
        density, field="density", weight_map=weight if masked else None, box=cell * shape, periodic=periodic,
        edges=edges, three_point=4, precision=precision, **options,
    )  # fmt: skip
    lags = Lags(cell, edges, 5, periodic)
    fluctuation = weight * (density / np.average(density, weights=weight) - 1)
    agree(result, lags.of_field(fluctuation), lags.of_field(weight), 1e-9 if precision == "double" else 1e-5)


def check_points(scheme, grid, edges, periodic, randoms=False, masked=False, **options):
    rng, cell, order = np.random.default_rng(sum(grid)), np.array([1.0, 1.1, 1.2]), ORDERS[scheme]
    positions, weights = rng.random((18, 3)) * cell * grid, rng.uniform(3, 9, 18)
    mask = rng.uniform(0.5, 3, grid) * (rng.random(grid) < 0.8) if masked else np.ones(grid)
    if randoms:
        options["randoms"] = table(positions[8:], 7 * weights[8:])
    result = pespice.measure(
        table(positions[:8], weights[:8]), weight="w", weight_map=mask if masked else None, box=cell * grid, grid=grid,
        periodic=periodic, assignment=scheme, edges=edges, three_point=2, precision="double", **options,
    )  # fmt: skip
    lags = Lags(cell, edges, 3, periodic)
    weights = weights * mask[tuple((positions // cell).astype(int).T)]
    data, others = np.split(clouds(positions, weights, cell, grid, order, periodic), [8])
    if randoms:
        others *= weights[:8].sum() / weights[8:].sum()
        agree(result, lags.of_distinct([*data, *-others]), lags.of_distinct(others))
    else:  # A filled cell is assigned as a point at its centre would be by the next order.
        cells = np.argwhere(mask)
        smooth = clouds((cells + 0.5) * cell, mask[mask > 0], cell, grid, order + 1, periodic).sum(axis=0)
        smooth *= weights[:8].sum() / mask.sum()
        agree(result, lags.of_distinct(data, -smooth), lags.of_field(smooth))


def main():
    warnings.simplefilter("ignore", pespice.PespiceWarning)
    check_grid((9, 8, 7), (1.0, 1.0, 1.0), [0.9, 1.6, 2.5, 3.4], False)
    check_grid((7, 9, 8), (1.0, 0.9, 1.2), [0, 1.3, 2.5, 3.5], True, threads=2)
    check_grid((2, 6, 7), (1.0, 1.0, 1.0), [0, 1.3, 2.5], False, masked=False)
    check_grid((6, 7, 8), (1.0, 1.0, 1.0), [0.5, 1.5, 2.9], True, masked=False)
    check_points("ngp", (5, 4, 4), [0, 1.5, 2.6], False, randoms=True)
    check_points("cic", (5, 4, 4), [0, 1.5, 2.6], False, masked=True, interlace=True)
    check_points("tsc", (6, 6, 5), [0.5, 1.5, 2.95], True, masked=True)
    check_points("pcs", (4, 5, 4), [0, 1.3, 1.95], True)
    with mock.patch.multiple(tiles, TILE_LENGTH=8, RIMS=3):
        check_grid((5, 14, 15), (1.0, 1.0, 1.0), [0, 1.5, 2.4], True)
        check_points("cic", (3, 13, 12), [0, 1.3, 1.9], False, randoms=True)
    print("checked")
