"""The reduction of a shear's lags to shells.

Let P_α be the correlation of the components Re(G e^(−iα)). For n angles α = π j / n, the mean of P_α e^(i m α) is
G⋆G / 4 for m = 2 shears and n = 3, and G⋆F / 2 for m = 1 and n = 2. The mean of P_α itself is Re G*⋆G / 2.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from pespice.correlation.reducer import Reducer
from pespice.correlation.steps import assign, correlate
from pespice.lags.shells import Plane, shell_of
from pespice.runtime import parallel
from pespice.runtime.jit import kernel
from pespice.statistics.shear.estimates import ShearShells

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from pespice.correlation.sample import Sample
    from pespice.geometry.sums import Sums


class ShearReducer(Reducer):
    """The shared correlation is that of α = 0. The others follow in `finish`, on the same slabs."""

    def __init__(self, sample: Sample) -> None:
        self._sample, self._lattice = sample, sample.lattice
        self._shears = (sample.tracers[0].spin + sample.tracers[-1].spin) // 2
        self._angles = np.pi * np.arange(self._shears + 1) / (self._shears + 1)
        self._sums = np.zeros((len(self._angles), len(self._lattice.r), 4))
        self._y = sample.layout.lags[2] * sample.layout.cell[2]

    def add(self, plane: Plane, turn: int = 0) -> None:
        x2, _, y2, count, _, _ = self._lattice.axes(plane.dx)
        lags = plane.dx * self._sample.layout.cell[0], self._y, x2 + y2
        _add_to_shells(plane.dd[0], plane.rr[0], lags, count, self._shears, self._lattice.finder, self._sums[turn])

    def finish(self, comm: Intracomm, earlier: Sums) -> Sums:
        sample = self._sample
        for turn, angle in list(enumerate(self._angles))[1:]:
            tracers = [tracer.turned(float(angle)) for tracer in sample.tracers]
            turned = replace(sample, make_tracers=tracers.copy)
            for plane in correlate(turned, assign(turned, None), sample.footprint.rr, ()):
                self.add(plane, turn)
        sums = parallel.total(comm, self._sums)
        used = sums.any(axis=(0, 2)) | (self._lattice.r == 0)
        rr, plain, cos, sin = np.moveaxis(sums[:, used], 2, 0)
        phases = (-2) ** self._shears * np.exp(1j * self._shears * self._angles) / len(self._angles)
        z, flipped = phases @ (cos - 1j * sin), phases.conj() @ (cos - 1j * sin)
        handed = -1 if sample.tracers[0].mirrored else 1
        plus = 2 * plain.mean(axis=0) if self._shears == 2 else None
        return {"shear": ShearShells(self._lattice.r[used], rr[0], z.real, handed * z.imag, flipped.real, plus)}


@kernel
def _add_to_shells(
    dd: np.ndarray, rr: np.ndarray, lags: tuple, count: float, shears: int, finder: tuple, sums: np.ndarray
) -> None:
    """Add a row's RR, DD, and DD times the cosine and sine of 2φ for each shear. Zero lag has no φ."""
    x, y, squares = lags
    for i in range(len(y)):
        if squares[i] < finder[0]:
            shell, length = shell_of(squares[i], finder), x * x + y[i] * y[i]
            phase = complex(x * x - y[i] * y[i], 2 * x * y[i]) / length if length else 0j
            if shears == 2:
                phase *= phase
            sums[shell, 0] += count * rr[i]
            sums[shell, 1] += count * dd[i]
            sums[shell, 2] += count * dd[i] * phase.real
            sums[shell, 3] += count * dd[i] * phase.imag
