"""Bands of a ξ that the assignment has smoothed.

`Bands` tapers that ξ, and divides P(k) by the window's mean over directions. Two small terms complete that. One is
for the window's change with direction. The other is for the taper, which belongs on the unsmoothed ξ.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev

from pespice.power.bands import Bands, fade, gauss, sphere
from pespice.power.cube import Cube
from pespice.power.smoothing import Smoothing, octant

FAR_TAPER = 30
"""A taper that falls over more than this many cells hardly changes across the assignment's cloud."""


@dataclass(frozen=True, kw_only=True)
class GridBands(Bands):
    assignment: Smoothing
    """The part of `smoothing` that the grid causes."""
    handover: tuple[float, float]
    """Between these separations the sum over the lattice hands over to a smooth ξ."""
    sharp_to: float
    """ξ is unsmoothed up to this k before it is tapered. Zero leaves it as it is."""

    def response(self, r: np.ndarray) -> np.ndarray:
        return super().response(r) + self.sharpening(r)

    def of_lattice(self, r: np.ndarray) -> np.ndarray:
        """[r, band]: what a unit of ξ dV at r adds to the bands through the sum over the lattice."""
        return super().response(r) * fade(r, *self.handover)[:, None] + self.sharpening(r)

    def sharpening(self, r: np.ndarray) -> np.ndarray:
        """The part of the response that puts the taper on the unsmoothed ξ. Only the lattice's share of ξ has it."""
        term, near = np.zeros((len(r), len(self.edges) - 1)), r < min(self.handover[1], self.taper.rmax)
        if self._mixed_modes:
            term[near] = self._sum_waves(r[near], *self._mixed_modes) * fade(r[near], *self.handover)[:, None]
        return term

    @cached_property
    def _mixed_modes(self) -> tuple[np.ndarray, np.ndarray] | None:
        """The modes q that the taper mixes into a band at k, and as [q, band] their weights times W(k) / W(q) − 1.

        A taper that ends in a step mixes in modes from too far away to be unsmoothed.
        """
        taper, window, cell = self.taper, self.assignment, max(self.assignment.cell)
        far = (1 - taper.start) * taper.rmax > FAR_TAPER * cell or taper.start * taper.rmax > self.handover[1]
        if far or taper.kind != "cosine" or not (window.power and self.sharp_to):
            return None
        k, averaging = self._samples
        step, end = np.pi / (4 * taper.rmax), self.sharp_to + 0.4 * window.nyquist
        q = np.arange(step / 2, end, step)
        panels = np.linspace(0, taper.rmax, int((end + k[-1]) * taper.rmax / 15) + 2)
        r, dr = (values.ravel() for values in gauss(np.union1d(panels, taper.start * taper.rmax), 12))
        both = self._sum_waves(r, k, np.vstack([averaging, averaging * window.mean(k)]).T)
        plain, scaled = np.hsplit(self._sum_waves(q, r, both * (sphere(r, self.dim) * dr * taper(r))[:, None]), 2)
        modes = sphere(q, self.dim) * step / (2 * np.pi) ** self.dim * fade(q, self.sharp_to, end)
        return q, (scaled / window.mean(q)[:, None] - plain) * modes[:, None]

    def by_direction(self, cube: Cube, axis: int) -> np.ndarray:
        """[lattice, lags…, band]: what a unit of ξ dV adds if each direction of k has its own window.

        That is (2ℓ + 1) ⟨L_ℓ(μ) cos(k·Δ) (W̄(k) / W(k) − 1)⟩, with μ along `axis`. It is smooth in k, and is
        interpolated. Beyond the Nyquist wavenumber, where the window has zeros, it is faded out.
        """
        window, (k, averaging) = self.assignment, self._samples
        end = min(1.3 * window.nyquist, self.edges[-1])
        nodes = chebyshev.chebpts1(12 + int(0.6 * end * cube.radius))
        q = end * (1 + nodes) / 2
        directions, weights = octant(self.dim, 8 + int(0.4 * end * cube.radius))
        weights = weights * (2 * self.ell + 1) * np.polynomial.Legendre.basis(self.ell)(directions[:, axis])
        weights = weights * (window.mean(q)[:, None] / window.along(q, directions) - 1)
        terms = []
        for steps in cube.steps:
            first, *others = (
                np.cos(np.multiply.outer(np.outer(q, along), side * lags))
                for along, side, lags in zip(directions.T, cube.cell, steps, strict=True)
            )
            for node in range(len(q)):
                rest = others[0][node] if self.dim == 2 else others[0][node, :, :, None] * others[1][node, :, None]
                terms.append((first[node].T * weights[node]) @ rest.reshape(len(directions), -1))
        degree = len(nodes) - 1
        to_k = chebyshev.chebvander(2 * k.clip(0, end) / end - 1, degree) @ np.linalg.inv(
            chebyshev.chebvander(nodes, degree)
        )
        to_bands = averaging * fade(k, window.nyquist, 1.3 * window.nyquist) @ to_k
        values = np.reshape(terms, (len(cube.steps), len(q), -1)).swapaxes(1, 2) @ to_bands.T
        return values.reshape(*cube.r.shape, -1) * (cube.share * self.taper(cube.r))[..., None]
