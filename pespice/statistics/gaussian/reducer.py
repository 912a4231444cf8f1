"""The reduction of RR to the few sums that the Gaussian covariance needs."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from pespice.correlation.reducer import Reducer
from pespice.runtime import parallel
from pespice.statistics.gaussian.pair_weights import pair_weights
from pespice.statistics.gaussian.sums import MU_BINS, TheoryPower, WindowSums

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from pespice.correlation.sample import Sample
    from pespice.correlation.steps import Fields
    from pespice.geometry.sums import Sums
    from pespice.lags.shells import Plane


class WindowReducer(Reducer):
    def __init__(self, sample: Sample, fields: Fields, axis: int | None, theory: TheoryPower | None) -> None:
        """Lags are binned in μ about `axis`, if there is one."""
        self._sample, self._fields, self._axis, self._theory = sample, fields, axis, theory
        self._thickness = max(sample.layout.mesh.cell)
        self._shape = int(sample.edges[-1] / self._thickness) + 2, 1 if axis is None else MU_BINS
        self._sums = np.zeros((5, self._shape[0] * self._shape[1]))

    def add(self, plane: Plane) -> None:
        lattice = self._sample.lattice
        x2, y2, z2, x_count, y_count, z_count = lattice.axes(plane.dx)
        y2, y_count = y2[: len(plane.rr)], y_count[: len(plane.rr)]
        squares = x2 + y2[:, None] + z2
        within = squares < lattice.finder[0]
        length, rr = np.sqrt(squares[within]), plane.rr[within].clip(0)
        r = length * lattice.unit
        index = np.maximum((r / self._thickness + 0.5).astype(int), r > 0) * self._shape[1]
        if self._axis is not None:
            along = np.broadcast_to(np.sqrt((x2, y2[:, None], z2)[self._axis]), squares.shape)[within]
            index += np.minimum((MU_BINS * along / np.maximum(length, 1e-9)).astype(int), MU_BINS - 1)
        count = x_count * np.outer(y_count, z_count)[within]
        for sums, values in zip(self._sums, (r, 1, rr > 0, rr, 1 / np.where(rr > 0, rr, np.inf)), strict=True):
            sums += np.bincount(index, count * values, len(sums))

    def finish(self, comm: Intracomm, earlier: Sums) -> Sums:
        sums = parallel.total(comm, self._sums).reshape(-1, *self._shape)
        moment, lags, paired, rr, inverse = sums[:, sums[1].any(axis=1)]
        with self._sample.workspace.progress.stage("covariance: weights"):
            weights, total = pair_weights(self._sample.tracers[0], self._sample.edges[-1])
        weight, r = total * self._fields.each[0].footprint_scale, moment.sum(axis=1) / lags.sum(axis=1)
        self_pairs = self._fields.self_pairs
        return {"gaussian": WindowSums(r, lags, paired, rr, inverse, weight, self_pairs, weights, self._theory)}
