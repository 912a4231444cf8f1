"""Seeded comparisons of an interlaced measurement with brute force. They run on any number of ranks."""

import brute
import numpy as np
from cases import measure, same
from scipy.interpolate import BSpline


def _lattices(sides, cell, periodic, scheme, self_pairs):
    """Rows of lag vectors, DD and RR for the whole lags and for the half ones. `sides` is [tracer][grid](F, W)."""
    order = 2 * brute.ORDERS[scheme]
    overlap = BSpline.basis_element(np.arange(order + 1) - order / 2, extrapolate=False)
    for pairs in (((0, 0), (1, 1)), ((0, 1), (1, 0))):
        parts = []
        for i, j in pairs:
            (f1, w1, *_), (f2, w2, *_) = sides[0][i], sides[-1][j]
            lags = brute.Lags((f1, f2), (w1, w2), cell, periodic)
            steps = lags.steps + (j - i) / 2
            own = np.nan_to_num(overlap(steps)).prod(axis=1)
            parts.append(np.c_[steps * cell, (lags.dd - self_pairs[0] * own) / 2, (lags.rr - self_pairs[1] * own) / 2])
        yield np.vstack(parts)


def lags(seed):
    """Boxes, periodic boxes, masks and randoms; autocorrelations and cross-correlations; folded or not."""
    rng, scheme = np.random.default_rng(seed), list(brute.ORDERS)[seed % 4]
    kind, cross, dim = (
        ("box", "periodic", "mask", "randoms")[seed // 4 % 4],
        rng.random() < 0.4,
        int(rng.integers(2, 4)),
    )
    periodic = kind == "periodic"
    grid = tuple(int(n) for n in rng.integers(8, 11, dim)) if periodic or dim == 2 else (5, 4, 4)
    cell = rng.uniform(0.8, 1.3, dim) if rng.integers(2) else np.full(dim, 1.5)
    box = cell * grid
    rmax = box.min() / 2 if periodic else 0.95 * box.min()
    options = {"box": box, "grid": grid, "periodic": periodic, "assignment": scheme, "interlace": True}
    options |= {"edges": np.linspace(0, rmax, 4), "weight": "w", "threads": int(rng.integers(1, 3))}
    options |= {"vector": rmax / 2} if rng.integers(2) else {}
    w = (rng.random(grid) < 0.8) * 1.0 if kind == "mask" else np.ones(grid)
    tables, sides = [], []
    for _ in range(1 + cross):
        data, randoms = (np.c_[rng.random((n, dim)) * box, rng.uniform(0.5, 2, n)] for n in (150, 900))
        tables.append([brute.table(rows[:, :-1], rows[:, -1]) for rows in (data, randoms)])
        if kind == "randoms":
            sides.append([brute.survey_fields(data, randoms, box, grid, scheme, shift) for shift in (0, 0.5)])
            self_pairs = np.sum(sides[0][0][2] ** 2) + np.array([data[:, -1] @ data[:, -1], 0])
        else:
            points = data[:, :-1], data[:, -1], w, box, scheme, periodic
            sides.append([brute.boxed_fields(*points, shift=shift) for shift in (0, 0.5)])
            self_pairs = np.array([sides[0][0][2], 0])
    options |= {"mask": w} if kind == "mask" else {"randoms": tables[0][1]} if kind == "randoms" else {}
    if cross:
        options |= {"cross": tables[1][0]} | ({"cross_randoms": tables[1][1]} if kind == "randoms" else {})
    result = measure(tables[0][0], **options)
    sums = result._raw.whole
    expected = _lattices(sides, cell, periodic, scheme, self_pairs * (not cross))
    for half, (rows, shells) in enumerate(zip(expected, (sums["shells"], sums["half_shells"]), strict=True)):
        r = np.linalg.norm(rows[:, :dim], axis=1)
        for end in np.linspace(0.01, rmax - cell.max() * half, 7) * (1 - 1e-5):
            same([shells.dd[shells.r < end].sum(), shells.rr[shells.r < end].sum()], rows[r < end, dim:].sum(axis=0))
        places = (abs(rows[:, :dim]) / cell + 0.25).astype(int)
        for place in np.ndindex(sums["inner"].dd.shape[1:]):
            chosen = 2 * rows[(places == place).all(axis=1), dim:].mean(axis=0)
            same([sums["inner"].dd[half][place], sums["inner"].rr[half][place]], chosen)
        if not half:  # The bins of ξ hold the whole lags alone.
            same(result.xi.dd, [rows[chosen, dim].sum() for chosen in brute.within(r, result.xi.edges)])
    return result
