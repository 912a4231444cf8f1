"""The lags of each bin, and the spectra of a harmonic on them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from pespice.geometry.bins import TIE
from pespice.statistics.first_point.harmonics import filled_spans, harmonics, weigh_plane

if TYPE_CHECKING:
    from pespice.lags.layout import Layout

STEP = 4
"""The sum along x takes this many lags at a time, so each bin has a multiple of it."""


@dataclass(frozen=True)
class Filter:
    """One harmonic on the lags of every bin, transformed along y and z. Its symmetry makes that real or imaginary."""

    spectra: np.ndarray
    """[k_z from 0 to Nyquist, plane, k_y]. A bin's planes are its Δx from 0 up, and Δx = 0 counts half."""
    starts: np.ndarray
    """The first plane of each bin, and the end of the last."""
    x_sign: float
    """−1 if the harmonic is odd in x, and otherwise 1."""
    z_sign: float
    imaginary: bool
    """Whether the spectra lack a factor of ±i."""


class BinnedLags:
    """The lags with no negative component. A real harmonic is even or odd along each axis, so they stand for all."""

    def __init__(self, layout: Layout, edges: np.ndarray) -> None:
        self.bins, self.reach, self._real = len(edges) - 1, layout.reach, layout.real
        self._axes = [np.arange(lag + 1) * cell for lag, cell in zip(layout.reach, layout.cell, strict=True)]
        self._edges = edges

    @cached_property
    def index(self) -> np.ndarray:
        """[Δx, Δy, Δz]: the bin of each lag, or `bins` beyond the last. The first edge is zero."""
        x, y, z = np.ix_(*self._axes)
        lengths = (np.sqrt(along**2 + y[0] ** 2 + z[0] ** 2) * (1 + TIE) for along in x.ravel())
        return np.array([(np.searchsorted(self._edges, r, "right") - 1).astype(np.int32) for r in lengths])

    def filter(self, harmonic: np.ndarray, lengths: tuple[int, int]) -> Filter:
        """The filter of a polynomial of `harmonics`, for transforms of these `lengths` along y and z."""
        odd_x, odd_y, odd_z = _odd_axes(harmonic)
        values = self._values(harmonic).astype(self._real)
        along_y = self._waves(lengths[0], lengths[0], self.reach[1], odd_y).T
        along_z = self._waves(lengths[1] // 2 + 1, lengths[1], self.reach[2], odd_z)
        extents = bin_extents(self._edges, self._axes)
        starts = plane_starts(extents)
        spectra = np.zeros((len(along_z), starts[-1], lengths[0]), self._real)
        for number, (nx, ny, nz) in enumerate(extents):
            own = np.where(self.index[:nx, :ny, :nz] == number, values[:nx, :ny, :nz], 0)
            half = along_z[:, :nz] @ own.reshape(-1, nz).T
            whole = half.reshape(-1, ny) @ along_y[:ny]
            spectra[:, starts[number] : starts[number] + nx] = whole.reshape(len(along_z), nx, -1)
        return Filter(spectra, starts, -1.0 if odd_x else 1.0, -1.0 if odd_z else 1.0, odd_y != odd_z)

    def uniform(self, ell: int) -> np.ndarray:
        """Σ P_ℓ over the pairs of lags of two bins, as [bin, bin]: what one cell of a field without edges gives."""
        even = (harmonic for harmonic in harmonics(ell) if not any(_odd_axes(harmonic)))
        sums = [np.bincount(self.index.ravel(), 2 * self._values(one).ravel(), self.bins)[: self.bins] for one in even]
        return sum((np.outer(one, one) for one in sums), np.zeros((self.bins, self.bins)))

    def _values(self, harmonic: np.ndarray) -> np.ndarray:
        """The harmonic times a half of the number of lags that each one stands for."""
        x, y, z = self._axes
        copies = np.outer(np.where(y, 2.0, 1.0), np.where(z, 2.0, 1.0))
        values, spans = np.empty((len(x), copies.size)), filled_spans(copies)
        for along, plane in zip(x, values, strict=True):
            weigh_plane(harmonic, along, y, z, spans, copies.ravel(), plane)
        values[0] /= 2
        return values.reshape(self.index.shape)

    def _waves(self, modes: int, length: int, reach: int, odd: bool) -> np.ndarray:
        """[k, lag]: the sines or cosines of a transform."""
        phases = 2 * np.pi / length * np.outer(np.arange(modes), np.arange(reach + 1))
        return (np.sin if odd else np.cos)(phases).astype(self._real)


def bin_extents(edges: np.ndarray, axes: list[np.ndarray]) -> np.ndarray:
    """[bin, axis]: how many of the lags along each of the `axes`, from 0 up, a bin can hold."""
    return np.transpose([np.searchsorted(axis, edges[1:]) for axis in axes])


def plane_starts(extents: np.ndarray) -> np.ndarray:
    return np.r_[0, np.cumsum(-(-extents[:, 0] // STEP) * STEP)]


def _odd_axes(harmonic: np.ndarray) -> tuple[bool, bool, bool]:
    y, z = np.argwhere(harmonic)[0]
    return bool((len(harmonic) - 1 - y - z) % 2), bool(y % 2), bool(z % 2)
