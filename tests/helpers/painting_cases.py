"""Assignment alone, in both precisions and with and without queues, against B-splines on any number of ranks."""

from unittest import mock

import brute
import numpy as np

from pespice.fields import assign
from pespice.geometry.mesh import SCHEMES, Mesh, below
from pespice.lags.layout import Layout
from pespice.lags.slab import Slab
from pespice.runtime import parallel


def both_grids(seed, scheme, precision, dim=3):
    rng, comm = np.random.default_rng(seed), parallel.world()
    grid, box = tuple(int(n) for n in rng.integers(4, 14, dim)), tuple(rng.uniform(1, 50, dim))
    mesh = Mesh(box, (0.0,) * dim, grid, bool(seed % 2), SCHEMES[scheme], interlaced=True)
    points, weights = rng.random((600, dim)) * box, rng.normal(1, 1, 600)
    points[:2] = np.full(dim, 1e-9), [below(side) for side in box]
    slabs = [Slab(Layout(mesh, min(box) / 3, min(box) / 3, True, 1, precision, comm.size), comm.rank) for _ in range(2)]
    chunks = np.array_split(np.column_stack([points, weights])[comm.rank :: comm.size], 7)
    with mock.patch.multiple(assign, DIRECT_POINTS=50 if seed % 4 < 2 else 10**6, TILE_CELLS=8):
        sums = assign.assign(chunks, slabs[0], mesh, comm, scale=-3.0, shifted=slabs[1])
    np.testing.assert_allclose([sums.weight, sums.squares], [-3 * weights.sum(), 9 * weights @ weights], rtol=1e-13)
    for slab, shift in zip(slabs, (0, 0.5), strict=True):
        expected = brute.assign(points, -3 * weights, box, grid, scheme, mesh.periodic, shift)
        if spare := (len(expected) - mesh.shape[0]) // 2:  # Brute force has more guard cells for NGP and CIC.
            expected = expected[(slice(spare, -spare),) * dim]
        tolerance = 10 * np.finfo(slab.field.dtype).eps * abs(expected).max() * (1 if precision == "single" else 10)
        expected = expected.reshape(mesh.shape)[slab.start : slab.stop]
        np.testing.assert_allclose(slab.field, expected, rtol=0, atol=tolerance)
