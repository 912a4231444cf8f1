"""Bins about a line of sight, and the sweep that counts pairs in them. Knows no MPI."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre

from pespice.pairs.bins import bin_of, bin_table
from pespice.pairs.sweep import BLOCK, SortedPoints, candidates
from pespice.runtime.jit import kernel

ORDERS = 17
"""Legendre moments are kept up to ℓ = 16, which an edge correction of ξ₀ to ξ₈ needs."""

THIN_WEDGES = 1000
"""At least this many bins of |μ| are counted, whose centres then stand for their pairs in the moments."""

_AXIS, _FIRST_POINT, _MIDPOINT = range(3)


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
            return np.maximum(self.edges[-1], np.where([axis == self.los for axis in "xyz"], self.pi_edges[-1], 0))
        return np.full(3, self._longest)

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

    def sweep(
        self, first: SortedPoints, second: SortedPoints, centres: np.ndarray, runs: np.ndarray, both_orders: bool
    ) -> np.ndarray:
        """As `sweep.sweep`. With `both_orders`, each pair also counts with its points exchanged."""
        kind = {"firstpoint": _FIRST_POINT, "midpoint": _MIDPOINT}.get(self.los, _AXIS)
        line = np.array([axis == self.los for axis in "xyz"] if kind == _AXIS else self.corner, float)
        tables = tuple(bin_table(edges) for edges in (self.edges, self.rp_edges, self.pi_edges))
        how, sums = (kind, both_orders, self._longest**2 * (1 + 1e-12)), self._zeros()
        for chosen, bounds in candidates(first, second, centres, runs):
            _sweep(first, second, second is first, chosen, runs, bounds, line, how, tables, sums)
        return self._reduced(*sums) * (2 if both_orders and kind != _FIRST_POINT else 1)

    @cached_property
    def _thin(self) -> int:
        return self.mu_bins * math.ceil(THIN_WEDGES / self.mu_bins)

    @property
    def _longest(self) -> float:
        return max(self.edges[-1], math.hypot(self.rp_edges[-1], self.pi_edges[-1]))

    def _zeros(self) -> tuple[np.ndarray, np.ndarray]:
        """As a `BinTable` numbers its bins, the first row and column take what lies below the first edge."""
        return np.zeros((len(self.edges), 2 * self._thin)), np.zeros((len(self.rp_edges), len(self.pi_edges)))

    def _reduced(self, by_mu: np.ndarray, rings: np.ndarray) -> np.ndarray:
        return self.joined((np.arange(-self._thin, self._thin) + 0.5) / self._thin, by_mu[1:], rings[1:, 1:])


@kernel
def _sweep(
    first: SortedPoints,
    second: SortedPoints,
    same: bool,
    chosen: np.ndarray,
    runs: np.ndarray,
    bounds: np.ndarray,
    line: np.ndarray,
    how: tuple,
    tables: tuple,
    sums: tuple,
) -> None:
    # As in sweep.py, close pairs are gathered without a branch. Their roots and bins follow in a loop of their own.
    x, y, z, weight, key = second
    squares, dots, products = np.empty(BLOCK), np.empty(BLOCK), np.empty(BLOCK)
    moves = 0.0 if how[0] == _AXIS else 1.0
    for i in chosen:
        xi, yi, zi, wi = first.x[i], first.y[i], first.z[i], first.weight[i]
        lx, ly, lz = line[0] + moves * xi, line[1] + moves * yi, line[2] + moves * zi
        for run in range(len(runs)):
            for end in range(2):
                while bounds[run, end] < len(key) and key[bounds[run, end]] < first.key[i] + runs[run, end]:
                    bounds[run, end] += 1
            for start in range(max(bounds[run, 0], i + 1 if same else 0), bounds[run, 1], BLOCK):
                held = np.uint64(0)
                for j in range(np.uint64(start), np.uint64(min(start + BLOCK, bounds[run, 1]))):
                    dx, dy, dz = x[j] - xi, y[j] - yi, z[j] - zi
                    square = dx * dx + dy * dy + dz * dz
                    squares[held], dots[held], products[held] = square, dx * lx + dy * ly + dz * lz, wi * weight[j]
                    held += np.uint64(square < how[2])
                _add_pairs(squares[:held], dots, products, lx * lx + ly * ly + lz * lz, how, tables, sums)


@kernel
def _add_pairs(
    squares: np.ndarray, dots: np.ndarray, products: np.ndarray, norm: float, how: tuple, tables: tuple, sums: tuple
) -> None:
    """`dots` are s · x₁ and `norm` is x₁². Those of x₂ and of x₁ + x₂ follow from them."""
    kind, both_orders, _ = how
    (shell_table, ring_table, layer_table), (by_mu, rings) = tables, sums
    thin = by_mu.shape[1] // 2
    for pair in range(len(squares)):
        square = squares[pair]
        for order in range(2 if both_orders and kind == _FIRST_POINT else 1):
            dot, length = dots[pair], norm
            if kind == _MIDPOINT:
                dot, length = 2 * dot + square, 4 * (norm + dot) + square
            elif order:
                dot, length = -dot - square, norm + 2 * dot + square
            along = min(dot * dot / length, square) if length > 0 else 0.0
            if square < shell_table.limits[-1]:
                wedge = min(int(np.sqrt(along / square) * thin), thin - 1) if square > 0 else 0
                by_mu[bin_of(square, shell_table), thin + wedge if dot >= 0 else thin - 1 - wedge] += products[pair]
            if square - along < ring_table.limits[-1] and along < layer_table.limits[-1]:
                rings[bin_of(square - along, ring_table), bin_of(along, layer_table)] += products[pair]
