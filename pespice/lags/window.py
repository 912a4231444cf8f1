"""RR(Δ), the correlation of the footprints, held so that DD can be divided by it lag by lag."""

from __future__ import annotations

from dataclasses import dataclass
from functools import reduce
from typing import TYPE_CHECKING

import numpy as np

from pespice.geometry.bins import bin_sums
from pespice.geometry.mesh import Mesh, Scheme, in_3d
from pespice.geometry.sums import Modes
from pespice.lags.layout import Layout
from pespice.lags.transform import LOW_MODES, Lags

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

NOISE = {"single": 2e-6, "double": 1e-13}
"""RR below this share of its peak is the FFT's rounding noise: such a lag has no pairs."""


def remove_self_pairs(plane: np.ndarray, dx: int, half: bool, amount: float, scheme: Scheme, layout: Layout) -> None:
    """Subtract what points with Σw² = `amount` add to a plane of whole or half lags by pairing with themselves."""
    if abs(dx + half / 2) >= scheme.order or not amount:
        return
    overlaps = scheme.half_self_pairs if half else scheme.self_pairs
    offsets = np.arange(1 - half - scheme.order, scheme.order)
    shares = []
    for lags, length in zip((np.array([dx]), *layout.lags[1:]), layout.padded, strict=True):
        wrapped = np.zeros(length)  # On an axis of one cell, or a tiny periodic one, the overlaps coincide.
        np.add.at(wrapped, offsets % length, np.take(overlaps, abs(offsets + half / 2).astype(int)))
        shares.append(wrapped[lags])
    plane -= amount * shares[0] * np.outer(shares[1][: len(plane)], shares[2])


class CuboidWindow:
    """The footprint is a product of three profiles, so its correlation is a product too."""

    def __init__(self, layout: Layout, whole: Mesh) -> None:
        """`whole` is the box whose mean density is used. It is larger than the layout's for a sub-volume."""
        self._layout, self.modes = layout, _cuboid_modes(whole)
        grids = [layout.mesh, layout.mesh.shifted()] if layout.grids == 2 else [layout.mesh]
        self._whole = [self._factors(mesh, mesh) for mesh in grids]
        self._half = [self._factors(*grids)] if layout.grids == 2 else []

    def plane(self, dx: int, factor: float, half: bool = False) -> np.ndarray:
        """`factor` times RR at `dx`, as a new float64 array."""
        terms, place, rows = self._half if half else self._whole, dx - self._layout.lags[0][0], self._layout.rows(dx)
        return reduce(np.add, (np.outer(factor / len(terms) * x[place] * y[:rows], z) for x, y, z in terms))

    def _factors(self, first: Mesh, second: Mesh) -> list[np.ndarray]:
        """Along each axis, the correlation of the profiles on two grids at the layout's lags."""
        return [
            np.full(len(lags), float(len(a))) if first.periodic else np.correlate(b, a, "full")[lags + len(a) - 1]
            for a, b, lags in zip(first.profiles(), second.profiles(), self._layout.lags, strict=True)
        ]


@dataclass(frozen=True)
class MeasuredWindow:
    """This rank's planes of RR, without self-pairs and with exact zeros where there are no pairs."""

    planes: dict[int, np.ndarray]
    half_planes: dict[int, np.ndarray]
    """Those of the half lags, if the grids are interlaced."""
    scale: float
    modes: Modes

    @classmethod
    def of(cls, lags: Lags, scale: float, self_pairs: float, layout: Layout, comm: Intracomm) -> MeasuredWindow:
        """Collective. `lags` is the correlation of slabs that hold the footprints over `scale`."""

        def cleaned(plane: np.ndarray, dx: int, half: bool) -> np.ndarray:
            if layout.mesh.scheme:
                remove_self_pairs(plane, dx, half, self_pairs / scale, layout.mesh.scheme, layout)
            plane[abs(plane) < NOISE[layout.precision] * lags.norm] = 0
            return plane

        planes = {dx: cleaned(plane, dx, False) for dx, plane in lags.planes}
        half_planes = {dx: cleaned(plane, dx, True) for dx, plane in lags.half_planes}
        periods = [length * cell for length, cell in zip(layout.padded, layout.cell, strict=True)]
        power = lags.low_power - self_pairs / scale / np.prod(layout.padded)
        return cls(planes, half_planes, scale, _modes(power, periods, layout.padded, layout.mesh.dim))

    def plane(self, dx: int, factor: float, half: bool = False) -> np.ndarray:
        """`factor` times RR at `dx`, as a new float64 array."""
        return np.multiply((self.half_planes if half else self.planes)[dx], factor * self.scale, dtype=np.float64)


def _cuboid_modes(mesh: Mesh) -> Modes:
    """The modes of a plain box. The mean of a periodic one is its k = 0 mode alone."""
    if mesh.periodic:
        return Modes(np.zeros(1), np.array([1 / mesh.volume]))
    oversampling = 3
    squared = np.sinc(np.arange(LOW_MODES) / oversampling) ** 2
    x, y, z = np.ix_(*in_3d([squared] * mesh.dim, np.ones(1)))
    return _modes(x * y * z, [oversampling * side for side in in_3d(mesh.box, 1.0)], (0, 0, 0), mesh.dim)


def _modes(power: np.ndarray, periods: list[float], lengths: tuple[int, ...], dim: int) -> Modes:
    """Group an octant of |W_k|², on a periodic grid of `lengths` cells, by |k|."""
    index = np.ix_(*(np.arange(n) for n in power.shape))
    k = np.sqrt(sum((2 * np.pi * i / period) ** 2 for i, period in zip(index, periods, strict=True)))
    weight = power / power[0, 0, 0] / np.prod(periods if dim == 3 else periods[::2])
    for i, length in zip(index, lengths, strict=True):
        weight = weight * np.where((i == 0) | (2 * i == length), 1, 2)
    edges = np.r_[0, np.geomspace(np.pi / max(periods), 2 * k.max() + 2 * np.pi / max(periods), 1024)]
    count, k_sum, weights = bin_sums(k.ravel(), np.array([np.ones(k.size), k.ravel(), weight.ravel()]), edges)
    low = (slice(LOW_MODES // 2),) * 3  # Direction matters at the lowest modes alone.
    mu = [
        (2 * np.pi * i[low] / period / np.maximum(k[low], edges[1])) ** 2
        for i, period in zip(index, periods, strict=True)
    ]
    uneven = np.array([[m - 1 / 3, m * m - 1 / 5] for m in mu]) * (weight * (k > 0))[low]
    mu_powers = bin_sums(k[low].ravel(), uneven.reshape(3, 2, -1), edges)[..., count > 0] if dim == 3 else None
    return Modes(k_sum[count > 0] / count[count > 0], weights[count > 0], mu_powers)
