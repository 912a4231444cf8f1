"""Bins about a line of sight. Knows no MPI."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre

from pespice.pairs.groups import Neighbourhood
from pespice.pairs.line import Line
from pespice.pairs.sight_sweep import about_line

ORDERS = 17
"""Legendre moments are kept up to ℓ = 16, which an edge correction of ξ₀ to ξ₈ needs."""

THIN_WEDGES = 1000
"""At least this many bins of |μ| are counted, whose centres then stand for their pairs in the moments."""


@dataclass(frozen=True, eq=False)
class SightBins:
    """With s = x₂ − x₁ and the line of sight l: π = |s · l̂|, μ = ŝ · l̂, and r_p² = s² − π².

    Sums in these bins are one flat array, which `split` takes apart.
    """

    los: str
    """x, y, z, firstpoint (l = x₁) or midpoint (l = x₁ + x₂)."""
    corner: tuple[float, ...]
    """Of the box, from the observer."""
    edges: np.ndarray
    mu_bins: int
    rp_edges: np.ndarray
    pi_edges: np.ndarray

    @property
    def reach(self) -> np.ndarray:
        """The longest separation along each axis that falls in any bin."""
        if self.los in "xyz":
            cylinder = np.where([axis == self.los for axis in "xyz"], self.pi_edges[-1], self.rp_edges[-1])
            return np.maximum(self.edges[-1], cylinder)
        return np.full(3, self.longest)

    @property
    def longest(self) -> float:
        return max(self.edges[-1], math.hypot(self.rp_edges[-1], self.pi_edges[-1]))

    def split(self, sums: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Views of the moments Σ L_ℓ(μ) as [ℓ, s], the wedges as [|μ|, s], and the rings as [r_p, π]."""
        shells = len(self.edges) - 1
        moments, wedges, rings = np.split(sums, [ORDERS * shells, (ORDERS + self.mu_bins) * shells])
        rings = rings.reshape(len(self.rp_edges) - 1, len(self.pi_edges) - 1)
        return moments.reshape(ORDERS, shells), wedges.reshape(self.mu_bins, shells), rings

    def joined(self, mu: np.ndarray, by_mu: np.ndarray, rings: np.ndarray) -> np.ndarray:
        """The flat array, from sums as [s, μ] at the values `mu`. Only the first point tells the sign of μ."""
        moments = (by_mu @ legendre.legvander(mu, ORDERS - 1)).T
        if self.los != "firstpoint":
            moments[1::2] = 0
        wedge = np.minimum(abs(mu) * self.mu_bins, self.mu_bins - 1).astype(int)
        wedges = np.array([np.bincount(wedge, row, self.mu_bins) for row in by_mu]).T
        return np.concatenate([moments.ravel(), wedges.ravel(), rings.ravel()])

    def coinciding(self) -> np.ndarray:
        """What one pair of points at the same place adds. It has no direction, and counts as μ = 0."""
        by_mu, rings = self._zeros()
        by_mu[1, self._thin] = 1
        rings[int(self.rp_edges[0] == 0), int(self.pi_edges[0] == 0)] = 1
        return self._reduced(by_mu, rings)

    def count(self, points: Neighbourhood, orders: tuple[bool, ...]) -> np.ndarray:
        """Σ w_i w_j, with each pair once for each of `orders`, which say whether x₁ is the neighbour."""
        edges, corner = (self.edges, self.rp_edges, self.pi_edges), tuple(map(float, self.corner))
        if self.los != "firstpoint":
            line = Line(corner, "xyz".find(self.los), 1.0, 1.0)
            return len(orders) * self._reduced(*about_line(points, line, edges, self._thin))
        # The other order reverses s, which comes to the same as reversing l.
        lines = [Line(corner, -1, 0.0, -1.0) if other else Line(corner, -1, 1.0, 0.0) for other in orders]
        return np.sum([self._reduced(*about_line(points, line, edges, self._thin)) for line in lines], axis=0)

    @cached_property
    def _thin(self) -> int:
        return self.mu_bins * math.ceil(THIN_WEDGES / self.mu_bins)

    def _zeros(self) -> tuple[np.ndarray, np.ndarray]:
        """As a `BinTable` numbers its bins, the first row and column take what lies below the first edge."""
        return np.zeros((len(self.edges), 2 * self._thin)), np.zeros((len(self.rp_edges), len(self.pi_edges)))

    def _reduced(self, by_mu: np.ndarray, rings: np.ndarray) -> np.ndarray:
        return self.joined((np.arange(-self._thin, self._thin) + 0.5) / self._thin, by_mu[1:], rings[1:, 1:])
