"""The reduction of lags about a line of sight: to (s, μ), to (r_p, π), and to moments of μ per shell."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from pespice.geometry.bins import TIE
from pespice.lags.shells import Lattice, Plane, add_lag, shell_of
from pespice.options.binning import LineOfSight
from pespice.runtime import parallel
from pespice.runtime.jit import kernel
from pespice.sums import LagSums

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


class AnisotropicReducer:
    def __init__(self, lattice: Lattice, edges: np.ndarray, sight: LineOfSight) -> None:
        self._lattice, self._sight = lattice, sight
        self._edges, self._pi_edges = ((e / lattice.unit) ** 2 * (1 - 2 * TIE) for e in (edges, sight.pi_edges))
        self._wedges = np.zeros((len(edges) - 1, sight.mu_bins, 4))
        self._rings = np.zeros((len(edges) - 1, len(sight.pi_edges) - 1, 4))
        self._shell_bins = np.searchsorted(edges, lattice.r * (1 + TIE), side="right") - 1
        top = max(sight.ells)
        self._powers = np.zeros((len(lattice.r), top + 1))
        self._xi_powers = np.zeros((len(lattice.r), top // 2 + 1))

    def add(self, plane: Plane) -> None:
        axes, finder, axis = self._lattice.axes(plane.dx), self._lattice.finder, self._sight.axis
        _add_by_mu(
            plane.dd,
            plane.rr,
            axes,
            axis,
            finder,
            self._shell_bins,
            self._wedges,
            self._powers,
            self._xi_powers,
        )
        _add_to_rings(plane.dd, plane.rr, axes, axis, self._edges, self._pi_edges, self._rings)

    def finish(self, comm: Intracomm) -> tuple[LagSums, LagSums, tuple[np.ndarray, np.ndarray]]:
        """Collective. The wedges, the rings, and the moments as [power, shell]."""
        wedges, rings, powers, xi_powers = (
            np.moveaxis(parallel.total(comm, sums), -1, 0)
            for sums in (self._wedges, self._rings, self._powers, self._xi_powers)
        )
        return LagSums(*wedges), LagSums(*rings), (powers, xi_powers)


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
def _add_to_rings(
    dd: np.ndarray,
    rr: np.ndarray,
    axes: tuple,
    axis: int,
    edges: np.ndarray,
    pi_edges: np.ndarray,
    rings: np.ndarray,
) -> None:
    """Neighbouring lags fall in the same or the next bin, so each search starts from the last."""
    x2, y2, z2, x_count, y_count, z_count = axes
    cells = rings.reshape(-1, 4)
    ring = layer = 0
    for j in range(len(dd)):
        for k in range(len(z2)):
            parts = (x2, y2[j], z2[k])
            across, along = parts[(axis + 1) % 3] + parts[(axis + 2) % 3], parts[axis]
            if edges[0] <= across < edges[-1] and pi_edges[0] <= along < pi_edges[-1]:
                ring, layer = _step_to(across, edges, ring), _step_to(along, pi_edges, layer)
                add_lag(
                    cells,
                    ring * rings.shape[1] + layer,
                    x_count * y_count[j] * z_count[k],
                    dd[j, k],
                    rr[j, k],
                )


@kernel
def _step_to(value: float, edges: np.ndarray, index: int) -> int:
    while value < edges[index]:
        index -= 1
    while value >= edges[index + 1]:
        index += 1
    return index
