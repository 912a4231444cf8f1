"""A small correlation by the pruned transform, set beside numpy's."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from pespice.geometry.mesh import Mesh
from pespice.lags.layout import Layout
from pespice.lags.transform import Transform
from pespice.runtime import parallel
from pespice.runtime.progress import Progress

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

TOLERANCE = {"single": 1e-5, "double": 1e-13}


def transform_error(comm: Intracomm, precision: str) -> float:
    """Collective. The largest error of any lag, relative to the zero lag, with and without folding."""
    shape = (max(13, comm.size + 1), 10, 9)
    field = np.random.default_rng(0).normal(size=shape)
    doubled, axes = [2 * cells for cells in shape], (0, 1, 2)
    exact = np.fft.irfftn(abs(np.fft.rfftn(field, doubled, axes)) ** 2, doubled, axes)
    mesh = Mesh(tuple(map(float, shape)), (0.0, 0.0, 0.0), shape, periodic=False, scheme=None)
    errors = [0.0]
    for folded in (True, False):
        layout = Layout(mesh, rmax=7.5, radius=7.5, folded=folded, fields=1, precision=precision, ranks=comm.size)
        transform = Transform(layout, comm, Progress())
        slab = transform.slabs[0]
        slab.field[:] = field[slab.start : slab.stop]
        _, dy, dz = layout.lags
        signs = (1, -1) if folded else (1,)
        for dx, plane in transform.correlate("self-test").planes:
            expected = np.mean([exact[dx][np.ix_(a * dy, b * dz)] for a in signs for b in signs], axis=0)
            errors.append(abs(plane - expected[: layout.rows(dx)]).max() / exact[0, 0, 0])
    return float(parallel.largest(comm, np.nan_to_num(np.max(errors), nan=np.inf)))
