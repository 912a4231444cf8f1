"""The reduction of planes of lags, each times a harmonic of its direction, to shells."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from pespice.lags.layout import Layout
from pespice.lags.shells import Lattice, shell_of
from pespice.runtime import parallel
from pespice.runtime.jit import kernel
from pespice.statistics.first_point.harmonics import along_row

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

Planes = Iterable[tuple[int, np.ndarray, np.ndarray]]
"""Δx from zero up, and the plain and the sharp lags there as [Δy, Δz]."""

WEIGHT_LAGS = 48
"""The weights of the lags are known at about this many steps from zero along each axis."""

LEAST_RR = 0.05
"""Lags whose RR is below this share of its peak all get one weight, so that none adds much noise."""

LEAST_PAIRS = 300
"""So do lags with fewer pairs of randoms than this, where dividing by RR would add a bias."""


def lag_weights(planes: Planes, pair: float, layout: Layout, comm: Intracomm) -> np.ndarray:
    """Collective. About 1 / RR on a thinned grid of lags, from this rank's `planes` of RR.

    With these weights every direction of the lattice counts alike, as it does in multipoles about an axis. They need
    not be exact, since the footprint's moments carry them too. One pair of randoms adds `pair` to RR.
    """
    x, y, z = (np.unique(nodes) for nodes in _nearest_nodes(layout))
    rr = np.zeros((len(x), len(y), len(z)))
    for dx, plain, _ in planes:
        rr[x == dx] = plain[np.ix_(y + layout.reach[1], z + layout.reach[2])]
    rr = parallel.total(comm, rr)
    floor = max(LEAST_RR * rr.max(), LEAST_PAIRS * pair)
    return (floor / np.maximum(rr, floor)).astype(np.float32)


def _nearest_nodes(layout: Layout) -> list[np.ndarray]:
    """For the lags along each axis, the nearest lag of the thinned grid. Δ and −Δ go to opposite nodes."""
    steps = [max(1, -(-reach // WEIGHT_LAGS)) for reach in layout.reach]
    return [
        np.clip(step * np.round(lags / step).astype(int), -reach, reach)
        for lags, step, reach in zip(layout.lags, steps, layout.reach, strict=True)
    ]


class HarmonicReducer:
    """Sums lags in shells. The plain lags take the `weights` too if ξ is to be a mean over lags."""

    def __init__(self, layout: Layout, lattice: Lattice, weights: np.ndarray, average: str) -> None:
        self._lattice, self._weights, self._weigh_plain = lattice, weights, average == "lags"
        self._nodes = [np.unique(nodes, return_inverse=True)[1] for nodes in _nearest_nodes(layout)]
        self._axes = [lags * cell for lags, cell in zip(layout.lags, layout.cell, strict=True)]

    def add(self, planes: Planes, harmonic: np.ndarray, sums: np.ndarray) -> None:
        """Add this rank's `planes` to sums[shell, plain or sharp]. Each stands for −Δx too."""
        (x, y, z), (near_x, *near) = self._axes, self._nodes
        for dx, plain, sharp in planes:
            squares, weights = self._lattice.axes(dx)[:3], (self._weights[near_x[dx]], *near, self._weigh_plain)
            _add(plain, sharp, harmonic * (2 if dx else 1), (x[dx], y, z), squares, weights, self._lattice.finder, sums)


@kernel
def _add(
    plain: np.ndarray,
    sharp: np.ndarray,
    harmonic: np.ndarray,
    lengths: tuple,
    squares: tuple,
    weights: tuple,
    finder: tuple,
    sums: np.ndarray,
) -> None:
    (x, y, z), (x2, y2, z2), (table, near_y, near_z, weigh_plain) = lengths, squares, weights
    values, work = np.empty(len(z)), np.empty(len(z))
    for j in range(len(y)):
        if x2 + y2[j] >= finder[0]:
            continue
        along_row(harmonic, x, y[j], z, values, work)
        for k in range(len(z)):
            square = x2 + y2[j] + z2[k]
            if square < finder[0]:
                shell, weighted = shell_of(square, finder), values[k] * table[near_y[j], near_z[k]]
                sums[shell, 0] += (weighted if weigh_plain else values[k]) * plain[j, k]
                sums[shell, 1] += weighted * sharp[j, k]
