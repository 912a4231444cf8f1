"""Integrals over the bins of pair counts, of a function that is given at the lags of a lattice."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from pespice.pairs.sight import SightBins

ANGLES = 24
"""Gauss's nodes in a quarter of a turn about the line of sight."""


class LagFunction:
    """Even along each axis, and multilinear between `values`, which stand `step` apart from zero lag on."""

    def __init__(self, values: np.ndarray, step: np.ndarray) -> None:
        self._values, self._step = values, step

    def in_shells(self, edges: np.ndarray) -> np.ndarray:
        if self._values.ndim == 3:
            return self._by_mu(edges, 1, 2)[1].sum(axis=1)
        r, dr, bins = _nodes(edges, self._step.min(), 3)
        return np.bincount(bins, r * dr * self._around(r, None, 2))

    def about_sight(self, bins: SightBins) -> np.ndarray:
        """For a line of sight that is one axis."""
        axis = "xyz".index(bins.los)
        rp, drp, rings = _nodes(bins.rp_edges, self._step.min(), 3)
        pi, dpi, layers = _nodes(bins.pi_edges, self._step[axis], 3)
        cells = np.zeros((len(bins.rp_edges) - 1, len(bins.pi_edges) - 1))
        for height, depth, layer in zip(pi, dpi, layers, strict=True):
            cells[:, layer] += np.bincount(
                rings, 2 * depth * rp * drp * self._around(rp, height + 0 * rp, axis), len(cells)
            )
        return bins.joined(*self._by_mu(bins.edges, bins.mu_bins, axis), cells)

    def _by_mu(self, edges: np.ndarray, mu_bins: int, axis: int) -> tuple[np.ndarray, np.ndarray]:
        """Nodes of |μ|, and their shares of each shell's integral, as [shell, node]."""
        # The function is smooth in the angle, but not in μ at the pole.
        angle, dangle, _ = _nodes(np.arcsin(np.linspace(0, 1, mu_bins + 1)), np.pi / ANGLES, 5 if mu_bins < 100 else 2)
        mu, dmu = np.sin(angle), np.cos(angle) * dangle
        r, dr, bins = _nodes(edges, self._step.min(), 3)
        shells = [
            np.bincount(bins, 2 * width * r**2 * dr * self._around(r * np.sqrt(1 - cosine**2), r * cosine, axis))
            for cosine, width in zip(mu, dmu, strict=True)
        ]
        return mu, np.transpose(shells)

    def _around(self, radius: np.ndarray, height: np.ndarray | None, axis: int) -> np.ndarray:
        """∫ dφ over the circles of `radius` about `axis`, at `height` along it. A map has no height."""
        from scipy.ndimage import map_coordinates

        phi, dphi, _ = _nodes(np.array([0, np.pi / 2]), np.pi, ANGLES)
        lags = [np.outer(radius, np.cos(phi)), np.outer(radius, np.sin(phi))]
        if height is not None:
            lags.insert(axis, np.outer(height, np.ones(ANGLES)))
        places = [lag / step for lag, step in zip(lags, self._step, strict=True)]
        return 4 * map_coordinates(self._values, places, order=1, mode="nearest") @ dphi


def _nodes(edges: np.ndarray, step: float, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """`count` of Gauss's nodes for each `step` or less of each bin, their weights, and their bins."""
    panels = np.ceil(np.diff(edges) / step * (1 - 1e-9)).astype(int)
    bins = np.repeat(np.arange(len(panels)), panels)
    width = (np.diff(edges) / panels)[bins]
    start = edges[bins] + width * (np.arange(len(bins)) - (np.cumsum(panels) - panels)[bins])
    x, w = np.polynomial.legendre.leggauss(count)
    return (start[:, None] + np.outer(width, x + 1) / 2).ravel(), np.outer(width, w / 2).ravel(), bins.repeat(count)
