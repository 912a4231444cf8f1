"""The reduction of Fourier modes to shells, as they pass through the transform."""

from __future__ import annotations

import math
import threading
from typing import TYPE_CHECKING

import numpy as np

from pespice.correlation.reducer import Reducer
from pespice.geometry.bins import TIE
from pespice.runtime import parallel
from pespice.runtime.jit import kernel
from pespice.statistics.direct.lattice import ModeLattice
from pespice.statistics.direct.sums import ModeShells

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from pespice.correlation.sample import Sample
    from pespice.correlation.steps import Fields
    from pespice.geometry.sums import Sums
    from pespice.statistics.anisotropy.bins import LineOfSight


class ModeReducer(Reducer):
    """P of a mode is (gain × power − self-pairs) / window. The last two are products of one factor for each axis."""

    TAKES_MODES = True

    def __init__(
        self,
        sample: Sample,
        fields: Fields,
        edges: np.ndarray,
        sight: LineOfSight | None,
        grid_order: int,
        fold: int = 1,
    ) -> None:
        """`grid_order` is that of the window of input that comes as a grid."""
        mesh = sample.layout.mesh
        self._fold, self._axis = fold, sight.axis if sight else -1
        self._orders, self._mu_bins = (max(sight.ells) // 2, sight.mu_bins) if sight else (0, 0)
        self._lattice = ModeLattice(mesh, edges, self._mu_bins)
        pairs = [(0, -1), (0, 0), (1, 1)][: 2 * len(fields.each) - 1]
        gridded = np.array([tracer.objects is None for tracer in sample.tracers])
        variants = [np.where(gridded, own, fields.scheme.order) for own in (0, grid_order)[: 1 + int(gridded.any())]]
        self._shape = len(variants), len(pairs)

        # A channel is one product in one variant. The first product's channels come first.
        channels = [(product, orders) for product in range(len(pairs)) for orders in variants]
        each, volume = fields.each, math.prod(mesh.cell) * fold**mesh.dim
        means = np.array([each[i].footprint_scale * each[j].footprint_scale for i, j in pairs])
        gains = volume * np.array([each[i].scale * each[j].scale for i, j in pairs]) / means
        self_pairs = np.array([fields.self_pairs, *(one.self_pairs for one in each)][: len(pairs)])
        noises = volume * self_pairs / means / math.prod(mesh.grid)
        products = np.array([product for product, _ in channels])
        powers = np.array([orders[list(pairs[product])].sum() for product, orders in channels])
        self._channels = products, gains[products], noises[products]
        self._windows = tuple(np.sinc(phase / (2 * np.pi)) ** -powers[:, None] for phase in self._lattice.phases)
        self._overlaps = tuple(_overlaps(phase, fields, sample) for phase in self._lattice.phases)
        self._sums: dict[int, np.ndarray] = {}

    def add_modes(self, kz: int, power: np.ndarray) -> None:
        thread, lattice = threading.get_ident(), self._lattice
        if thread not in self._sums:
            self._sums[thread] = self._zeros()
        axes, factors = (lattice.squares, lattice.counts), (self._windows, self._overlaps)
        sight = self._axis, self._shape[0], self._orders, self._mu_bins
        _add_plane(power, kz, axes, factors, self._channels, lattice.finder, sight, self._sums[thread])

    def finish(self, comm: Intracomm, earlier: Sums) -> Sums:
        return {"direct": self.shells(comm)}

    def shells(self, comm: Intracomm) -> ModeShells:
        """Collective. The shells that hold any mode."""
        sums = parallel.total(comm, sum(self._sums.values(), self._zeros()))[1:]  # The first shell is k = 0.
        sums, (variants, products) = sums[sums[:, 0] > 0].T, self._shape
        sizes = np.cumsum([1, 1, variants * products, variants * self._orders])
        modes, k, power, legendre, by_mu = np.split(sums, sizes)
        k, shells = self._lattice.fundamental * k[0] / modes[0], sums.shape[1]
        held = self._fold, k, modes[0], power.reshape(products, variants, shells).swapaxes(0, 1), self._lattice.bounds
        if not self._mu_bins:
            return ModeShells(*held)
        by_mu = by_mu.reshape(self._mu_bins, 1 + variants, shells).swapaxes(0, 1)
        return ModeShells(*held, legendre.reshape(variants, self._orders, shells), by_mu[0], by_mu[1:])

    def _zeros(self) -> np.ndarray:
        """[shell, sum]: modes, Σk, each channel; each variant's Legendre sums; per bin of μ, modes and each variant."""
        variants, products = self._shape
        return np.zeros((self._lattice.size, 2 + variants * (products + self._orders) + self._mu_bins * (1 + variants)))


def _overlaps(phase: np.ndarray, fields: Fields, sample: Sample) -> np.ndarray:
    """The transforms of a point's overlap with itself along one axis: at whole lags, and at the second grid's."""
    shares = np.array(fields.scheme.self_pairs)
    whole = 2 * shares @ np.cos(np.outer(np.arange(len(shares)), phase)) - shares[0]
    if not sample.layout.mesh.interlaced:
        return np.array([whole, whole])
    shares = np.array(fields.scheme.half_self_pairs)
    return np.array([whole, 2 * shares @ np.cos(np.outer(np.arange(len(shares)) + 0.5, phase))])


@kernel
def _add_plane(
    power: np.ndarray,
    kz: int,
    axes: tuple,
    factors: tuple,
    channels: tuple,
    finder: tuple,
    sight: tuple,
    sums: np.ndarray,
) -> None:
    """A row of k_x is worked out whole, in loops that vectorise, before it is scattered to the shells."""
    (x2, y2, z2), (x_count, y_count, z_count) = axes
    (x_window, y_window, z_window), (x_overlap, y_overlap, z_overlap) = factors
    products, gains, noises = channels
    axis, variants, orders, mu_bins = sight
    length, first_order = len(x2), 2 + len(products)
    terms = np.empty((first_order + variants * orders, length))  # What each mode adds to the first sums of its shell.
    modes, k, mu = terms[0], np.empty(length), np.empty(length)
    places, wedges = np.empty(length, np.uint64), np.empty(length, np.uint64)
    flat, work = sums.reshape(sums.size), np.empty((2, length))
    for j in range(len(y2)):
        across, count = y2[j] + z2[kz], y_count[j] * z_count[kz]
        whole, half = y_overlap[0, j] * z_overlap[0, kz] / 2, y_overlap[1, j] * z_overlap[1, kz] / 2
        for i in range(length):
            modes[i], k[i] = count * x_count[i], np.sqrt(x2[i] + across)
        for i in range(length):
            terms[1, i] = modes[i] * k[i]
        for c in range(len(products)):
            row, gain, noise, window = power[products[c], j], gains[c], noises[c], y_window[c, j] * z_window[c, kz]
            values = terms[2 + c]
            for i in range(length):
                self_pairs = noise * (whole * x_overlap[0, i] + half * x_overlap[1, i])
                values[i] = (gain * row[i] - self_pairs) * x_window[c, i] * modes[i] * window
        _find_shells(x2, across, finder, sums.shape[1], places)
        if mu_bins:
            along = (0.0, y2[j], z2[kz])[axis]
            for i in range(length):  # k = 0 has no direction, but its shell is dropped.
                mu[i] = np.sqrt(x2[i] if axis == 0 else along) / max(k[i], 1e-300)
            _times_legendre(mu, terms[2 : 2 + variants], terms[first_order:], work)
            for i in range(length):
                wedge = len(terms) + (1 + variants) * min(np.int32(mu[i] * mu_bins * (1 + TIE)), mu_bins - 1)
                wedges[i] = places[i] + np.uint64(wedge)
            _scatter(terms[:1], wedges, flat)
            _scatter(terms[2 : 2 + variants], wedges, flat[1:])
        _scatter(terms, places, flat)


@kernel
def _find_shells(x2: np.ndarray, across: float, finder: tuple, width: int, places: np.ndarray) -> None:
    """For a row of modes, `width` times the number of each one's shell."""
    per_square, table, starts = finder
    for i in range(len(x2)):
        square = x2[i] + across
        shell = table[np.uint32(square * per_square)]
        while per_square != 1 and starts[shell + 1] <= square:
            shell += np.uint32(1)
        places[i] = shell * width


@kernel
def _times_legendre(mu: np.ndarray, values: np.ndarray, out: np.ndarray, work: np.ndarray) -> None:
    """out[variant and ℓ = 2, 4, …] = values[variant] L_ℓ(μ), by Bonnet's recursion."""
    orders, even, odd = len(out) // len(values), work[0], work[1]
    for i in range(len(mu)):
        even[i], odd[i] = 1.0, mu[i]
    for order in range(orders):
        ell = 2 * order + 2
        a, b, c, d = (2 * ell - 1) / ell, (ell - 1) / ell, (2 * ell + 1) / (ell + 1), ell / (ell + 1)
        for i in range(len(mu)):
            even[i] = a * mu[i] * odd[i] - b * even[i]
            odd[i] = c * mu[i] * even[i] - d * odd[i]
        for variant in range(len(values)):
            for i in range(len(mu)):
                out[variant * orders + order, i] = values[variant, i] * even[i]


@kernel
def _scatter(terms: np.ndarray, places: np.ndarray, sums: np.ndarray) -> None:
    """sums[places[i] + n] += terms[n, i]. The long loop is innermost, so that many misses of the cache overlap."""
    for n in range(len(terms)):
        for i in range(len(places)):
            sums[places[i] + np.uint64(n)] += terms[n, i]
