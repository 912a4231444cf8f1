"""The reduction of lags about a line of sight: to (s, μ), to (r_p, π), and to moments of μ per shell."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from pespice.correlation.reducer import Reducer
from pespice.geometry.bins import TIE, bin_sums
from pespice.geometry.sums import SHELL_NAMES, LagSums, Sums
from pespice.lags.shells import Lattice, Plane, add_lag, shell_of
from pespice.runtime import parallel
from pespice.runtime.jit import kernel
from pespice.statistics.anisotropy.bins import LineOfSight

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


class AnisotropicReducer(Reducer):
    def __init__(self, lattices: Sequence[Lattice], edges: np.ndarray, sight: LineOfSight, side: float) -> None:
        """`side` is that of a cell along the line of sight. The lattice of half lags adds to its moments alone."""
        self._lattices, self._sight, self._side = lattices, sight, side
        self._edges = (edges / lattices[0].unit) ** 2 * (1 - 2 * TIE)
        self._wedges = np.zeros((len(edges) - 1, sight.mu_bins, 4))
        self._layers = np.zeros((int(sight.pi_edges[-1] / side + 0.5) + 1, len(edges) - 1, 4))
        """[|π| in cells, bin of r_p, sum]"""
        self._shell_bins = [np.searchsorted(edges, lattices[0].r * (1 + TIE), side="right") - 1]
        self._shell_bins += [np.full(len(lattice.r), -1) for lattice in lattices[1:]]
        top = max(sight.ells)
        self._moments = [[np.zeros((len(lattice.r), n + 1)) for n in (top, top // 2)] for lattice in lattices]
        """Per lattice: Σ μ^(2j) and Σ ξ μ^(2j), as [shell, j]."""

    def add(self, plane: Plane) -> None:
        self._add_by_mu(plane)
        lattice = self._lattices[0]
        axes, to_cells = lattice.axes(plane.dx), lattice.unit / self._side
        _add_to_layers(plane.dd, plane.rr, axes, self._sight.axis, self._edges, to_cells, self._layers)

    def add_half(self, plane: Plane) -> None:
        self._add_by_mu(plane)

    def _add_by_mu(self, plane: Plane) -> None:
        lattice, bins, moments = self._lattices[plane.half], self._shell_bins[plane.half], self._moments[plane.half]
        axes = lattice.axes(plane.dx)
        _add_by_mu(plane.dd, plane.rr, axes, self._sight.axis, lattice.finder, bins, self._wedges, *moments)

    def finish(self, comm: Intracomm, earlier: Sums) -> Sums:
        """The wedges and rings, the rings' share of w_p, and the monopole's shells with their moments of μ."""
        shells = {}
        for name, lattice, moments in zip(SHELL_NAMES, self._lattices, self._moments, strict=False):
            used = np.searchsorted(lattice.r, earlier[name].r)
            powers, xi_powers = (parallel.total(comm, sums)[used].T for sums in moments)
            shells[name] = replace(earlier[name], mu_powers=powers, xi_mu_powers=xi_powers)
        wedges, layers = (np.moveaxis(parallel.total(comm, sums), -1, 0) for sums in (self._wedges, self._layers))
        layers, pi_edges = layers.swapaxes(1, 2), self._sight.pi_edges
        pi = self._side * np.arange(layers.shape[2])
        return shells | {
            "wedges": LagSums(*wedges),
            "rings": LagSums(*bin_sums(pi, layers, pi_edges)),
            "projected": LagSums(*layers @ _shares_of_layers(pi, self._side, pi_edges)),
        }


def _shares_of_layers(pi: np.ndarray, side: float, pi_edges: np.ndarray) -> np.ndarray:
    """[layer, bin of π]: a layer of lags stands for half a cell to either side, and a bin takes what it covers."""
    low, high = np.maximum(pi - side / 2, 0)[:, None], (pi + side / 2)[:, None]
    shares = np.diff(pi_edges.clip(low, high)) / (high - low)
    return np.where(shares > 1e-9, shares, 0)


@kernel
def _add_by_mu(
    dd: np.ndarray,
    rr: np.ndarray,
    axes: tuple,
    axis: int,
    finder: tuple,
    shell_bins: np.ndarray,
    wedges: np.ndarray,
    powers: np.ndarray,
    xi_powers: np.ndarray,
) -> None:
    """Zero lag has no direction: it enters no wedge, and has the moments of a sphere."""
    x2, y2, z2, x_count, y_count, z_count = axes
    mu_bins, cells = wedges.shape[1], wedges.reshape(-1, 4)
    for j in range(len(dd)):
        for k in range(len(z2)):
            square = x2 + y2[j] + z2[k]
            if square >= finder[0]:
                continue
            shell, count = shell_of(square, finder), x_count * y_count[j] * z_count[k]
            mu2 = (x2, y2[j], z2[k])[axis] / square
            if square > 0 and shell_bins[shell] >= 0:
                wedge = min(int(np.sqrt(mu2) * mu_bins * (1 + TIE)), mu_bins - 1)
                add_lag(cells, shell_bins[shell] * mu_bins + wedge, count, dd[j, k], rr[j, k])
            if rr[j, k] == 0:
                continue
            xi, term = dd[j, k] / rr[j, k], count
            for power in range(powers.shape[1]):
                powers[shell, power] += term
                if power < xi_powers.shape[1]:
                    xi_powers[shell, power] += xi * term
                term *= mu2 if square > 0 else (2 * power + 1) / (2 * power + 3)


@kernel
def _add_to_layers(
    dd: np.ndarray, rr: np.ndarray, axes: tuple, axis: int, edges: np.ndarray, to_cells: float, layers: np.ndarray
) -> None:
    """Neighbouring lags fall in the same or the next bin of r_p, so each search starts from the last."""
    x2, y2, z2, x_count, y_count, z_count = axes
    cells, ring = layers.reshape(-1, 4), 0
    for j in range(len(dd)):
        for k in range(len(z2)):
            parts = (x2, y2[j], z2[k])
            across, layer = parts[(axis + 1) % 3] + parts[(axis + 2) % 3], int(np.sqrt(parts[axis]) * to_cells + 0.5)
            if edges[0] <= across < edges[-1] and layer < len(layers):
                ring = _step_to(across, edges, ring)
                add_lag(cells, layer * layers.shape[1] + ring, x_count * y_count[j] * z_count[k], dd[j, k], rr[j, k])


@kernel
def _step_to(value: float, edges: np.ndarray, index: int) -> int:
    while value < edges[index]:
        index -= 1
    while value >= edges[index + 1]:
        index += 1
    return index
