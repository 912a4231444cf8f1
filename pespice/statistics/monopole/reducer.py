"""The reduction of lags to shells of equal length."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from pespice.correlation.reducer import Reducer
from pespice.geometry.inner_lags import InnerLags
from pespice.geometry.sums import SHELL_NAMES, Modes, Shells, Sums
from pespice.lags.inner import InnerCollector
from pespice.lags.shells import Lattice, Plane, add_lag, shell_of
from pespice.runtime import parallel
from pespice.runtime.jit import kernel
from pespice.runtime.prefetch import prefetch

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from pespice.correlation.sample import Sample
    from pespice.correlation.steps import Fields


class ShellReducer(Reducer):
    """Adds up the shells of each lattice, and keeps the inner lags."""

    def __init__(self, sample: Sample, fields: Fields, modes: Modes | None) -> None:
        """`modes` are the footprint's, which are kept beside the shells for the integral constraint."""
        self._sample, self._fields, self._modes = sample, fields, modes
        self._shells = [_ShellSums(lattice) for lattice in sample.lattices]
        self._inner = InnerCollector(sample.layout)

    def add(self, plane: Plane) -> None:
        self._shells[plane.half].add(plane)
        if self._inner.wants(plane):
            self._inner.add(self._marked(plane) if self._sample.exclude else plane)

    add_half = add

    def finish(self, comm: Intracomm, earlier: Sums) -> Sums:
        tracers, each = self._sample.tracers, self._fields.each
        inner = InnerLags(
            *self._inner.finish(comm),
            first_order=tracers[0].window_order,
            second_order=tracers[-1].window_order,
            from_randoms=any(tracer.random_share for tracer in tracers),
            level=each[0].mean * each[-1].mean,
        )
        shells = {name: sums.finish(comm) for name, sums in zip(SHELL_NAMES, self._shells, strict=False)}
        return shells | {"inner": inner} | ({"modes": self._modes} if self._modes else {})

    def _marked(self, plane: Plane) -> Plane:
        """The plane with RR whole again, and with DD as NaN at the lags that were left out."""
        rr = self._sample.footprint.rr.plane(plane.dx, self._fields.rr_scale)
        return Plane(plane.dx, np.where(rr == plane.rr, plane.dd, np.nan), rr)


class _ShellSums:
    def __init__(self, lattice: Lattice) -> None:
        self._lattice = lattice
        self._sums = np.zeros((len(lattice.r), 4))
        squares = np.add.outer(*lattice.squares[1:]).ravel()
        counts = np.outer(*lattice.counts[1:]).ravel().astype(np.uint8)
        order = np.argsort(squares, kind="stable")
        self._outward = order.astype(np.uint64), squares[order], counts[order]

    def add(self, plane: Plane) -> None:
        x2, _, _, count, _, _ = self._lattice.axes(plane.dx)
        _add_to_shells(plane.dd.ravel(), plane.rr.ravel(), x2, count, self._outward, self._lattice.finder, self._sums)

    def finish(self, comm: Intracomm) -> Shells:
        """Collective. The shells that hold anything."""
        sums = parallel.total(comm, self._sums).T
        used = sums.any(axis=0) | (self._lattice.r == 0)
        dd, rr, ratios, lags = sums[:, used]
        return Shells(dd, rr, ratios, lags, self._lattice.r[used])


@kernel
def _add_to_shells(
    dd: np.ndarray, rr: np.ndarray, x2: float, x_count: float, outward: tuple, finder: tuple, sums: np.ndarray
) -> None:
    """The plane is swept outward in rings. A ring stays in the cache, and the shells are reached in order."""
    places, squares, counts = outward
    for lag in range(len(places)):
        square = x2 + squares[lag]
        if square >= finder[0]:
            break
        if lag + 48 < len(places):
            prefetch(dd, places[lag + 48])
            prefetch(rr, places[lag + 48])
        add_lag(sums, shell_of(square, finder), x_count * counts[lag], dd[places[lag]], rr[places[lag]])
