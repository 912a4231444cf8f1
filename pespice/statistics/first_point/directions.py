"""The directions in which a footprint lies, and what its points add to a product by pairing with themselves."""

from dataclasses import dataclass

import numpy as np

from pespice.geometry.mesh import Mesh, b_spline, coarse_factors
from pespice.lags.layout import Layout
from pespice.statistics.first_point.harmonics import harmonics, monomial_sums
from pespice.statistics.first_point.planes import Product, angles

BLOCKS = 32
"""The footprint is summed in at most this many blocks along an axis."""


@dataclass(frozen=True)
class Blocks:
    """A footprint in coarse blocks."""

    centres: np.ndarray
    """[3, block], seen from the observer."""
    weight: np.ndarray

    @classmethod
    def of(cls, coarse: np.ndarray, mesh: Mesh) -> "Blocks":
        """From a tracer's `coarse_weight`. Each block stands at its centre of weight."""
        cells = np.nonzero(coarse)
        weight = coarse[cells].astype(np.float64)
        merged = [index // -(-count // BLOCKS) for index, count in zip(cells, coarse.shape, strict=True)]
        _, block = np.unique(np.ravel_multi_index(merged, (BLOCKS,) * 3), return_inverse=True)
        sides = coarse_factors(mesh) * mesh.cell
        places = [origin + (index + 0.5) * side for origin, index, side in zip(mesh.origin, cells, sides, strict=True)]
        total = np.bincount(block, weight)
        return cls(np.array([np.bincount(block, weight * place) / total for place in places]), total)

    @property
    def distance(self) -> float:
        """The harmonic mean of the distances of close pairs from the observer."""
        return float(1 / np.average(1 / np.linalg.norm(self.centres, axis=0).clip(1e-300), weights=self.weight**2))

    def mean_harmonics(self, ell: int, *, power: int = 1, moved: np.typing.ArrayLike = 0.0) -> np.ndarray:
        """The mean of each Y_ℓm over the blocks, with their weights to a `power`, once they are `moved`."""
        weight = self.weight**power
        sums = monomial_sums(ell, self.centres + np.reshape(moved, (-1, 1)), weight / weight.sum())
        return np.tensordot(harmonics(ell), sums)


def products(ell: int, amount: float, blocks: Blocks, layout: Layout, grids: int) -> list[Product]:
    """For each harmonic of order ℓ, the self-pairs of points with Σw² = `amount` that are spread like `blocks`.

    A point at x adds s(Δ) Y(x − Δ/2) to the lag Δ, where s is its mean overlap with itself. The part that is even in
    Δ is s Y, and the odd part −s Δ · ∇Y / 2. With two interlaced `grids`, half of the pairs lie at half lags.
    """
    assert layout.mesh.scheme is not None
    order = layout.mesh.scheme.order
    terms, shares = [], []
    if ell % 2:
        steps = np.diag(layout.cell) / 2
        slopes = [blocks.mean_harmonics(ell, moved=step) - blocks.mean_harmonics(ell, moved=-step) for step in steps]
    for grid in range(grids):
        lags = np.arange(-order, order) + grid / 2
        overlaps = [b_spline(2 * order, lag) for lag in lags]
        waves = [np.exp(-1j * np.outer(angles(length), lags)) * overlaps for length in layout.padded]
        even = [wave.sum(axis=1).real for wave in waves]
        if ell % 2:
            terms += [[*even[:axis], (waves[axis] @ lags).imag, *even[axis + 1 :]] for axis in range(3)]
            shares += [-slope / 2 for slope in slopes]
        else:
            terms.append(even)
            shares.append(blocks.mean_harmonics(ell))
    x, y, z = (np.array(factors) for factors in zip(*terms, strict=True))
    return [Product(ell % 2 == 1, (x, y, z * share[:, None] * amount / grids)) for share in np.transpose(shares)]
