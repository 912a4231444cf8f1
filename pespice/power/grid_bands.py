"""Bands of a ξ that the assignment has smoothed.

`Bands` tapers that ξ, and divides P(k) by the window's mean over directions. Two small terms complete that. One is
for the window's change with direction. The other is for the taper, which belongs on the unsmoothed ξ.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev

from pespice.power.bands import Bands, fade, gauss, sphere
from pespice.power.cube import Cube
from pespice.power.ogata import Function
from pespice.power.smoothing import Smoothing, octant

FAR_TAPER = 30
"""A taper that falls over more than this many cells hardly changes across the assignment's cloud."""

BLOCK = 2**13
"""So many shells, and all that is made of them, stay in the cache."""


@dataclass(frozen=True, kw_only=True)
class GridBands(Bands):
    assignment: Smoothing
    """The part of `smoothing` that the grid causes."""
    handover: tuple[float, float]
    """Between these separations the sum over the lattice hands over to a smooth ξ."""
    sharp_to: float
    """ξ is unsmoothed up to this k before it is tapered. Zero leaves it as it is."""

    def response(self, r: np.ndarray, volume: np.ndarray) -> np.ndarray:
        return super().response(r, volume) + self.sharpening(r, volume)

    def of_lattice(self, r: np.ndarray, volume: np.ndarray) -> np.ndarray:
        """The part of the response that comes through the sum over the lattice."""
        k, averaging = self._samples
        share = self.taper(r) * fade(r, *self.handover) * volume
        return self._smooth_waves(r, k, averaging.T) * share[:, None] + self.sharpening(r, volume)

    def sharpening(self, r: np.ndarray, volume: np.ndarray) -> np.ndarray:
        """The part of the response that puts the taper on the unsmoothed ξ. The points must fill r_max.

        Only the lattice's share of ξ has it. It reaches a little beyond r_max, where ξ is taken to stay as it is in
        the last two cells.
        """
        if not (modes := self._mixed_modes):
            return np.zeros((len(r), len(self.edges) - 1))

        def term(r: np.ndarray, volume: np.ndarray) -> np.ndarray:
            return self._smooth_waves(r, *modes) * (fade(r, *self.handover) * volume)[:, None]

        rmax, cell = self.taper.rmax, max(self.assignment.cell)
        within, last = term(r, volume), volume * (1 - fade(r, rmax - 3 * cell, rmax - cell))
        if rmax > self.handover[0]:
            return within
        far, dr = (values.ravel() for values in gauss(np.linspace(0, 2 * rmax, int(rmax / cell) + 2), 12))
        whole = term(far, sphere(far, self.dim) * dr * fade(far, rmax, 2 * rmax)).sum(axis=0)
        return within + np.outer(last / last.sum(), whole - within.sum(axis=0))

    def _smooth_waves(self, r: np.ndarray, k: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """As `_sum_waves`, to a part in 10⁵. Where `r` is dense, cubics through 40 points to a wave stand in."""
        step = 0.15 / k[-1]
        nodes = step * np.arange(-1, r.max(initial=0) / step + 3)
        if len(nodes) >= len(r):
            return self._sum_waves(r, k, weights)
        values, (place, shares) = self._sum_waves(abs(nodes), k, weights), _cubic(r / step)
        return np.sum([share[:, None] * values[place + i] for i, share in enumerate(shares)], axis=0)

    def of_shells(self, r: np.ndarray, weight: np.ndarray) -> np.ndarray:
        """As `of_points`, for very many in order. They are first shared among 40 evenly spaced points to a wave."""
        k, averaging = self._samples
        step, count = 0.15 / k[-1], np.searchsorted(r, self.taper.rmax)
        nodes = step * np.arange(-1, int(r[count - 1] / step) + 3)
        spread = np.zeros(len(nodes))
        for start in range(0, count, BLOCK):
            block = slice(start, min(count, start + BLOCK))
            (place, shares), tapered = _cubic(r[block] / step), weight[block] * self.taper(r[block])
            for i, share in enumerate(shares):
                spread[place[0] + i : place[-1] + i + 1] += np.bincount(place - place[0], share * tapered)
        return (-1) ** (self.ell // 2) * averaging @ self._sum_waves(k, abs(nodes), spread)

    def of_outer(self, xi: Function) -> np.ndarray:
        """The bands of a smooth ξ's share beyond the lattice. One matrix serves every ξ."""
        r, matrix = self._outer_rule
        return (-1) ** (self.ell // 2) * xi(r) @ matrix

    @cached_property
    def _outer_rule(self) -> tuple[np.ndarray, np.ndarray]:
        """Nodes r that all k share, and [r, band].

        Ogata's rule needs so small a step to follow ξ from cell to cell that it becomes the trapezoidal rule. That is
        used where the integrand goes smoothly to zero at both ends, and Gauss's where the taper ends in a step.
        """
        rmax, cell = self.taper.rmax, max(self.assignment.cell)
        if self.taper.kind == "cosine":
            step = rmax / round(5 * rmax / cell)
            r = step * np.arange(int(self.handover[0] / step), round(rmax / step))
            dr = np.full(len(r), step)
        else:
            panels = np.linspace(self.handover[0], rmax, 2 + int(2 * (rmax - self.handover[0]) / cell))
            r, dr = (values.ravel() for values in gauss(panels, 4))
        return r, Bands.response(self, r, sphere(r, self.dim) * dr * (1 - fade(r, *self.handover)))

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
        r, dr = taper.rule(int((end + k[-1]) * taper.rmax / 15) + 1)
        both = self._sum_waves(r, k, np.vstack([averaging, averaging * window.mean(k)]).T)
        plain, scaled = np.hsplit(self._sum_waves(q, r, both * (sphere(r, self.dim) * dr * taper(r))[:, None]), 2)
        modes = sphere(q, self.dim) * step / (2 * np.pi) ** self.dim * fade(q, self.sharp_to, end)
        return q, (scaled / window.mean(q)[:, None] - plain) * modes[:, None]

    def by_direction(self, cube: Cube, r: np.ndarray, axis: int) -> tuple[np.ndarray, np.ndarray]:
        """What a unit of ξ dV adds if each direction of k has its own window: at the inner lags, and beyond them.

        That is (2ℓ + 1) ⟨L_ℓ(μ) cos(k·Δ) (W̄(k) / W(k) − 1)⟩, with μ along `axis`, as [inner lag, band]. Beyond the
        cube only the monopole counts, and that is [r, band]. Both are faded out beyond the Nyquist wavenumber, as the
        window has zeros there.
        """
        nyquist, (k, averaging) = self.assignment.nyquist, self._samples
        end = min(1.3 * nyquist, self.edges[-1])
        # The means over directions are smooth in k, so a few nodes serve all the bands.
        nodes = chebyshev.chebpts1(12 + int(0.6 * end * cube.radius))
        at_k, at_nodes = (chebyshev.chebvander(x, len(nodes) - 1) for x in (2 * k.clip(0, end) / end - 1, nodes))
        means = at_k @ np.linalg.solve(at_nodes, self._means_over_directions(end * (1 + nodes) / 2, cube, axis))
        averaging = averaging * fade(k, nyquist, 1.3 * nyquist)
        inner = (averaging @ means).T * (cube.share * self.taper(cube.r)).reshape(-1, 1)
        share = (1 - fade(r, cube.start, cube.radius)) * fade(r, *self.handover) * self.taper(r)
        return inner, replace(self, ell=0)._smooth_waves(r, k, (averaging * means[:, 0]).T) * share[:, None]

    def _means_over_directions(self, k: np.ndarray, cube: Cube, axis: int) -> np.ndarray:
        """[k, inner lag]"""
        window = self.assignment
        directions, weights = octant(self.dim, 8 + int(0.4 * k.max() * cube.radius))
        weights = weights * (2 * self.ell + 1) * np.polynomial.Legendre.basis(self.ell)(directions[:, axis])
        weights = weights * (window.mean(k)[:, None] / window.along(k, directions) - 1)
        means = []
        for length, weight in zip(k, weights, strict=True):
            for steps in cube.steps:
                first, *others = map(np.cos, map(np.outer, length * (directions * cube.cell).T, steps))
                rest = others[0] if self.dim == 2 else others[0][:, :, None] * others[1][:, None]
                means.append((first.T * weight) @ rest.reshape(len(directions), -1))
        return np.reshape(means, (len(k), -1))


def _cubic(x: np.ndarray) -> tuple[np.ndarray, tuple[np.ndarray, ...]]:
    """The whole number n below each x, and the shares of the values at n − 1 to n + 2 in a cubic through them."""
    place = x.astype(int)
    t = x - place
    inner, outer = t * (t - 1) / 6, (t + 1) * (t - 2) / 2
    return place, (inner * (2 - t), outer * (t - 1), -outer * t, inner * (t + 1))
