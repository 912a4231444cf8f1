"""The integral over k. It is a sum of outer products, so the matrix is never indefinite."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pespice.statistics.gaussian.kernels import Kernels
from pespice.statistics.gaussian.nodes import Gridding, Nodes
from pespice.statistics.gaussian.spectrum import Power
from pespice.statistics.gaussian.window import Window

BLOCK = 1024
"""Nodes at a time."""


@dataclass(frozen=True)
class Field:
    """A Gaussian field, as a footprint and a grid show it."""

    power: Power
    window: Window
    gridding: Gridding

    def add_covariance(self, matrix: np.ndarray, kernels: Sequence[Kernels], nodes: Nodes) -> None:
        """Add the covariance of some kernels to their rows of a matrix."""
        for _, block in nodes.blocks(BLOCK):
            self.add_products(matrix, [(one, *one.at(block)) for one in kernels], block)

    def add_products(
        self, matrix: np.ndarray, values: Sequence[tuple[Kernels, np.ndarray | slice, np.ndarray]], nodes: Nodes
    ) -> None:
        """The same, for kernels with what their `at` gives."""
        rows, factors, seen = [np.empty(0, int)], [np.empty((3, 0, len(nodes.k)))], {}
        for kernels, held, terms in values:
            if terms.size:
                if kernels.source not in seen:
                    seen[kernels.source] = self._seen_by(kernels.source, nodes)
                r = kernels.r[held]
                signal, noise = self.window.between_radii(r) @ seen[kernels.source]
                weight = self.window.directions(r, nodes.mu, kernels.average) * np.sqrt(2 * nodes.weight)
                factors.append(terms * weight * np.array([signal, np.sqrt(2 * signal) * np.sqrt(noise), noise]))
                rows.append(kernels.rows[held])
        place, joined = np.concatenate(rows), np.concatenate(factors, axis=1)
        matrix[np.ix_(place, place)] += sum(term @ term.T for term in joined)

    def _seen_by(self, source: str, nodes: Nodes) -> np.ndarray:
        """[signal or noise, radius, node]"""
        nyquist, dim = self.gridding.nyquist, len(self.gridding.cell)
        if source == "points":
            return np.array(self.power.at(nodes.k, nodes.mu))
        power = np.array(self.power.at(np.minimum(nodes.k, np.sqrt(dim) * nyquist), nodes.mu))
        power *= np.array([nodes.signal, nodes.noise])[:, None]
        return power / self.gridding.mean_window(nodes.k) if source == "sharpened" else power
