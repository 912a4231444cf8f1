"""The moments about the first point by brute force over all pairs of cells. `main` checks them under MPI."""

import itertools
import warnings
from operator import attrgetter
from unittest import mock

import brute
import numpy as np
from mpi4py import MPI
from scipy.special import eval_legendre

import pespice
from pespice.statistics.first_point import moments as passes

BOX, ORIGIN, RMAX = np.array([14.0, 12.0, 10.0]), np.array([-3.0, 2.0, 5.0]), 9.0


def catalogue(seed, count):
    """Rows of a position from the box's corner and a weight, in a box that lacks one edge."""
    rows = np.random.default_rng(seed).random((count, 4)) * [*BOX, 1] + [0, 0, 0, 0.5]
    return rows[rows[:, 0] + rows[:, 1] > 5]


PAIRS = [(catalogue(1, 300), catalogue(2, 1500)), (catalogue(3, 300), catalogue(4, 1500))]


def as_table(rows, origin):
    return brute.table(rows[:, :3] + origin, rows[:, 3])


def moments(first, second, mesh, r, top, lag_weights=None):
    """Σ first(x) second(x + Δ) L_ℓ(x̂ · Δ̂) over the cells x and the lags Δ of each length in `r`, as [ℓ, length].

    `second` is padded, and wraps around. `mesh` holds the centre of the first cell, and a cell's sides.
    """
    cells, (corner, cell) = np.indices(first.shape).reshape(3, -1).T, mesh
    lags = np.array(list(itertools.product(*(range(1 - n, n) for n in first.shape))))
    lags = lags[np.linalg.norm(lags * cell, axis=1) < RMAX * (1 - 1e-9)]
    centres, length = corner + cells * cell, np.linalg.norm(lags * cell, axis=1)
    norms = np.outer(np.linalg.norm(centres, axis=1), length)
    mu = centres @ (lags * cell).T / np.where(norms, norms, 1)
    products = first.reshape(-1, 1) * second[tuple(((cells[:, None] + lags) % second.shape).T)].T
    if lag_weights is not None:  # They are kept for Δx ≥ 0, and are even.
        products *= lag_weights[tuple((np.where(lags[:, :1] < 0, -lags, lags) + _middle(lag_weights)).T)]
    terms = [(products * eval_legendre(ell, mu) * ((norms > 0) | (ell == 0))).sum(axis=0) for ell in range(top + 1)]
    return np.array([np.bincount(np.searchsorted((r[1:] + r[:-1]) / 2, length), term, len(r)) for term in terms])


def _middle(lag_weights):
    return 0, lag_weights.shape[1] // 2, lag_weights.shape[2] // 2


def padded(field, shape, order=0):
    """With zeros up to `shape`, and with the square of the window of an assignment's `order` divided out."""
    x, y, z = np.ix_(*(np.sinc(np.fft.fftfreq(n)) ** (2 * order) for n in shape))
    return np.fft.ifftn(np.fft.fftn(field, shape, (0, 1, 2)) / (x * y * z)).real


def measure(pairs, origin=ORIGIN, **options):
    if len(pairs) == 2:
        options |= {"cross": as_table(pairs[1][0], origin), "cross_randoms": as_table(pairs[1][1], origin)}
        options |= {"cross_weight": "w"}
    return pespice.measure(
        as_table(pairs[0][0], origin), randoms=as_table(pairs[0][1], origin), weight="w", box=BOX, origin=origin,
        edges=[0, 5, 7, RMAX], k_edges=[0.4, 0.6], los="firstpoint", precision="double", **options,
    )  # fmt: skip


def check(scheme, grid, cross, top=4, origin=ORIGIN, **options):
    pairs, order = PAIRS[: 1 + cross], brute.ORDERS[scheme]
    with mock.patch.object(passes, "HarmonicReducer", wraps=passes.HarmonicReducer) as reducer:
        result = measure(pairs, origin, grid=grid, assignment=scheme, multipoles=range(top + 1), **options)
    sums, shape, lag_weights = result._raw.whole["first_point"], result.settings["padded_grid"], reducer.call_args[0][2]
    r, cell = sums.footprint.r, BOX / grid
    fields = [brute.survey_fields(data, randoms, BOX, grid, scheme) for data, randoms in pairs]
    mesh = origin + (0.5 - brute.guard_of(order, None)) * cell, cell
    # Self-pairs are taken off as their mean overlap, which is exact for NGP alone.
    compared = r > (-1 if cross else np.linalg.norm((order - 1) * cell) * (1 + 1e-9))
    assert compared.sum() > 4
    for part, measured in enumerate((sums.moments, sums.footprint.moments)):
        first, second = fields[0][part], fields[-1][part]
        expected = moments(first, padded(second, np.add(first.shape, shape)), mesh, r, top)
        tolerance = 1e-10 * abs(expected).max()
        assert abs(measured.plain[: top + 1] - expected)[:, compared].max() < tolerance, (scheme, grid, cross, part)
        if scheme == "ngp" and not cross:
            self_pairs = fields[0][2] @ fields[0][2] + (part == 0) * pairs[0][0][:, 3] @ pairs[0][0][:, 3]
            assert abs(measured.plain[0, 0] - expected[0, 0] + self_pairs) < tolerance
        if cross and scheme != "ngp":  # Brute force has guard cells under NGP too, and so pads to another shape.
            sharp = moments(first, padded(second, shape, order), mesh, r, top, lag_weights)
            assert abs(measured.sharp[: top + 1] - sharp).max() < 1e-10 * abs(sharp).max(), (scheme, grid, part)


def check_interlaced():
    shared, alone = (
        measure(PAIRS, grid=(7, 6, 5), interlace=True, multipoles=range(5), comm=comm)
        for comm in (MPI.COMM_WORLD, MPI.COMM_SELF)
    )
    for part in map(attrgetter, ("xi_ell.xi", "pk_ell.pk", "pk_ell.integral_constraint")):
        ours, expected = part(shared), part(alone)
        np.testing.assert_allclose(ours, expected, atol=1e-10 * abs(expected).max())


def main():
    warnings.simplefilter("ignore", pespice.PespiceWarning)
    check("ngp", (7, 6, 5), False)
    check("ngp", (7, 6, 5), True, origin=np.array([-7.0, -5.0, -3.0]))  # The observer is at a cell's centre.
    check("cic", (5, 4, 6), False, threads=2)
    check("tsc", (7, 6, 5), True, top=6)
    check("pcs", (2, 3, 4), True)
    check_interlaced()
    print("checked")
