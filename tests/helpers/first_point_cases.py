"""The moments about the first point by brute force over all pairs of cells. As a script, it checks them under MPI."""

import itertools
import warnings

import brute
import numpy as np
from scipy.special import eval_legendre

import pespice

BOX, ORIGIN, RMAX = np.array([14.0, 12.0, 10.0]), np.array([-3.0, 2.0, 5.0]), 9.0


def catalogue(seed, count):
    """Rows of a position from the box's corner and a weight, in a box that lacks one edge."""
    rows = np.random.default_rng(seed).random((count, 4)) * [*BOX, 1] + [0, 0, 0, 0.5]
    return rows[rows[:, 0] + rows[:, 1] > 5]


def as_table(rows, origin):
    return brute.table(rows[:, :3] + origin, rows[:, 3])


def moments(first, second, centres, r, top):
    """Σ first(x₁) second(x₂) L_ℓ(x̂₁ · ŝ) over the pairs of cells at each separation in `r`, as [ℓ, separation]."""
    s = centres[None] - centres[:, None]
    length = np.linalg.norm(s, axis=-1)
    mu = np.einsum("ijk,ik->ij", s, centres) / np.maximum(length * np.linalg.norm(centres, axis=1)[:, None], 1e-300)
    shell = np.searchsorted((r[1:] + r[:-1]) / 2, length)[length < RMAX * (1 - 1e-9)]
    directed = (length > 0) & centres.any(axis=1)[:, None]
    products = np.outer(first, second)
    terms = [products * eval_legendre(ell, mu) * (directed | (ell == 0)) for ell in range(top + 1)]
    return np.array([np.bincount(shell, term[length < RMAX * (1 - 1e-9)], len(r)) for term in terms])


def check(scheme, grid, cross, top=4, origin=ORIGIN, **options):
    pairs = [(catalogue(1 + 2 * i, 300), catalogue(2 + 2 * i, 1500)) for i in range(1 + cross)]
    if cross:
        options |= {"cross": as_table(pairs[1][0], origin), "cross_randoms": as_table(pairs[1][1], origin)}
        options |= {"cross_weight": "w"}
    result = pespice.measure(
        as_table(pairs[0][0], origin), randoms=as_table(pairs[0][1], origin), weight="w", box=BOX, origin=origin,
        grid=grid, assignment=scheme, edges=[0, 5, 7, RMAX], los="firstpoint", multipoles=range(top + 1),
        precision="double", **options,
    )  # fmt: skip
    sums = result._raw.whole["first_point"]
    r, cell = sums.footprint.r, BOX / grid
    fields = [brute.survey_fields(data, randoms, BOX, grid, scheme) for data, randoms in pairs]
    index = np.indices(fields[0][0].shape).reshape(3, -1).T - brute.guard_of(brute.ORDERS[scheme], None)
    centres = origin + (index + 0.5) * cell
    # Self-pairs are taken off as their mean overlap, which is exact for NGP alone.
    compared = r > (-1 if cross else np.linalg.norm((brute.ORDERS[scheme] - 1) * cell) * (1 + 1e-9))
    assert compared.sum() > 4
    for part, measured in enumerate((sums.moments.plain, sums.footprint.moments.plain)):
        expected = moments(fields[0][part].ravel(), fields[-1][part].ravel(), centres, r, top)
        error = abs(measured[: top + 1] - expected)[:, compared].max() / abs(expected).max()
        assert error < 1e-10, (scheme, grid, cross, part, error)
        if scheme == "ngp" and not cross:
            self_pairs = fields[0][2] @ fields[0][2] + (part == 0) * pairs[0][0][:, 3] @ pairs[0][0][:, 3]
            assert abs(measured[0, 0] - expected[0, 0] + self_pairs) < 1e-10 * expected[0, 0]
    return result


def main():
    warnings.simplefilter("ignore", pespice.PespiceWarning)
    for (scheme, grid), cross in itertools.product((("ngp", (7, 6, 5)), ("cic", (5, 4, 6))), (False, True)):
        check(scheme, np.array(grid), cross)
    check("tsc", np.array([7, 6, 5]), False, top=6, threads=2)
    check("pcs", np.array([2, 3, 4]), True)
    check("ngp", np.array([7, 6, 5]), True, origin=np.array([-7.0, -5.0, -3.0]))  # The observer is at a cell's centre.
    print("checked")


if __name__ == "__main__":
    main()
