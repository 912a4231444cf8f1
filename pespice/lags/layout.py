"""The sizes of the pruned transform. This is arithmetic alone, so a run can be sized without starting it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pespice.geometry.bins import TIE
from pespice.geometry.mesh import Mesh, in_3d
from pespice.runtime import parallel

BATCH_BYTES = 2**21
"""Thin planes are exchanged several at a time, up to about this size."""

ODD_PARTS = (1, 3, 5, 7, 9, 15, 21, 25, 27, 35, 45, 63, 75, 81)
"""Of the lengths that FFTW does well. The shortest wins: a rounder one saves less than its copies cost."""


def fast_length(least: int) -> int:
    """The shortest length of at least `least` that is one of ODD_PARTS times 8, 16, 32, …"""
    if least == 1:
        return 1
    return min(odd << max(3, (-(-least // odd) - 1).bit_length()) for odd in ODD_PARTS)


def spread_length(least: int) -> int:
    """An odd multiple of 8. Rows that long start on cache lines, and a column of them spreads over the cache."""
    return 8 * (-(-least // 8) | 1)


@dataclass(frozen=True)
class Layout:
    """What is transformed, which lags come back, and how both lie in memory."""

    mesh: Mesh
    rmax: float
    """No lag reaches this length along an axis."""
    radius: float
    """No lag of this length or more is needed."""
    folded: bool
    """Whether lags that differ only in the signs of their components are averaged."""
    fields: int
    """1 for an autocorrelation, 2 for a cross-correlation."""
    precision: str
    ranks: int
    threads: int = 1

    @property
    def grids(self) -> int:
        """2 if the mesh is interlaced: each field then lies on two grids, and half lags come back too."""
        return 1 + self.mesh.interlaced

    @property
    def slabs(self) -> int:
        """One for each field on each grid."""
        return self.fields * self.grids

    @property
    def real(self) -> np.dtype:
        return np.dtype(np.float32 if self.precision == "single" else np.float64)

    @property
    def complex(self) -> np.dtype:
        return np.result_type(self.real, np.complex64)

    @property
    def thin(self) -> bool:
        """Whether a plane is a single row, as in a map. There is then no transform along y."""
        return self.mesh.shape[1] == 1

    @cached_property
    def cell(self) -> tuple[float, float, float]:
        return in_3d(self.mesh.cell, self.mesh.cell[0])

    @cached_property
    def reach(self) -> tuple[int, ...]:
        """The longest lag along each axis, in cells."""
        return tuple(
            min(math.ceil(self.rmax / cell * (1 - TIE)) - 1, (cells - 1) // (1 + self.mesh.periodic))
            for cell, cells in zip(self.cell, self.mesh.shape, strict=True)
        )

    @cached_property
    def padded(self) -> tuple[int, ...]:
        """The lengths of the transforms: long enough that no kept lag wraps around."""
        if self.mesh.periodic:
            return self.mesh.shape
        half = self.mesh.interlaced  # The longest half lag reaches into one more cell.
        x, y, z = (cells + lag + (half and cells > 1) for cells, lag in zip(self.mesh.shape, self.reach, strict=True))
        return fast_length(x), fast_length(y), fast_length(z)

    @property
    def mirrored(self) -> tuple[bool, bool, bool]:
        """The axes along which lags from zero up stand for both signs. An autocorrelation is even in Δ."""
        return self.folded or self.fields == 1, self.folded, self.folded

    @cached_property
    def lags(self) -> tuple[np.ndarray, ...]:
        """The lags that come back along each axis, in cells. Each half lag is ½ more than one of these."""
        return tuple(
            np.arange(0 if mirrored else -lag, lag + 1) for lag, mirrored in zip(self.reach, self.mirrored, strict=True)
        )

    def rows(self, dx: int) -> int:
        """How many of the y lags come back in the plane at `dx`: folded planes stop at the radius."""
        if not self.folded:
            return len(self.lags[1])
        across = math.sqrt(max(0.0, self.radius**2 - (dx * self.cell[0]) ** 2))
        return min(self.reach[1], int(across / self.cell[1] * (1 + TIE))) + 1

    @cached_property
    def bounds(self) -> np.ndarray:
        """Rank r holds the x planes from bounds[r] up to bounds[r + 1]."""
        return parallel.split(self.mesh.shape[0], self.ranks)

    @cached_property
    def rank_of_x(self) -> np.ndarray:
        """The rank that holds each x plane."""
        return np.repeat(np.arange(self.ranks), np.diff(self.bounds))

    @property
    def modes(self) -> int:
        """The number of k_z planes."""
        return self.padded[2] // 2 + 1

    @property
    def modes_per_rank(self) -> int:
        """Each rank has room for this many k_z planes; the last ranks may use fewer, or none."""
        return -(-self.modes // self.ranks)

    @property
    def pitch(self) -> int:
        """The complex numbers in a row, which holds first a row of y and then its lags. A long one is spread."""
        needed = max(self.mesh.shape[1], len(self.lags[1]))
        return spread_length(needed) if needed >= 512 else needed

    @property
    def plane_bytes(self) -> int:
        return self.modes_per_rank * self.ranks * self.pitch * self.complex.itemsize

    @cached_property
    def batch(self) -> int:
        """The planes that a rank gives to one exchange."""
        fitting = BATCH_BYTES // self.plane_bytes
        wanted = max(self.threads, fitting - fitting % 16 or fitting)  # Sixteen rows of a map fill whole tiles.
        most = min(parallel.MESSAGE_BYTES // self.plane_bytes, -(-self.mesh.shape[0] // self.ranks))
        return max(1, min(wanted, most))

    @property
    def sheet(self) -> int:
        """The planes that a thread transforms along z at once: one, or its share of a batch of thin ones."""
        return -(-self.batch // self.threads) if self.thin else 1

    @property
    def slots(self) -> int:
        """The number of batches that a rank has room for."""
        return -(-max(self.mesh.shape[0], len(self.lags[0])) // (self.ranks * self.batch))

    @property
    def slab_bytes(self) -> int:
        """The size of one field's array on one rank."""
        return self.slots * self.batch * self.plane_bytes

    def owner(self, plane: int) -> int:
        """The rank that gets the lag plane with this index into `lags[0]`."""
        return plane // self.batch % self.ranks
